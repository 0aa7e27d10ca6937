"""Playing a workload on a simulated clock, measuring the run, and generating workloads to play."""
