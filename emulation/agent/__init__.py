"""The agent that owns virtual nodes, so that the controller needs no root and can die without them.

`server` speaks the protocol, and `operations` answers it. `networks` holds the VNs, `node` makes one namespace to
its `spec`, `uplinks` joins nodes to switches, `netlink` sends `messages` to the kernel, `cgroups` limits CPU,
`homes` has the nodes' files, and `pings` sends packets from a node. `enter` runs a user's command in a node, behind a
`stand_in` if the lab has no root.
"""
