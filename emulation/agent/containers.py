"""Running a container's image in a virtual node, by podman.

The container joins the node's network and the lab's PID namespace, while podman stays outside. So the kernel or the
agent ends it like any other command of the node, and podman then removes it, whatever has become of us.
"""

import csv
import io
import os
import resource
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from controller.protocol.state import StateFolder
from embedders.errors import InputError, UnavailableError
from emulation import linux
from emulation.agent import capabilities, cgroups, enter, homes
from emulation.agent.enter import Entry

FOLDER = "/vnelive"
"""Where a container has its node's folder."""

_HIGHEST_LIMIT = 32_768


def fetch(image: str, state: StateFolder, network: str | None, node: str) -> None:
    """Make sure that podman has an image, if the node could run it. podman shows progress, and has time limits."""
    with enter.entry(state, network, node) as entry:
        if entry.needs_user_namespace():
            raise UnavailableError("a container can join only a lab that has root; start the lab with sudo")
    if subprocess.call([_podman(), "image", "exists", "--", image]) and subprocess.call(
        [_podman(), "pull", "--", image], stdout=2
    ):
        raise InputError(
            f"--image {image}: podman has no such image, and could not pull it; its reason is above"
        )


def command_for(
    entry: Entry, image: str, command: Sequence[str], cap_add: Sequence[str], detach: bool
) -> list[str]:
    """Return podman's command line. `entry` must stay open until the container has started."""
    net, pid = (f"ns:/proc/{os.getpid()}/fd/{entry.descriptors[kind]}" for kind in ("net", "pid"))
    variables = {"NETWORK": entry.network, "NODE": entry.node, "FOLDER": FOLDER}
    words = [
        *("run", "--rm", "--pull=never", f"--network={net}", f"--pid={pid}", "--http-proxy=false"),
        *(f"--hostname={entry.facts['hostname']}", "--no-hosts", "--dns=none"),
        _bind(entry.folder.with_name(homes.HOSTS_FILE), "/etc/hosts", "ro=true"),
        _bind(entry.folder, FOLDER),
        *(f"--env=VNELIVE_{key}={value}" for key, value in variables.items()),
        *(f"--cap-add={name}" for name in capabilities.with_added(cap_add) if _is_ours(name)),
        *_limits(entry),
        *(["--detach", "--log-driver=passthrough"] if detach else ["--interactive"]),
        *(["--tty"] if not detach and os.isatty(0) and os.isatty(1) else []),
    ]
    # crun refuses a machine that has cgroups of both versions.
    hybrid = (cgroups.ROOT / "unified").exists() and shutil.which("runc", path=f"{os.defpath}:/usr/sbin")
    return [_podman(), *(["--runtime", hybrid] if hybrid else []), *words, "--", image, *command]


def _podman() -> str:
    if found := shutil.which("podman"):
        return found
    raise UnavailableError("--image needs podman; on Debian or Ubuntu, run: sudo apt-get install podman runc")


def _is_ours(capability: str) -> bool:
    """podman fails if it is asked for more than it has itself."""
    return linux.may_have_capability(capabilities.NUMBERS[capability])


def _bind(source: Path, target: str, *options: str) -> str:
    """podman reads a mount as a row of CSV."""
    row = io.StringIO()
    csv.writer(row, lineterminator="").writerow(
        ["type=bind", f"source={source}", f"target={target}", *options]
    )
    return f"--mount={row.getvalue()}"


def _limits(entry: Entry) -> list[str]:
    """The node's CPU limit, and limits on files and processes that podman need not raise, as it may not be able to."""
    limits = []
    for name, kind in (("nofile", resource.RLIMIT_NOFILE), ("nproc", resource.RLIMIT_NPROC)):
        hard = resource.getrlimit(kind)[1]
        limits.append(f"--ulimit={name}={hard if 0 < hard < _HIGHEST_LIMIT else _HIGHEST_LIMIT}")
    if "cgroup" in entry.descriptors:
        limits += [f"--cpu-period={cgroups.PERIOD}", f"--cpu-quota={cgroups.quota_of(entry.facts['cpu'])}"]
    return limits
