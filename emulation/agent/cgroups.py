"""CPU limits for commands in virtual nodes, by cgroup v1 or v2. One CPU unit is 1% of one core."""

import hashlib
import os
import time
from contextlib import suppress
from pathlib import Path

from controller.protocol.state import StateFolder
from emulation import linux

ROOT = Path("/sys/fs/cgroup")
PERIOD = 100_000
LEAST_QUOTA = 1000


def quota_of(cpu: float) -> int:
    """Return the microseconds of each period that a node with this much CPU may use."""
    return min(max(LEAST_QUOTA, round(cpu / 100 * PERIOD)), 10**9)


class Cgroups:
    """The cgroups of the virtual nodes.

    Groups are made when a command first needs one, under a parent named after the state folder.
    `fault` says why limits cannot be enforced, once that is known.
    """

    def __init__(self, state: StateFolder, root: Path = ROOT) -> None:
        self.unified = (root / "cgroup.controllers").exists()
        self.top = root if self.unified else root / "cpu"
        self.parent = self.top / f"vnelive-{hashlib.blake2b(bytes(state.path), digest_size=6).hexdigest()}"
        self.fault: str | None = None

    def try_out(self) -> None:
        """Make a group with a limit and remove it, so that `fault` is known before any command runs."""
        if (descriptor := self.open(0, 100)) is not None:
            os.close(descriptor)
        self.remove_all()

    def open(self, number: int, cpu: float) -> int | None:
        """The file by which a process joins the node's group, or None if limits cannot be enforced."""
        group, quota = self.parent / str(number), quota_of(cpu)
        self.fault = self._obstacle()
        if self.fault:
            return None
        try:
            group.mkdir(parents=True, exist_ok=True)
            if self.unified:
                self._hand_down_cpu(group)
                (group / "cpu.max").write_text(f"{quota} {PERIOD}")
            else:
                (group / "cpu.cfs_period_us").write_text(str(PERIOD))
                (group / "cpu.cfs_quota_us").write_text(str(quota))
            return os.open(group / "cgroup.procs", os.O_WRONLY | os.O_CREAT)
        except OSError as error:
            self.fault = f"cannot set up a cgroup under {self.top}: {error.strerror}"
            return None

    def change(self, number: int, cpu: float) -> None:
        """Give a node another limit, if a command has needed its group."""
        if (self.parent / str(number)).exists() and (descriptor := self.open(number, cpu)) is not None:
            os.close(descriptor)

    def _obstacle(self) -> str | None:
        if linux.is_rootless():
            return "a lab without root cannot make cgroups; use sudo"
        if self.unified:
            has_cpu = "cpu" in (self.top / "cgroup.controllers").read_text().split()
        else:
            has_cpu = (self.top / "cpu.cfs_quota_us").exists()
        return None if has_cpu else f"there is no cpu controller at {self.top}"

    def _hand_down_cpu(self, group: Path) -> None:
        """A container's top group holds processes, and such a group can have only threaded ones below it."""
        for above, below in ((self.top, self.parent), (self.parent, group)):
            (above / "cgroup.subtree_control").write_text("+cpu")
            if _kind(below) == "domain invalid":
                (below / "cgroup.type").write_text("threaded")

    def remove(self, number: int) -> None:
        """Remove the cgroup of one node."""
        _remove(self.parent / str(number))

    def remove_all(self) -> None:
        """Remove all the cgroups of this state folder."""
        if not self.parent.exists():
            return
        for group in self.parent.glob("[0-9]*"):
            _remove(group)
        _remove(self.parent)
        if _kind(self.top) == "domain threaded" and not any(map(Path.is_dir, self.top.iterdir())):
            with suppress(OSError):  # so that the container can have ordinary groups again
                (self.top / "cgroup.subtree_control").write_text("-cpu")


def _kind(group: Path) -> str | None:
    """The machine's own top group has none, nor has any group of version 1."""
    return (group / "cgroup.type").read_text().strip() if (group / "cgroup.type").exists() else None


def _remove(group: Path) -> None:
    """A group stays busy until its killed processes have had the CPU to exit."""
    deadline = time.monotonic() + 2.0
    while group.exists() and time.monotonic() < deadline:
        with suppress(OSError):
            return group.rmdir()
        time.sleep(0.01)
    return None
