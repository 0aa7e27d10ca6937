"""The controller's logic. Every change to a VN is decided by a solver, and then made by the one writer."""
