"""Starting a controller's process, putting its parts together, and stopping it."""
