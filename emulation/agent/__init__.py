"""The agent that owns virtual nodes, so that the controller needs no root and can die without them.

`server` speaks the protocol, and `operations` answers it. `networks` holds the VNs, `node` makes one namespace to
its `spec`, `uplinks` joins nodes to the switches of each `partition`, `netlink` sends `messages` to the kernel,
`cgroups` limits CPU, `homes` has the nodes' files, `pings` sends packets from a node, and
`machines` finds a user's Mininet hosts.

The rest run in the user's process. `enter` runs a command in a node, with its `capabilities` and its `mounts`, and
behind a `stand_in` if the lab has no root. `containers` runs an image there, and `forwarding` carries connections in.
"""
