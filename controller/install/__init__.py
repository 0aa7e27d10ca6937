"""From one VN's embedding to its flows, meters and virtual nodes, and keeping those as they should be."""
