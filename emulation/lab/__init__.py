"""The self-contained Mininet lab.

`process` starts and stops one, `startup` follows its start, `isolation` isolates it, and `inside` runs it:
`partitions` splits its switches, `openvswitch` has each partition's daemons, and `bridges` is its Mininet.
"""

from emulation.lab.scripted import Lab

__all__ = ["Lab"]
