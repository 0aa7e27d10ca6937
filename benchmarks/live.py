"""How fast the live controller is, measured with packets. It needs root, and starts labs of its own.

    sudo .venv/bin/python benchmarks/live.py [PART...] [--substrate FILE] [--partitions N|auto]
    sudo .venv/bin/python benchmarks/live.py --sizes 50 200 1000

The VN is a ring of five nodes. It counts as provisioned once a packet has crossed each of its links.
"""

import argparse
import json
import sys
import time
from contextlib import AbstractContextManager
from typing import Any

from live_parts import Bench, Figures

from controller.protocol.agent_client import AgentClient
from controller.protocol.settings import Settings
from controller.protocol.state import StateFolder
from embedders.errors import VneliveError
from embedders.formats import load_substrate
from embedders.model import Substrate
from embedders.model.energy import EnergyModel
from embedders.plugins.user_code import live_policy
from embedders.simulation import scenarios
from emulation.lab.partitions import free_mb
from emulation.lab.process import LabProcess, quiet_lab

VERSION = 1

WIDE_UNIT = 50.0
"""The Mbit/s of a unit of bandwidth where TCP is measured, so that the switches limit it and no reservation does."""

IDLE_APP = "os_ken.controller.ofp_handler"
"""It always runs. Named as a user's app, it makes the controller leave the baseline's flows alone."""

ALL_ON = ("memory", "idle", "awake", "baseline", "rate", "scale", "change")
POWERED_DOWN = ("waking", "tcp", "migration", "repair", "failover")

SIZES = {
    "50": ("vne-abc", {}, (1, "auto")),
    "200": ("fa-vnr", {"hosts": 200, "links": 1000}, (1, "auto")),
    "1000": ("large", {}, ("auto",)),
}
"""For `--sizes`: each substrate's scenario and parameters, and the partitions to try on it."""

SIZE_PARTS = ("idle", "awake", *POWERED_DOWN)


def lab_for(
    given: argparse.Namespace, substrate: Substrate, partitions: int | str, power_down: bool
) -> AbstractContextManager[LabProcess]:
    policy, plugins = live_policy(given.algorithm, "none", {}, 0, 0)
    settings = Settings(
        StateFolder.find(given.state),
        policy,
        substrate,
        plugins=plugins,
        energy=EnergyModel(sleep_after=0.0),
        bw_unit=WIDE_UNIT if power_down else 1.0,
        power_down=power_down,
        partitions=partitions,
        apps=(IDLE_APP,) if "baseline" in given.parts and not power_down else (),
    )
    return quiet_lab(settings, temporary=given.state is None)


def measure(given: argparse.Namespace, substrate: Substrate, partitions: int | str) -> Figures:
    results: Figures = {}
    for power_down, parts in ((False, ALL_ON), (True, POWERED_DOWN)):
        if not (chosen := [part for part in parts if part in given.parts]):
            continue
        started, free = time.monotonic(), free_mb()
        with lab_for(given, substrate, partitions, power_down) as lab:
            status = lab.client.status()
            results["lab"] = {
                "switches": len(status["nodes"]),
                "links": len(status["links"]),
                "partitions": len(AgentClient(lab.state).call("partitions")),
                "datapath": status["datapath"],
                "algorithm": status["algorithm"],
                "start_seconds": time.monotonic() - started,
                "memory_mb": free - free_mb(),
            }
            print(f"lab: {_in_words(results['lab'])}", file=sys.stderr)
            for part in chosen:
                results[part] = getattr(Bench(lab, given), part)()
                print(f"{part}: {_in_words(results[part])}", file=sys.stderr)
    if "baseline" in results:
        slow = results["baseline"]["median_ms"]
        results["speedup"] = {
            part: slow / results[part]["median_ms"] for part in ("awake", "waking") if part in results
        }
    return results


def measure_sizes(given: argparse.Namespace) -> Figures:
    """Each size's `gain` is how many times better `auto` is, and its `slowdown` is against the first size."""
    results: Figures = {}
    for size in given.sizes:
        scenario, parameters, tried = SIZES[size]
        substrate = scenarios.generate(scenario, options=parameters).substrate
        runs = results[size] = {
            str(partitions): measure(given, substrate, partitions) for partitions in tried
        }
        if "1" in runs:
            runs["gain"] = _times_better(runs["auto"], runs["1"])
        runs["slowdown"] = _times_better(results[given.sizes[0]]["auto"], runs["auto"])
    return results


def _times_better(one: Figures, other: Figures) -> Figures:
    times = [part for part in ("awake", "waking", "repair") if part in one]
    ratios = {part: other[part]["median_ms"] / one[part]["median_ms"] for part in times}
    return ratios | ({"tcp": one["tcp"]["mbps"] / other["tcp"]["mbps"]} if "tcp" in one else {})


def _in_words(figures: Any) -> str:
    if not isinstance(figures, dict):
        return f"{figures:.2f}" if isinstance(figures, float) else str(figures)
    return "(" + ", ".join(f"{key} {_in_words(value)}" for key, value in figures.items()) + ")"


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return int(text)


def main() -> None:
    parts = (*ALL_ON, *POWERED_DOWN)
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="parts:\n" + "\n".join(f"  {part:10} {getattr(Bench, part).__doc__}" for part in parts),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help="default: all, or with --sizes those that it compares"
    )
    parser.add_argument("--substrate", help="default: that of `vnelive generate vne-abc`")
    parser.add_argument(
        "--partitions", default=1, type=lambda text: text if text == "auto" else _positive(text)
    )
    parser.add_argument(
        "--sizes", nargs="+", choices=SIZES, help="compare `auto` with one partition on these"
    )
    parser.add_argument("--algorithm", help="default: the controller's")
    parser.add_argument("--samples", type=_positive, default=100, help="VNs for each figure")
    parser.add_argument("--baseline-samples", type=_positive, default=10)
    parser.add_argument("--moves", type=_positive, default=20, help="migrations, and link failures")
    parser.add_argument("--few", type=_positive, default=20, help="VNs installed at first in `scale`")
    parser.add_argument("--many", type=_positive, default=200, help="and then")
    parser.add_argument("--state", help="a state folder, to keep the lab's log or to look into the lab")
    given = parser.parse_args()
    given.parts = given.parts or (SIZE_PARTS if given.sizes else parts)
    if "baseline" in given.parts and (given.sizes or given.partitions != 1):
        parser.error("the baseline is a script for one Open vSwitch; name the other parts")
    if unknown := set(given.parts) - set(parts):
        parser.error(f"no part {unknown.pop()!r}; choose from {', '.join(parts)}")
    if given.few > given.many:
        parser.error("--few must not be above --many")
    try:
        if given.sizes:
            results = measure_sizes(given)
        else:
            own = (
                load_substrate(given.substrate)
                if given.substrate
                else scenarios.generate("vne-abc").substrate
            )
            results = measure(given, own, given.partitions)
        print(json.dumps({"version": VERSION} | results, indent=1))
    except (VneliveError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
