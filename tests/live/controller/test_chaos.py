import json
import subprocess
import sys

from tests.places import ROOT

CHAOS = ROOT / "benchmarks/chaos.py"


def test_a_short_chaos_run_loses_no_network_and_ends_in_agreement():
    command = [sys.executable, CHAOS, "--operations", "60", "--checkpoints", "1", "--seed", "1"]
    command += ["--power-profile", "cluster", "--spare", "2", "--partitions", "3"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    kinds = {
        "accepted",
        "protected",
        "changed",
        "migrate",
        "link",
        "host",
        "restored",
        "switch",
        "kill",
        "verified",
    }
    assert kinds <= {kind for kind, count in report["operations"].items() if count}
    (footprint,) = report["footprints"]
    assert (report["tracebacks"], footprint["flows"], footprint["namespaces"]) == (0, 12, 4)
