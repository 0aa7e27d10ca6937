"""All that needs a lab.

`agent` makes the virtual nodes, and `lab` runs Mininet with an agent and a controller. `checks` measures a
lab with packets, and `replay` plays a workload on one.
"""
