import json
import subprocess
import sys

from tests.places import ROOT

CHAOS = ROOT / "benchmarks/chaos.py"


def test_a_short_chaos_run_loses_no_network_and_ends_in_agreement():
    command = [sys.executable, CHAOS, "--operations", "60", "--checkpoints", "1", "--seed", "1"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert all(
        report["operations"][kind] for kind in ("accepted", "migrate", "link", "switch", "kill", "verified")
    )
    (footprint,) = report["footprints"]
    assert (report["tracebacks"], footprint["flows"], footprint["namespaces"]) == (0, 12, 2)
