"""What is decided, when, and by which solver. The simulator and the controller share all of it."""
