"""The Ryu app. It turns the scheduler's decisions into flows, meters and port states.

From the bottom up, `protocol` is what clients share with it, and `substrate` knows the switches and links.
`install` puts one VN on them, and `core` orders all changes. `web` serves users, `openflow` talks to real
switches, and `process` starts it all.
"""
