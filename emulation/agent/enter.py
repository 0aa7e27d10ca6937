"""Running a command in a virtual node, or beside the switches.

The agent only hands over open namespaces. The caller enters them and starts the command itself, so the
command has the caller's terminal and the agent never runs anything for anyone. The kernel lets in only
root, or the owner of a lab without root.
"""

import os
import socket
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.protocol.agent_client import AgentClient, NoAgentError
from controller.protocol.state import StateFolder
from embedders.errors import InputError, UnavailableError
from emulation import linux
from emulation.agent import capabilities, homes, mounts, stand_in
from emulation.agent.partition import folder_of


@dataclass(frozen=True)
class Extras:
    """What one command in a node is given beyond the usual: more capabilities, and `private` folders."""

    cap_add: Sequence[str] = ()
    private: Sequence[str | os.PathLike[str]] = ()

    def __post_init__(self) -> None:
        if isinstance(self.cap_add, str) or isinstance(self.private, str):
            raise InputError("cap_add and private must be lists")


NO_EXTRAS = Extras()


@dataclass(frozen=True)
class Entry:
    """The open namespaces of a node or, with no network, of a partition, and the agent's `facts` of it."""

    state: StateFolder
    network: str | None
    node: str
    descriptors: dict[str, int]
    facts: dict[str, Any]

    @property
    def folder(self) -> Path:
        """The node's own folder."""
        assert self.network is not None
        return self.state.path.joinpath(*homes.place_of(self.network, self.node))

    def needs_user_namespace(self) -> bool:
        """Whether this is a lab without root that we are outside of. Raises UnavailableError if we cannot enter."""
        rootless = "user" in self.descriptors and not linux.is_own_namespace(self.descriptors["user"], "user")
        if os.geteuid() and not rootless:
            raise UnavailableError("the agent runs as root, so entering its nodes takes root; use sudo")
        return rootless

    def environment(self, given: Mapping[str, str] | None = None) -> dict[str, str]:
        """What a command gets of `given`, or else of ours. No proxy of this machine can be reached from a node."""
        environment = dict(os.environ if given is None else given)
        if not linux.is_own_namespace(self.descriptors["mnt"], "mnt"):
            environment["OVS_RUNDIR"] = mounts.OVS_FOLDER
        if self.network is None:
            return environment
        inherited = (key for key, value in os.environ.items() if environment.get(key) == value)
        for key in [key for key in inherited if key.lower().endswith("_proxy")]:
            del environment[key]
        own = {"NETWORK": self.network, "NODE": self.node, "FOLDER": str(self.folder)}
        return (
            environment
            | {f"VNELIVE_{key}": value for key, value in own.items()}
            | {"HOSTNAME": self.facts["hostname"]}
        )

    def spawn(
        self,
        command: Sequence[str],
        tied: bool = False,
        then: Callable[[], None] | None = None,
        extras: Extras = NO_EXTRAS,
        **options: Any,
    ) -> subprocess.Popen[Any]:
        """Like Popen. A `tied` command dies with this thread. `then` runs in its process, once that is inside."""
        descriptors, rootless = self.descriptors, self.needs_user_namespace()
        if self.network is None and (extras.cap_add or extras.private):
            raise InputError("capabilities and private folders are for a command in a virtual node")
        kept, private = capabilities.with_added(extras.cap_add), mounts.checked(extras.private, self.state)
        options["env"] = self.environment(options.get("env"))

        def enter() -> None:
            folder = os.getcwd()
            if rootless:
                stand_in.fork_into(descriptors["user"], descriptors["pid"], tied)
            linux.setns(descriptors["net"])
            linux.setns(descriptors["mnt"])
            if self.network is not None:
                self._confine(kept, private)
            elif (number := self.facts.get("partition", 1)) > 1:
                _show_partition(number)
            with suppress(OSError):
                os.chdir(folder)
            if tied:
                linux.die_with_parent()
            if then:
                then()

        with (
            _reporting(enter, command[0]) as prepare,
            nullcontext() if rootless else linux.inside(descriptors["pid"], "pid"),
        ):
            return subprocess.Popen(command, preexec_fn=prepare, **options)

    def _confine(self, kept: Sequence[str], private: Sequence[Path]) -> None:
        linux.private_mounts()
        mounts.Mounts(self.state, self.folder, self.facts["life"]).make(private)
        linux.unshare(linux.NEW_HOSTNAME)
        socket.sethostname(self.facts["hostname"])
        linux.keep_capabilities(capabilities.NUMBERS[name] for name in kept)
        if "cgroup" in self.descriptors:
            os.write(self.descriptors["cgroup"], b"0")

    def exit_reason(self, killed: bool = False) -> str | None:
        """Say why the node or the lab has ended, or None if it has not. For what was `killed`, a crash counts too."""
        return exit_reason(
            self.state, self.facts.get("number"), self.facts.get("entered") if killed else None
        )


def _show_partition(number: int) -> None:
    """Let a command find this partition's interfaces and Open vSwitch where it would find the first's."""
    linux.private_mounts()
    linux.mount_afresh("sysfs", "/sys")
    linux.mount(folder_of(number), mounts.OVS_FOLDER, flags=linux.BIND)


def exit_reason(state: StateFolder, number: int | None, since: float | None = None) -> str | None:
    """Say why the node of this number or the lab has ended, or why its host has crashed `since` a time."""
    try:
        return AgentClient(state).call("exit_reason", number=number, since=since)
    except UnavailableError:
        return "the lab has stopped"


@contextmanager
def _reporting(step: Callable[[], None], program: str) -> Iterator[Callable[[], None]]:
    """Yield a `preexec_fn` whose error is raised here with its cause, of which Popen itself says nothing."""

    def prepare() -> None:
        try:
            step()
        except (InputError, OSError) as error:
            os.write(report.fileno(), os.fsencode(f"{isinstance(error, InputError):d}{error}"))
            raise

    with tempfile.TemporaryFile() as report:
        try:
            yield prepare
        except subprocess.SubprocessError:
            told = os.fsdecode(os.pread(report.fileno(), 4096, 0))
            if told.startswith("1"):
                raise InputError(told[1:]) from None
            raise UnavailableError(
                f"{program} could not enter the lab ({told[1:]}); see `vnelive doctor`"
            ) from None


@contextmanager
def entry(
    state: StateFolder, network: str | None = None, node: str = "", switch: str | None = None
) -> Iterator[Entry]:
    """Ask the agent for the way into a node, or else beside a switch. The block's end closes its descriptors."""
    if network is not None and switch is not None:
        raise InputError("a command runs in a virtual node or beside a switch, and not both")
    with _handed_over(state, "entry", network=network, node=node, switch=switch) as (descriptors, facts):
        yield Entry(state, network, node, descriptors, facts)


def spawn(
    state: StateFolder,
    command: Sequence[str],
    network: str | None = None,
    node: str = "",
    tied: bool = False,
    switch: str | None = None,
    **options: Any,
) -> subprocess.Popen[Any]:
    """Like Popen, in a node or, with no network, beside a switch. A `tied` command dies with this thread."""
    with entry(state, network, node, switch) as way_in:
        return way_in.spawn(command, tied, **options)


def open_socket(state: StateFolder, network: str, node: str, icmp: bool = False) -> socket.socket:
    """A UDP or ping socket of a node, for a process that stays outside."""
    with _handed_over(state, "open_socket", network=network, node=node, icmp=icmp) as (descriptors, _):
        return socket.socket(fileno=os.dup(descriptors["socket"]))


def open_stream(
    state: StateFolder, network: str, node: str, target: str | None
) -> tuple[socket.socket, dict[str, Any]]:
    """A TCP socket of a node, with the node's `number` and the `address` of the node whose hostname is `target`."""
    arguments = {"network": network, "node": node, "target": target}
    with _handed_over(state, "open_stream", **arguments) as (descriptors, facts):
        return socket.socket(fileno=os.dup(descriptors["socket"])), facts


def open_netlink(state: StateFolder, switch: str) -> socket.socket:
    """A netlink socket of a switch's partition, for a process that stays outside."""
    with _handed_over(state, "open_netlink", switch=switch) as (descriptors, _):
        return socket.socket(fileno=os.dup(descriptors["socket"]))


@contextmanager
def _handed_over(
    state: StateFolder, operation: str, **arguments: object
) -> Iterator[tuple[dict[str, int], dict[str, Any]]]:
    try:
        (kinds, facts), descriptors = AgentClient(state).call_for_descriptors(operation, True, **arguments)
    except NoAgentError:
        raise UnavailableError(
            f"no lab or agent is running on {state.path}; start one with `vnelive up SUBSTRATE`"
        ) from None
    try:
        yield dict(zip(kinds, descriptors, strict=True)), facts
    finally:
        for descriptor in descriptors:
            os.close(descriptor)


def run(
    state: StateFolder,
    command: Sequence[str],
    network: str | None = None,
    node: str = "",
    timeout: float | None = None,
    extras: Extras = NO_EXTRAS,
    switch: str | None = None,
) -> subprocess.CompletedProcess[str]:
    """Run to the end, and capture the output."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with spawn(
        state, command, network, node, True, switch, extras=extras, text=True, errors="replace", **pipes
    ) as process:
        try:
            output, errors = process.communicate(timeout=timeout)
        finally:
            process.kill()
    return subprocess.CompletedProcess(command, process.returncode, output, errors)
