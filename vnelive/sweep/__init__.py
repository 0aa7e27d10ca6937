"""Sweeps: every algorithm on every workload with every seed and option value.

`grid` lists the runs. `executors` has `worker` perform those that `folder` does not hold yet.
`estimates` averages over seeds, and `tables`, `plots` and `report` write the outcome.
"""
