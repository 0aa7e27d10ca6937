"""What a lab needs of the machine, with the remedy for each thing that is missing.

These checks are quick, and run before every lab. `doctor` adds a real lab to them.
"""

import os
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from embedders.errors import UnavailableError
from emulation import linux

PROGRAMS = {
    "mnexec": "mininet",
    "ifconfig": "net-tools",
    "ovs-vswitchd": "openvswitch-switch",
    "ovsdb-server": "openvswitch-switch",
    "ovs-ofctl": "openvswitch-switch",
    "ip": "iproute2",
    "tc": "iproute2",
    "ping": "iputils-ping",
    "unshare": "util-linux",
}

_TRIALS = {
    "veth": "true",
    "HTB": "tc qdisc add dev one root htb",
    "TBF": "tc qdisc add dev one root tbf rate 1mbit burst 9000 latency 5ms",
    "u32 and mirred": "tc qdisc add dev one ingress && "
    "tc filter add dev one ingress u32 match u32 0 0 action mirred egress redirect dev two",
}


@dataclass(frozen=True)
class Check:
    """The outcome of checking one prerequisite.

    A lab runs without a check that is not `required`, but does less. `detail` says what was found.
    """

    name: str
    ok: bool
    remedy: str
    required: bool = True
    detail: str = ""

    @property
    def advice(self) -> str:
        """The remedy, with the detail if there is one."""
        return f"{self.remedy} ({self.detail})" if self.detail else self.remedy


def search_path() -> str:
    """A user's PATH often lacks the system's tools."""
    return os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/local/sbin", "/usr/sbin", "/sbin"])


def as_root() -> list[str]:
    """What to put before a command so that it may make namespaces: a user becomes root in one of their own."""
    return ["unshare", "--user", "--map-root-user"] if os.geteuid() else []


def program(name: str, package: str, required: bool = True) -> Check:
    """Check that a program is installed, and name the package that has it."""
    found = shutil.which(name, path=search_path()) is not None
    return Check(name, found, f"sudo apt-get install {package}", required)


def load_kernel_module() -> bool:
    """Whether the module of the kernel's datapath is there, after an attempt to load it."""
    module = Path("/sys/module/openvswitch")
    return module.exists() or not _fault_of("modprobe", module.name)


def _basics() -> Iterator[Check]:
    yield Check("Linux", sys.platform == "linux", "use a Linux machine or virtual machine")
    remedy = "without sudo, a lab has no CPU limits and no kernel datapath"
    yield Check("root", os.geteuid() == 0, remedy, required=False)
    yield from (program(name, package) for name, package in PROGRAMS.items())
    yield Check("mininet for Python", find_spec("mininet") is not None, "pip install mininet==2.3.0.dev6")


def _fault_of(*command: str) -> str | None:
    try:
        linux.run("env", f"PATH={search_path()}", *command)
    except linux.ToolError as error:
        return str(error).removeprefix("env failed: ")
    return None


def _try_isolated(script: str) -> str | None:
    return _fault_of(*as_root(), "unshare", "--net", "--mount", "--pid", "--fork", "sh", "-c", script)


def _kernel() -> Iterator[Check]:
    fault = _try_isolated("ip link set lo up")
    remedy = "in a container, run it with --privileged"
    if os.geteuid():
        remedy = "this system does not allow user namespaces to ordinary users, so run this with sudo"
    yield Check("namespaces", not fault, remedy, detail=fault or "")
    if fault:
        return
    for name, script in _TRIALS.items():
        fault = _try_isolated(f"ip link add one type veth peer name two && {script}")
        remedy = f"use a kernel with {name}; on Ubuntu, install linux-modules-extra"
        yield Check(name, not fault, remedy, detail=fault or "")
    switching = os.access("/dev/net/tun", os.R_OK | os.W_OK) or (
        not linux.is_rootless() and load_kernel_module()
    )
    remedy = "run this with sudo, or make /dev/net/tun writable for everyone"
    yield Check("a datapath", switching, remedy if os.geteuid() else "sudo modprobe openvswitch, or else tun")


def checks() -> list[Check]:
    """The kernel cannot be tried without the tools."""
    basics = list(_basics())
    return basics if unmet(basics) else [*basics, *_kernel()]


def unmet(found: list[Check]) -> list[Check]:
    """Return the checks that are required and have failed."""
    return [check for check in found if check.required and not check.ok]


def require_lab(*programs: str) -> None:
    """Raise UnavailableError, with the remedies, unless a lab can run here and has these programs too."""
    if failed := unmet([*checks(), *(program(name, name) for name in programs)]):
        raise UnavailableError("; ".join(f"a lab needs {check.name}: {check.advice}" for check in failed))
