"""Running a command in a virtual node, or beside the switches.

The agent only hands over open namespaces. The caller enters them and starts the command itself, so the
command has the caller's terminal and the agent never runs anything for anyone. The kernel lets in only
root, or the owner of a lab without root.
"""

import os
import socket
import subprocess
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.protocol.agent_client import AgentClient, NoAgentError
from controller.protocol.state import StateFolder
from embedders.errors import UnavailableError
from emulation import linux
from emulation.agent import homes, stand_in

OVS_FOLDER = "/run/openvswitch"

NODE_CAPABILITIES = (0, 1, 3, 4, 5, 6, 7, 10, 12, 13, 18)
"""Files, users, signals and its own network (what ping, tcpdump and `ip` need); no mounts, no other namespaces."""

_SECRETS = ("token", "agent.sock", "state.db", "state.db-wal", "state.db-shm")
_RESOLVERS = ("/run/nscd/socket", "/run/systemd/resolve/io.systemd.Resolve")
"""These daemons would answer for the machine's names, ahead of a node's own /etc/hosts."""


@dataclass(frozen=True)
class Entry:
    """The open namespaces of a node or, with no network, of the substrate, and the agent's `facts` of it."""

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
            environment["OVS_RUNDIR"] = OVS_FOLDER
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
        **options: Any,
    ) -> subprocess.Popen[Any]:
        """Like Popen. A `tied` command dies with this thread. `then` runs in its process, once that is inside."""
        descriptors, rootless = self.descriptors, self.needs_user_namespace()
        options["env"] = self.environment(options.get("env"))

        def enter() -> None:
            folder = os.getcwd()
            if rootless:
                stand_in.fork_into(descriptors["user"], descriptors["pid"], tied)
            linux.setns(descriptors["net"])
            linux.setns(descriptors["mnt"])
            if self.network is not None:
                self._confine()
            with suppress(OSError):
                os.chdir(folder)
            if tied:
                linux.die_with_parent()
            if then:
                then()

        try:
            with nullcontext() if rootless else linux.inside(descriptors["pid"], "pid"):
                return subprocess.Popen(command, preexec_fn=enter, **options)
        except subprocess.SubprocessError:
            raise UnavailableError(
                f"the kernel did not let {command[0]} enter the lab's namespaces; see `vnelive doctor`"
            ) from None

    def _confine(self) -> None:
        linux.private_mounts()
        linux.mount_afresh("sysfs", "/sys", linux.READ_ONLY)
        if os.path.isdir(OVS_FOLDER):
            linux.mount("tmpfs", OVS_FOLDER, "tmpfs", linux.READ_ONLY)
        for hidden in filter(
            os.path.exists, [*(str(self.state.path / name) for name in _SECRETS), *_RESOLVERS]
        ):
            linux.mount(os.devnull, hidden, flags=linux.BIND)
        linux.unshare(linux.NEW_HOSTNAME)
        socket.sethostname(self.facts["hostname"])
        if os.path.exists("/etc/hosts"):
            linux.mount(str(self.folder.with_name(homes.HOSTS_FILE)), "/etc/hosts", flags=linux.BIND)
        linux.keep_capabilities(NODE_CAPABILITIES)
        if "cgroup" in self.descriptors:
            os.write(self.descriptors["cgroup"], b"0")

    def exit_reason(self) -> str | None:
        """Say why the node or the lab has ended, or None if it has not."""
        try:
            return AgentClient(self.state).call("exit_reason", number=self.facts.get("number"))
        except UnavailableError:
            return "the lab has stopped"


@contextmanager
def entry(state: StateFolder, network: str | None = None, node: str = "") -> Iterator[Entry]:
    """Ask the agent for the way in. Its descriptors are closed when the block ends."""
    with _handed_over(state, "entry", network=network, node=node) as (descriptors, facts):
        yield Entry(state, network, node, descriptors, facts)


def spawn(
    state: StateFolder,
    command: Sequence[str],
    network: str | None = None,
    node: str = "",
    tied: bool = False,
    **options: Any,
) -> subprocess.Popen[Any]:
    """Like Popen, in a node or, with no network, in the substrate. A `tied` command dies with this thread."""
    with entry(state, network, node) as way_in:
        return way_in.spawn(command, tied, **options)


def open_socket(state: StateFolder, network: str, node: str, icmp: bool = False) -> socket.socket:
    """A UDP or ping socket of a node, for a process that stays outside."""
    with _handed_over(state, "open_socket", network=network, node=node, icmp=icmp) as (descriptors, _):
        return socket.socket(fileno=os.dup(descriptors["socket"]))


def open_netlink(state: StateFolder) -> socket.socket:
    """A netlink socket of the substrate, for a process that stays outside."""
    with _handed_over(state, "open_netlink") as (descriptors, _):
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
) -> subprocess.CompletedProcess[str]:
    """Run to the end, and capture the output."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with spawn(state, command, network, node, True, text=True, errors="replace", **pipes) as process:
        try:
            output, errors = process.communicate(timeout=timeout)
        finally:
            process.kill()
    return subprocess.CompletedProcess(command, process.returncode, output, errors)
