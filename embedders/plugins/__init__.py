"""Loading users' own code, and running a solver in a process where it can hang or crash safely."""
