"""Running a command in a virtual node, or beside the switches.

The agent only hands over open namespaces. The caller enters them and starts the command itself, so the
command has the caller's terminal and the agent never runs anything for anyone. The kernel lets in only
root, or the owner of a lab without root.
"""

import os
import socket
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

from controller.protocol.agent_client import AgentClient, NoAgentError
from controller.protocol.state import StateFolder
from embedders.errors import UnavailableError
from emulation import linux
from emulation.agent import stand_in

OVS_FOLDER = "/run/openvswitch"

NODE_CAPABILITIES = (0, 1, 3, 4, 5, 6, 7, 10, 12, 13, 18)
"""Files, users, signals and its own network (what ping, tcpdump and `ip` need); no mounts, no other namespaces."""


def spawn(
    state: StateFolder,
    command: Sequence[str],
    network: str | None = None,
    node: str = "",
    tied: bool = False,
    **options: Any,
) -> subprocess.Popen[Any]:
    """Like Popen, in a node or, with no network, in the substrate. A `tied` command dies with this thread."""
    with _handed_over(state, "entry", network=network, node=node) as doors:
        rootless = "user" in doors and not linux.is_own_namespace(doors["user"], "user")
        if os.geteuid() and not rootless:
            raise UnavailableError("the agent runs as root, so entering its nodes takes root; use sudo")
        if not linux.is_own_namespace(doors["mnt"], "mnt"):
            options["env"] = {**_or_ours(options.get("env")), "OVS_RUNDIR": OVS_FOLDER}

        def enter() -> None:
            folder = os.getcwd()
            if rootless:
                stand_in.fork_into(doors["user"], doors["pid"], tied)
            linux.setns(doors["net"])
            linux.setns(doors["mnt"])
            if network is not None:
                _confine(state, doors.get("cgroup"))
            with suppress(OSError):
                os.chdir(folder)
            if tied:
                linux.die_with_parent()

        try:
            with nullcontext() if rootless else linux.inside(doors["pid"], "pid"):
                return subprocess.Popen(command, preexec_fn=enter, **options)
        except subprocess.SubprocessError:
            raise UnavailableError(
                f"the kernel did not let {command[0]} enter the lab's namespaces; see `vnelive doctor`"
            ) from None


def _or_ours(environment: Mapping[str, str] | None) -> Mapping[str, str]:
    return os.environ if environment is None else environment


def open_socket(
    state: StateFolder, network: str | None = None, node: str = "", icmp: bool = False
) -> socket.socket:
    """A UDP or ping socket of a node or, with no network, of the substrate, for a process that stays outside."""
    with _handed_over(state, "open_socket", network=network, node=node, icmp=icmp) as doors:
        return socket.socket(fileno=os.dup(doors["socket"]))


@contextmanager
def _handed_over(state: StateFolder, operation: str, **arguments: object) -> Iterator[dict[str, int]]:
    try:
        kinds, descriptors = AgentClient(state).call_for_descriptors(operation, True, **arguments)
    except NoAgentError:
        raise UnavailableError(
            f"no lab or agent is running on {state.path}; start one with `vnelive up SUBSTRATE`"
        ) from None
    try:
        yield dict(zip(kinds, descriptors, strict=True))
    finally:
        for descriptor in descriptors:
            os.close(descriptor)


def _confine(state: StateFolder, cgroup: int | None) -> None:
    linux.private_mounts()
    linux.mount_afresh("sysfs", "/sys", linux.READ_ONLY)
    if os.path.isdir(OVS_FOLDER):
        linux.mount("tmpfs", OVS_FOLDER, "tmpfs", linux.READ_ONLY)
    for secret in ("token", "agent.sock", "state.db", "state.db-wal", "state.db-shm"):
        if (state.path / secret).exists():
            linux.mount(os.devnull, str(state.path / secret), flags=linux.BIND)
    linux.keep_capabilities(NODE_CAPABILITIES)
    if cgroup is not None:
        os.write(cgroup, b"0")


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
