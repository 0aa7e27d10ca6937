"""`vnelive doctor`: the prerequisites, and then the proof, which is a real lab of two switches."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib.util import find_spec

from controller.protocol.settings import Settings
from controller.protocol.shapes import describe_datapath
from controller.protocol.state import StateFolder
from embedders.errors import VneliveError
from embedders.model import Host, Link, Substrate
from embedders.plugins.user_code import live_policy
from emulation import prerequisites
from emulation.agent import enter
from emulation.agent.cgroups import Cgroups
from emulation.checks.verify import answers
from emulation.lab.process import LabProcess, quiet_lab
from emulation.prerequisites import Check

THROTTLE_TIMEOUT = 20.0

_SUBSTRATE = Substrate.of((Host("s1", 100), Host("s2", 100)), (Link("s1", "s2", 10),))
_REQUEST = {
    "id": "trial",
    "nodes": [{"id": "a", "cpu": 5}, {"id": "b", "cpu": 5}],
    "links": [{"source": "a", "target": "b", "bw": 1}],
}


@dataclass(frozen=True)
class Diagnosis:
    """The checks of this machine. `datapath` is the one that the trial lab ran on."""

    checks: list[Check]
    datapath: str | None = None


def examine(datapath: str, tell: Callable[[str], None]) -> Diagnosis:
    """Check the prerequisites and, if they are met, try a real lab. `tell` hears of each step."""
    policy, _ = live_policy(None, "none", None, period=0, seed=0)
    settings = Settings(StateFolder.find(), policy, _SUBSTRATE, datapath=datapath)
    found = prerequisites.checks()
    trial = Diagnosis([]) if prerequisites.unmet(found) else _try_lab(settings, tell)
    ryu = "only for --runtime ryu: `./run` then installs it"
    extras = [
        prerequisites.program("iperf3", "iperf3 (the demo needs it)", required=False),
        Check("Ryu 4.34", find_spec("ryu") is not None, ryu, required=False),
    ]
    return replace(trial, checks=[*found, *trial.checks, *extras])


def _try_lab(settings: Settings, tell: Callable[[str], None]) -> Diagnosis:
    try:
        with quiet_lab(settings, temporary=True, tell=tell) as lab:
            network, status = lab.client.submit(_REQUEST), lab.client.status()
            works = network["state"] == "active" and answers(lab.state, network, "a", "b")
            remedy = network.get("reason", "its ping got no answer; try another --datapath")
            detail = "a ping crossed a virtual network on two switches" if works else ""
            checks = [
                Check("a real lab", works, remedy, detail=detail),
                Check("datapath in use", True, "", detail=describe_datapath(status)),
                *([_try_cpu_limit(lab, status["warnings"])] if works else []),
            ]
            return Diagnosis(checks, status["datapath"])
    except VneliveError as error:
        return Diagnosis([Check("a real lab", False, str(error))])


def _try_cpu_limit(lab: LabProcess, warnings: list[str]) -> Check:
    """Spin in a node until the kernel says that it has held the node back."""
    for warning in warnings:
        if warning.startswith("CPU limits"):
            return Check("CPU limits", False, warning, required=False)
    cgroups, deadline = Cgroups(lab.state), time.monotonic() + THROTTLE_TIMEOUT
    with enter.spawn(lab.state, ["sh", "-c", "while :; do :; done"], "trial", "a") as spinner:
        try:
            while not (held := _has_throttled(cgroups)) and time.monotonic() < deadline:
                time.sleep(0.05)
        finally:
            spinner.kill()
    remedy = (
        f"a busy loop ran past its limit for {THROTTLE_TIMEOUT:g} s; use a kernel with CFS bandwidth control"
    )
    detail = f"cgroup v{1 + cgroups.unified} held back a busy loop" if held else ""
    return Check("CPU limits", held, remedy, required=False, detail=detail)


def _has_throttled(cgroups: Cgroups) -> bool:
    return any(
        re.search(r"nr_throttled [1-9]", file.read_text()) for file in cgroups.parent.glob("*/cpu.stat")
    )
