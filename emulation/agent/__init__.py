"""The agent that owns virtual nodes, so that the controller needs no root and can die without them.

`server` speaks the protocol, `operations` holds the VNs, `node` makes one namespace, `uplinks` joins nodes
to switches, `netlink` talks to the kernel, `cgroups` limits CPU, and `enter` runs a user's command in a node,
behind a `stand_in` if the lab has no root.
"""
