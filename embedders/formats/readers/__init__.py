"""One module for each format of another tool. Each returns a raw graph, and judges nothing."""
