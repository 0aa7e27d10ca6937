"""A private Open vSwitch of the lab: its daemons, their logs, and the choice of its datapath.

The kernel keeps a datapath for each network namespace, so ours and the system's never meet.
"""

import os
import re
import socket
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from ctypes.util import find_library
from functools import cache
from pathlib import Path
from typing import NoReturn

from controller.protocol.state import StateFolder
from embedders.errors import UnavailableError
from embedders.plugins.interpreter import poll
from emulation import linux, prerequisites
from emulation.agent.partition import Partition, folder_of
from emulation.lab.service import Service
from emulation.lab.startup import Tell, quoted

PRIORITY = -10
RECEIVE_BUFFER = 2 << 20
TRIAL_LIMIT = 30
_DAEMONS = ("ovsdb-server", "ovs-vswitchd")
_LOGS_OF_PARTITIONS = "partitions"
_SOL_NETLINK, _NETLINK_LISTEN_ALL_NSID = 270, 8

_SWITCH_OPTIONS = ("n-handler-threads=1", "n-revalidator-threads=1", "stats-update-interval=3600000")
"""Polling every port's statistics into the database stalls forwarding, and nothing reads them there."""

_DAEMON_OPTIONS = (
    *("-vconsole:off", "-vsyslog:off", "-vfile:info", "-vpoll_loop:file:warn"),
    *("--log-file", "--pidfile", "--overwrite-pidfile"),
)


class OpenVSwitch:
    """The Open vSwitch daemons of one partition, `among` so many.

    `datapath` is `kernel` or `user`. If `auto` had to fall back, `datapath_reason` says why.
    """

    def __init__(self, partition: Partition, state: StateFolder, wanted: str, step: Tell, among: int) -> None:
        self.partition, self._state = partition, state
        self._logs = state.path / _log_folder(partition.number)
        self._logs.mkdir(parents=True, exist_ok=True)
        self._services: dict[str, Service] = {}
        self._start_database(among)
        if wanted == "auto" and os.environ.get("VNELIVE_DATAPATH") == "user":
            wanted = "user"
        self.datapath_reason = None if wanted == "user" else self._start_on_kernel(step)
        if wanted == "kernel" and self.datapath_reason:
            raise UnavailableError(
                f"cannot use the kernel's datapath: {self.datapath_reason}; `--datapath user` does without it"
            )
        self.datapath = "user" if wanted == "user" or self.datapath_reason else "kernel"
        if self.datapath == "user":
            self._keep("ovs-vswitchd", lambda: self._daemon("ovs-vswitchd", "--disable-system"))

    def _keep(self, daemon: str, start: Callable[[], subprocess.Popen[bytes]]) -> None:
        number = self.partition.number
        self._services[daemon] = Service(daemon if number == 1 else f"{daemon} of partition {number}", start)

    def _daemon(self, *command: str) -> subprocess.Popen[bytes]:
        own = {"OVS_LOGDIR": str(self._logs), **_quicker_allocator()}
        with self.partition.entered():
            process = subprocess.Popen(
                [*command, *_DAEMON_OPTIONS], stdin=subprocess.DEVNULL, env=self.partition.environment | own
            )
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, PRIORITY)
        return process

    def _daemon_on_kernel(self) -> subprocess.Popen[bytes]:
        """Start ovs-vswitchd on a new datapath in the partition's network namespace.

        The meters of one that has died stay in the kernel. Among over 1,017 of them, a successor before Open vSwitch
        3.3.7 or 3.5.3 takes meters for broken, and installs none.
        """
        with suppress(linux.ToolError):  # at the first start there is none
            self.partition.run("ovs-dpctl", "del-dp", "ovs-system")
        return self._daemon("ovs-vswitchd")

    def _start_database(self, among: int) -> None:
        file, address = (f"{folder_of(self.partition.number)}/{name}" for name in ("conf.db", "db.sock"))
        self.partition.run("ovsdb-tool", "create", file)
        self._keep("ovsdb-server", lambda: self._daemon("ovsdb-server", file, f"--remote=punix:{address}"))
        deadline = time.monotonic() + TRIAL_LIMIT
        while not (Path(address).exists() or self._death()) and time.monotonic() < deadline:
            time.sleep(0.01)
        # A daemon wakes this often to renew its flows' counters. Hundreds would take a whole core for that.
        pause = f"max-revalidator={min(max(500, 20 * among), 2000)}"
        options = (f"other_config:{option}" for option in (*_SWITCH_OPTIONS, pause))
        self.configure("--retry", "--no-wait", "init", "--", "set", "Open_vSwitch", ".", *options)

    def _start_on_kernel(self, step: Tell) -> str | None:
        """If the kernel's datapath does not work, leave no daemon running on it, and return why."""
        if linux.is_rootless():
            return "it takes root"
        step("trying the kernel's datapath")
        has_module = prerequisites.load_kernel_module()
        self._keep("ovs-vswitchd", self._daemon_on_kernel)
        if not (fault := self._try_bridge()):
            self.configure("del-br", "trial")
            return None
        self._stop_switches()
        self.configure("--no-wait", "--if-exists", "del-br", "trial")
        if not has_module:
            return "the openvswitch module is not loaded, and modprobe cannot load it"
        logged = _complaints(self._logs / "ovs-vswitchd.log")
        return f"{fault} (its log says: {logged[-1].rpartition('|')[2]})" if logged else fault

    def _stop_switches(self) -> None:
        """Ask ovs-vswitchd to exit. It writes its log in the background, and a signal would lose the last lines."""
        service = self._services.pop("ovs-vswitchd", None)
        if service is None or poll(service.process) is not None:
            return
        with suppress(linux.ToolError, subprocess.TimeoutExpired):
            self.partition.run("ovs-appctl", f"--timeout={TRIAL_LIMIT}", "exit")
            service.process.wait(TRIAL_LIMIT)
        service.process.kill()
        service.process.wait(TRIAL_LIMIT)

    def _give_up(self, fault: str) -> NoReturn:
        self._stop_switches()
        raise UnavailableError(f"{fault}{log_tails(self._state, [self.partition.number])}") from None

    def _try_bridge(self) -> str | None:
        if fault := self._fault_of("add-br", "trial", seconds=TRIAL_LIMIT):
            return fault
        try:
            features = self.partition.run(
                "ovs-ofctl", f"--timeout={TRIAL_LIMIT}", "-OOpenFlow13", "meter-features", "trial"
            )
        except linux.ToolError as error:
            return str(error)
        return None if re.search(r"max_meter:[1-9]", features) else "it has no meters"

    def configure(self, *words: str) -> None:
        """Run ovs-vsctl. Unless the change has taken effect, stop the switches and raise with the log's tail."""
        if fault := self._fault_of(*words):
            self._give_up(fault)

    def _fault_of(self, *words: str, seconds: float = linux.TOOL_LIMIT) -> str | None:
        """ovs-vsctl would wait for a daemon that has died, and exits with 0 if a bridge could not be made."""
        command = ["ovs-vsctl", f"--timeout={seconds:.0f}", *words]
        with linux.start(command, environment=self.partition.environment) as process:
            while True:
                with suppress(subprocess.TimeoutExpired):
                    errors = process.communicate(timeout=0.1)[1]
                    break
                if death := self._death():
                    process.kill()
                    return death
        if process.returncode:
            return f"ovs-vsctl failed: {' '.join(errors.split()) or 'Open vSwitch did not answer in time'}"
        failed = re.search(r"Error detected while setting up '(.*?)'", errors)
        return f"Open vSwitch could not set up {failed[1]}" if failed else None

    def _death(self) -> str | None:
        for service in self._services.values():
            if (status := poll(service.process)) is not None:
                return f"{service.name} ended with status {status}"
        return None

    def revive(self) -> bool:
        """Start again what has died. True once that was the switches, and their bridges are back."""
        try:
            _, restarted = (self._services[daemon].revive() for daemon in _DAEMONS)
        except UnavailableError as error:
            self._give_up(str(error))
        stamp = f"other_config:restarted={time.time()}"  # ovs-vsctl returns once the daemon has applied it
        if not restarted or self._fault_of("set", "Open_vSwitch", ".", stamp):
            return False
        self.tune_sockets()
        return True

    def tune_sockets(self) -> None:
        """Change two things of the daemon's sockets for which Open vSwitch has no setting.

        In user space, a port would hold only some 90 frames while the switch is busy, as when a port goes down. And
        the daemon would hear of every interface in each namespace that its veths lead to, and take a turn for it.
        """
        pid = self._services["ovs-vswitchd"].process.pid
        for name in os.listdir(f"/proc/{pid}/fd"):
            with suppress(OSError):
                if os.readlink(f"/proc/{pid}/fd/{name}").startswith("socket:"):
                    with socket.socket(fileno=linux.borrow_descriptor(pid, int(name))) as borrowed:
                        if borrowed.family == socket.AF_PACKET:
                            linux.widen_buffer(borrowed, RECEIVE_BUFFER)
                        elif borrowed.family == socket.AF_NETLINK:
                            borrowed.setsockopt(_SOL_NETLINK, _NETLINK_LISTEN_ALL_NSID, 0)


@cache
def _quicker_allocator() -> dict[str, str]:
    """Each poll of each port allocates and frees 32 buffers, so a quicker allocator is used if there is one."""
    return {"LD_PRELOAD": allocator} if (allocator := find_library("jemalloc")) else {}


def _log_folder(number: int) -> Path:
    """Where a partition's logs are within the state folder."""
    return Path() if number == 1 else Path(_LOGS_OF_PARTITIONS, str(number))


def clear_logs(state: StateFolder) -> None:
    """Remove the logs of the last start."""
    for daemon in _DAEMONS:
        for log in (state.path / f"{daemon}.log", *state.path.glob(f"{_LOGS_OF_PARTITIONS}/*/{daemon}.log")):
            log.unlink(missing_ok=True)


def log_tails(state: StateFolder, numbers: Sequence[int]) -> str:
    """The last warnings and errors of these partitions' daemons, two at most. Or else what a switch said last."""
    logs = [_log_folder(number) / f"{daemon}.log" for number in numbers for daemon in _DAEMONS]
    tails = list(filter(None, (quoted(str(log), _complaints(state.path / log)[-5:]) for log in logs)))
    return "".join(tails[-2:]) or quoted(str(logs[-1]), _lines(state.path / logs[-1])[-3:])


def _complaints(log: Path) -> list[str]:
    """Its warnings and errors. Those of a slow machine would crowd out the cause, so they count only if alone."""
    lines = [line for line in _lines(log) if re.search(r"\|(WARN|ERR|EMER)\|", line)]
    return [line for line in lines if not re.search(r"\|(timeval|ovs_rcu)[(|]", line)] or lines


def _lines(log: Path) -> list[str]:
    return log.read_text(errors="replace").splitlines() if log.exists() else []
