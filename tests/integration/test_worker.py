"""The solver's process."""

import subprocess
import sys

SCRIPT = """
import sys
from dataclasses import replace
from embedders.scheduling.decisions import Admit
from numba.core.registry import CPUDispatcher
from embedders.model.outages import Outage
from embedders.scheduling import policy, repair, warmup

def compiled():
    modules = [module for name, module in sys.modules.items() if name.startswith("embedders")]
    kernels = {kernel for module in modules for kernel in vars(module).values() if isinstance(kernel, CPUDispatcher)}
    return sum(len(kernel.signatures) for kernel in kernels)

chosen = policy.Policy.of()
warmup.warm_relocation()
warmup.warm(chosen)
before, ledger, moves = compiled(), warmup._fragmented_ring(), 0
for ledger.outage in (Outage(frozenset("3")), Outage(links=frozenset({("1", "2")})), Outage(frozenset("0245"))):
    moves += len(repair.Repair("0123").decide(ledger))
ledger.outage = Outage()
wanted = replace(warmup._pair("protected", 1, 1), protect=True)
ledger.book(wanted, Admit((wanted,), chosen.algorithm).decide(ledger)[0].embedding)
ledger.outage = Outage(links=frozenset({("1", "2")}))
moves += len(repair.Repair("protected").decide(ledger))
print(before > 0, moves, compiled() - before)
"""


def test_a_repair_compiles_nothing_once_the_solver_is_warm():
    printed = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True
    ).stdout
    assert printed == "True 3 0\n"
