"""Sweeps: every algorithm on every workload with every seed and option value.

`grid` lists the runs. `executors` has `worker` perform those that `folder` does not hold yet, and `provenance` records
what they were made with. `estimates` averages over seeds. `tables`, `latex`, `plots` and `report` write the outcome, as
the user's `presentation` has it.
"""
