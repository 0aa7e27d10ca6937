"""The files that a command in a virtual node sees: the machine's, with a few hidden and a few of the node's own.

All of this runs in the command's process, once that has a mount namespace to itself.
"""

import os
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from controller.protocol.state import StateFolder
from embedders.errors import InputError
from emulation import linux
from emulation.agent import homes

OVS_FOLDER = "/run/openvswitch"
RESOLVER = "/etc/resolv.conf"
LARGEST_COPY = 200_000_000

_SECRETS = ("token", "agent.sock", "state.db", "state.db-wal", "state.db-shm")
_SERVICES = ("/run/systemd", "/run/dbus", "/run/resolvconf", "/run/nscd")
"""Through these, a command would look up the machine's names, change its resolver, or start a service on it."""

_RESOLVED_HOOKS = (
    "/etc/dhcp/dhclient-enter-hooks.d/resolved-enter",
    "/etc/dhcp/dhclient-exit-hooks.d/resolved",
)
"""With these, dhclient would give its name servers to the machine's systemd-resolved, and not to the node."""

_JOURNAL = "/run/systemd/journal"
_VOLATILE = (Path("/tmp"), Path("/var/tmp"))


def checked(folders: Iterable[str | os.PathLike[str]], state: StateFolder) -> list[Path]:
    """Return the folders that are to be private, the outer ones first, or raise InputError."""
    paths = sorted({Path(folder).resolve() for folder in folders})
    for path in paths:
        if (
            path.parts[1:2] in ((), ("proc",), ("sys",))
            or path == Path("/dev")
            or path.is_relative_to(state.path)
        ):
            raise InputError(f"--private {path}: a node cannot have its own copy of that")
        if path.exists() and not path.is_dir():
            raise InputError(f"--private {path}: this is no folder; name the folder that holds it")
    return paths


@dataclass(frozen=True)
class Mounts:
    """The mounts for a command of the node with this `folder`. `life` tells the node from any earlier one."""

    state: StateFolder
    folder: Path
    life: str

    def make(self, private: Sequence[Path]) -> None:
        """Mount them all."""
        linux.mount_afresh("sysfs", "/sys", linux.READ_ONLY)
        volatile = self._volatile_folder()
        copies = {path: _opened(self._copy_of(path, volatile)) for path in private}
        (volatile / "resolv.conf").touch()
        (volatile / "resolv.conf").chmod(0o644)
        own = {RESOLVER: volatile / "resolv.conf", "/etc/hosts": self.folder.with_name(homes.HOSTS_FILE)}
        files, folder = {path: _opened(file) for path, file in own.items()}, _opened(self.folder)
        self._hide()
        for path, copy in copies.items():
            _bind_folder(copy, path)
        if not set(self.folder.parents).isdisjoint(private):
            _bind_folder(folder, self.folder)
        for name, file in files.items():
            _cover(name, file)
        for hook in filter(os.path.exists, _RESOLVED_HOOKS):
            linux.mount(os.devnull, hook, flags=linux.BIND)

    def _hide(self) -> None:
        if os.path.isdir(OVS_FOLDER):
            linux.mount("tmpfs", OVS_FOLDER, "tmpfs", linux.READ_ONLY)
        for secret in filter(os.path.exists, (str(self.state.path / name) for name in _SECRETS)):
            linux.mount(os.devnull, secret, flags=linux.BIND)
        journal = _opened(Path(_JOURNAL)) if os.path.isdir(_JOURNAL) else None
        for service in filter(os.path.isdir, _SERVICES):
            linux.mount("tmpfs", service, "tmpfs")
        if journal:
            _bind_folder(journal, Path(_JOURNAL))

    def _volatile_folder(self) -> Path:
        """The folder for what must not outlive the node, such as pid files. That of an earlier node is removed."""
        own = self.folder / ".volatile" / self.life
        own.mkdir(parents=True, exist_ok=True)
        for earlier in set(own.parent.iterdir()) - {own}:
            shutil.rmtree(earlier, ignore_errors=True)
        return own

    def _copy_of(self, path: Path, volatile: Path) -> Path:
        """The node's copy of a folder. It is made on first use, and appears whole or not at all."""
        passing = path.is_relative_to("/run") or path in _VOLATILE
        copy = (volatile if passing else self.folder / "private") / _flat_name(path)
        if not copy.exists():
            copy.parent.mkdir(exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".", dir=copy.parent) as scratch:
                draft = Path(scratch, "copy")
                if path.exists():
                    _copy(path, draft, _subfolders(path) if passing else self._contents(path))
                draft.mkdir(exist_ok=True)
                with suppress(OSError):  # another command has been quicker
                    draft.rename(copy)
        return copy

    def _contents(self, top: Path) -> list[Path]:
        """All that lies below a folder, but for the state folder. What cannot be read is said to be left out."""
        found, size = list[Path](), 0
        for parent, folders, files in os.walk(top, onerror=_tell_left_out):
            folders[:] = [name for name in folders if Path(parent, name) != self.state.path]
            for path in (Path(parent, name) for name in (*folders, *files)):
                found.append(path)
                size += path.lstat().st_size
            if size > LARGEST_COPY:
                raise InputError(
                    f"--private {top}: it holds over {LARGEST_COPY // 10**6} MB; name a folder within it"
                )
        return found


def _flat_name(path: Path) -> str:
    """A name for each folder, as systemd has them: /etc/frr is etc-frr. So no copy lies within another."""
    return "-".join(part.replace("%", "%25").replace("-", "%2D") for part in path.parts[1:])


def _subfolders(top: Path) -> Iterator[Path]:
    """Daemons expect their folders in /run, but not the sockets and pid files of the machine's own."""
    return (path for path in top.iterdir() if path.is_dir()) if top == Path("/run") else iter(())


def _copy(top: Path, copy: Path, contents: Iterable[Path]) -> None:
    """Copy with modes, and with owners where we may. Sockets and devices are left out."""
    for path in (top, *contents):
        target = copy / path.relative_to(top)
        try:
            facts = path.lstat()
            if stat.S_ISDIR(facts.st_mode):
                target.mkdir()
            elif stat.S_ISREG(facts.st_mode) or stat.S_ISLNK(facts.st_mode):
                shutil.copyfile(path, target, follow_symlinks=False)
            else:
                continue
        except PermissionError as error:
            _tell_left_out(error)
            continue
        with suppress(OSError):  # a lab without root has only one user
            os.lchown(target, facts.st_uid, facts.st_gid)
        if not stat.S_ISLNK(facts.st_mode):
            target.chmod(stat.S_IMODE(facts.st_mode))


def _tell_left_out(error: OSError) -> None:
    os.write(2, os.fsencode(f"--private: left out {error.filename}: {error.strerror}\n"))


def _opened(path: Path) -> str:
    """A name for a file or a folder that still leads to it once a mount has covered its path."""
    return f"/proc/self/fd/{os.open(path, os.O_PATH | os.O_NOFOLLOW)}"


def _bind_folder(source: str, target: Path) -> None:
    target.mkdir(parents=True, exist_ok=True)
    linux.mount(source, str(target), flags=linux.BIND)


def _cover(path: str, source: str) -> None:
    """Mount a file in place of one of the machine's. If that is a symbolic link, nothing follows it any longer."""
    with suppress(OSError):  # or a DHCP client would make it, for the whole machine
        os.close(os.open(path, os.O_CREAT | os.O_EXCL, 0o644))
    if os.path.lexists(path):
        linux.mount(source, _opened(Path(path)), flags=linux.BIND)
