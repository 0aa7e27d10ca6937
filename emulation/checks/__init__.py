"""Proof from outside the controller: the demo, `verify` and `doctor`, and the probes that they send."""
