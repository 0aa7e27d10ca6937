"""Kernels, as several processes compile them into one cache."""

import subprocess
import sys
from contextlib import ExitStack

KERNELS = """
import sys
from embedders.kernels.jit import kernel, step

@step
def doubled(number):
    return 2 * number

@kernel
def eightfold(number):
    return doubled(doubled(doubled(number)))

print("imported", flush=True)
sys.stdin.read()
print(eightfold(5), sum(eightfold.stats.cache_misses.values()))
"""


def test_of_the_processes_that_need_a_kernel_at_once_only_one_compiles_it(tmp_path):
    (script := tmp_path / "kernels.py").write_text(KERNELS)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        processes = [
            stack.enter_context(subprocess.Popen([sys.executable, script], **pipes)) for _ in range(3)
        ]
        assert [process.stdout.readline() for process in processes] == ["imported\n"] * 3
        for process in processes:
            process.stdin.close()
        assert sorted(process.stdout.read() for process in processes) == ["40 0\n", "40 0\n", "40 1\n"]
