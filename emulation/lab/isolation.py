"""The lab's shell: its own network, mount and PID namespaces, and the promise that nothing outlives it.

    owner ── supervisor ── init (PID 1 of the lab) ── `inside`

The supervisor's standard input is a pipe from the owner. When that closes, for whatever reason, the supervisor
ends init, the kernel ends every process of the lab, and the namespaces take every interface with them.
An owner without root starts the supervisor in a user namespace, where it is root.
"""

import os
import select
import signal
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from controller.protocol.state import StateFolder
from embedders.errors import VneliveError
from emulation import linux
from emulation.agent.cgroups import ROOT, Cgroups
from emulation.agent.mounts import OVS_FOLDER
from emulation.lab.startup import STEP_FILE

GRACE = 3.0
EXIT_TIMEOUT = 120.0

PID_FILE = "supervisor.pid"
DOWN = signal.SIGUSR1
"""`vnelive down` sends this to the supervisor, which stops the lab and then dies of it, so that its owner knows."""


def main() -> None:
    """Make the namespaces, run the lab in them, and end it when its owner goes."""
    state, (packed_settings, listener, lock) = StateFolder(Path(sys.argv[1])), map(int, sys.argv[2:])
    for descriptor in (packed_settings, listener, lock):
        os.set_inheritable(descriptor, False)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if the owner ignores it, nothing can be waited for
    linux.unshare(linux.NEW_PID)
    ended, held_by_init = os.pipe()
    init = _fork(lambda: _be_init(packed_settings, listener))
    for descriptor in (listener, held_by_init):
        os.close(descriptor)
    signal.signal(signal.SIGTERM, lambda *_: os.kill(init, signal.SIGTERM))
    asked: list[int] = []

    def go_down(number: int, _frame: object) -> None:
        asked.append(number)
        os.kill(init, signal.SIGTERM)

    signal.signal(DOWN, go_down)
    by_itself = ended in select.select([ended, 0], [], [])[0]
    if not by_itself and os.read(0, 1):
        os.kill(init, signal.SIGTERM)
        select.select([ended], [], [], GRACE)
    os.kill(init, signal.SIGKILL)
    if os.WIFSIGNALED(status := _await_exit(init)) and by_itself:
        print(f"error: {killed('the first process of the lab', os.WTERMSIG(status))}", file=sys.stderr)
    sweep(state)
    if asked:
        signal.signal(DOWN, signal.SIG_DFL)
        signal.raise_signal(DOWN)
    sys.exit(3 if status else 0)


def _await_exit(init: int) -> int:
    """Return init's wait status, or 0 if that does not come.

    Init lingers, empty, while a command that was started from outside is dead and not yet waited for.
    Only that command's parent can end this, and it may be waiting for us.
    """
    started = last_child_seen = time.monotonic()
    while not (ended := os.waitpid(init, os.WNOHANG))[0]:
        now = time.monotonic()
        if _has_children(init):
            last_child_seen = now
        if now - last_child_seen > GRACE:
            break
        if now - started > EXIT_TIMEOUT:
            print(
                f"the lab's processes were killed {EXIT_TIMEOUT:g} s ago, and have not ended",
                file=sys.stderr,
            )
            break
        time.sleep(0.02)
    return ended[1]


def _has_children(parent: int) -> bool:
    for file in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            if int(file.read_bytes().rpartition(b")")[2].split()[1]) == parent:
                return True
    return False


def killed(process: str, number: int) -> str:
    """Return the words for a process that a signal has ended."""
    hint = ", which the kernel also sends when it is out of memory" if number == signal.SIGKILL else ""
    return f"{process} was ended by signal {number} ({signal.strsignal(number)}){hint}"


def sweep(state: StateFolder) -> None:
    """Remove the few things of a lab that lie outside its namespaces. The caller holds the lab's lock."""
    for name in ("url", "agent.sock", STEP_FILE, PID_FILE):
        state.withdraw(name)
    Cgroups(state).remove_all()


def _fork(life: Callable[[], int]) -> int:
    child = os.fork()
    if child:
        return child
    status = 3
    try:
        status = life()
    except SystemExit as stop:
        status = 3 if stop.code else 0
    except (VneliveError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stderr.flush()
        os._exit(status)


def _be_init(packed_settings: int, listener: int) -> int:
    linux.die_with_parent()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    _isolate()
    lab = _fork(lambda: _be_lab(packed_settings, listener))
    signal.signal(signal.SIGTERM, lambda *_: os.kill(lab, signal.SIGTERM))
    while True:
        child, status = os.wait()  # init inherits every orphan
        if child == lab:
            if os.WIFSIGNALED(status):
                print(
                    f"error: {killed('the agent, which holds the lab,', os.WTERMSIG(status))}",
                    file=sys.stderr,
                )
            return 3 if status else 0


def _isolate() -> None:
    linux.unshare(linux.NEW_NET)
    linux.private_mounts()
    linux.mount_afresh("proc", "/proc")
    _own_run_folder()
    cgroups = os.open(ROOT, os.O_PATH)
    linux.mount_afresh("sysfs", "/sys")  # sysfs shows the interfaces of the namespace that mounted it
    linux.mount(f"/proc/self/fd/{cgroups}", str(ROOT), flags=linux.BIND | linux.RECURSIVE)
    os.close(cgroups)


def _own_run_folder() -> None:
    """Cover /run with a copy that has all the machine's entries but Open vSwitch's.

    A mount on that one folder would not do: only root can make the folder, and the system's Open vSwitch
    removes it when it stops, with whatever is mounted there.
    """
    own = Path(OVS_FOLDER)
    descriptor = os.open(own.parent, os.O_RDONLY)
    linux.mount("tmpfs", str(own.parent), "tmpfs")
    own.parent.chmod(0o755)
    own.mkdir(mode=0o700)
    for entry in Path(f"/proc/self/fd/{descriptor}").iterdir():
        copy = own.parent / entry.name
        if copy == own:
            continue
        with suppress(OSError):  # it may have gone meanwhile, and the lab itself needs none of them
            if entry.is_symlink():
                copy.symlink_to(entry.readlink())
            else:
                copy.mkdir() if entry.is_dir() else copy.touch()
                linux.mount(str(entry), str(copy), flags=linux.BIND | linux.RECURSIVE)
    os.close(descriptor)


def _be_lab(packed_settings: int, listener: int) -> int:
    from controller.process.launch import unpack
    from emulation.lab import inside

    inside.run(unpack(packed_settings), listener)
    return 0
