"""All that needs no switch and no root: deciding, reading files and simulating.

From the bottom up, `model` has the values and the ledger, and `kernels` the compiled loops that `algorithms`
and `reconfigure` share. `scheduling` says what is decided when, and `plugins` runs users' own algorithms.
`schema` is our JSON form, `formats` reads everyone's files, and `simulation` plays a workload.
"""
