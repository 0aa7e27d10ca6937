"""The Linux calls that some Pythons lack, and the running of `ip`, `tc` and the like without a shell."""

import ctypes
import os
import signal
import socket
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from embedders.errors import UnavailableError

NEW_MOUNT, NEW_HOSTNAME, NEW_PID, NEW_NET = 0x00020000, 0x04000000, 0x20000000, 0x40000000
READ_ONLY, BIND, RECURSIVE, SLAVE, STRICT_ATIME = 1, 1 << 12, 1 << 14, 1 << 19, 1 << 24
_NO_ATIME, _NO_DIRECTORY_ATIME, _RELATIVE_ATIME = 1 << 10, 1 << 11, 1 << 12
_SET_PARENT_DEATH_SIGNAL, _READ_CAPABILITY, _DROP_CAPABILITY = 1, 23, 24
_PIDFD_OPEN, _PIDFD_GETFD = 434, 438
_SO_RCVBUFFORCE = 33
TOOL_LIMIT = 300.0

_libc = ctypes.CDLL(None, use_errno=True)


class ToolError(UnavailableError):
    """A system tool is missing, or has failed."""


def _check(result: int, what: str) -> None:
    if result:
        number = ctypes.get_errno()
        raise OSError(number, f"{what}: {os.strerror(number)}")


def unshare(kinds: int) -> None:
    """Move into new namespaces of these kinds."""
    _check(_libc.unshare(kinds), "unshare")


def setns(descriptor: int) -> None:
    """Enter the namespace behind a descriptor."""
    _check(_libc.setns(descriptor, 0), "setns")


def mount(source: str, target: str, kind: str = "", flags: int = 0) -> None:
    """Mount a file system, or with flags bind or change a mount."""
    arguments = (os.fsencode(source), os.fsencode(target), kind.encode(), ctypes.c_ulong(flags), None)
    _check(_libc.mount(*arguments), f"mount {target}")


def mount_afresh(kind: str, target: str, flags: int = 0) -> None:
    """Cover /proc or /sys with one that shows our own namespaces.

    Without root, the kernel allows that only if access times are kept as on the mount beneath.
    """
    beneath = os.statvfs(target).f_flag
    times = beneath & (_NO_ATIME | _NO_DIRECTORY_ATIME)
    strict = 0 if beneath & (_NO_ATIME | _RELATIVE_ATIME) else STRICT_ATIME
    mount(kind, target, kind, flags | times | strict)


def is_rootless() -> bool:
    """Whether this is an ordinary user, or one who is root only in a user namespace of their own."""
    return os.geteuid() != 0 or Path("/proc/self/uid_map").read_text().split()[2:] == ["1"]


def private_mounts() -> None:
    """Enter a mount namespace whose changes reach no other."""
    unshare(NEW_MOUNT)
    mount("none", "/", flags=RECURSIVE | SLAVE)


def die_with_parent() -> None:
    """Have the kernel kill this process when its parent ends."""
    _check(_libc.prctl(_SET_PARENT_DEATH_SIGNAL, ctypes.c_ulong(signal.SIGKILL), 0, 0, 0), "prctl")


def keep_capabilities(kept: Iterable[int]) -> None:
    """Programs started from now on get these capabilities at most."""
    last = int(Path("/proc/sys/kernel/cap_last_cap").read_text())
    for capability in set(range(last + 1)).difference(kept):
        _check(_libc.prctl(_DROP_CAPABILITY, ctypes.c_ulong(capability), 0, 0, 0), "prctl")


def may_have_capability(capability: int) -> bool:
    """Whether programs that we start can get a capability."""
    return bool(_libc.prctl(_READ_CAPABILITY, ctypes.c_ulong(capability), 0, 0, 0) == 1)


def borrow_descriptor(pid: int, number: int) -> int:
    """A copy of another process's open file."""
    process = _libc.syscall(_PIDFD_OPEN, pid, 0)
    _check(process < 0, "pidfd_open")
    try:
        descriptor = _libc.syscall(_PIDFD_GETFD, process, number, 0)
        _check(descriptor < 0, "pidfd_getfd")
        return descriptor
    finally:
        os.close(process)


def open_namespace(kind: str) -> int:
    """Return a descriptor of this thread's namespace of one kind, such as `net`."""
    return os.open(f"/proc/thread-self/ns/{kind}", os.O_RDONLY)


def is_own_namespace(descriptor: int, kind: str) -> bool:
    """Whether this thread is already in the namespace behind a descriptor."""
    return os.path.samestat(os.fstat(descriptor), os.stat(f"/proc/thread-self/ns/{kind}"))


@contextmanager
def inside(namespace: int | None, kind: str = "net") -> Iterator[None]:
    """Move this thread, and what it starts, into a namespace for a while. None means a new network one."""
    home = open_namespace(kind)
    try:
        unshare(NEW_NET) if namespace is None else setns(namespace)
        yield
    finally:
        setns(home)
        os.close(home)


def set_network_options(options: Mapping[str, object]) -> None:
    """Write under /proc/sys/net, which is this network namespace's own. What a kernel lacks needs no setting."""
    for name, value in options.items():
        with suppress(FileNotFoundError), open(f"/proc/sys/net/{name}", "r+b", buffering=0) as file:
            file.write(str(value).encode())


NO_IPV6 = {"ipv6/conf/all/disable_ipv6": 1, "ipv6/conf/default/disable_ipv6": 1}


def widen_buffer(receiver: socket.socket, size: int) -> None:
    """Let a socket hold `size` bytes that wait to be read. Only root may pass the machine's maximum."""
    try:
        receiver.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, size)
    except PermissionError:
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)


def start(
    command: Sequence[str],
    lines: Iterable[str] = (),
    keep: Sequence[int] = (),
    environment: Mapping[str, str] | None = None,
) -> subprocess.Popen[str]:
    """Start a tool with `lines` as its input and the descriptors `keep` open."""
    with tempfile.TemporaryFile("w+") as script:
        script.writelines(f"{line}\n" for line in lines)
        script.seek(0)
        try:
            return subprocess.Popen(
                command,
                stdin=script,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                pass_fds=keep,
                env=environment,
            )
        except OSError as error:
            raise ToolError(f"cannot run {command[0]}: {error.strerror}; see `vnelive doctor`") from None


def run(
    *command: str,
    lines: Iterable[str] = (),
    keep: Sequence[int] = (),
    environment: Mapping[str, str] | None = None,
) -> str:
    """Run a tool as `start` does, and return what it printed, or raise ToolError."""
    process = start(command, lines, keep, environment)
    try:
        output, errors = process.communicate(timeout=TOOL_LIMIT)
    except subprocess.TimeoutExpired:
        process.kill()
        output, errors = process.communicate()[0], f"it took over {TOOL_LIMIT:g} s"
    if process.returncode:
        raise ToolError(f"{command[0]} failed: {' '.join(errors.split())}")
    return output


def batch(tool: str, lines: Sequence[str], keep: Sequence[int] = ()) -> str:
    """Run many commands of `ip` or `tc` in one process, and return what it printed."""
    return run(tool, "-batch", "-", lines=lines, keep=keep) if lines else ""
