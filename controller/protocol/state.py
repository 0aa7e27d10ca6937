"""The state folder: where a lab, its controller, its agent and the commands find each other."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from controller.protocol.system import require_linux
from embedders.errors import InputError, UnavailableError

LOCK_TIMEOUT = 10.0


@dataclass(frozen=True)
class StateFolder:
    """One state folder, and the small files in it."""

    path: Path

    @classmethod
    def find(cls, given: str | Path | None = None) -> "StateFolder":
        """Return the folder that is given, else `$VNELIVE_STATE`, else the user's default."""
        home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state")
        return cls(Path(given or os.environ.get("VNELIVE_STATE") or home / "vnelive").expanduser().resolve())

    @property
    def database(self) -> Path:
        """The path of the state database."""
        return self.path / "state.db"

    def create(self) -> None:
        """Make the folder if need be, and make it private."""
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            if self.path.stat().st_mode & 0o1000:
                raise InputError(f"{self.path} is shared between users; give --state a folder of its own")
            self.path.chmod(0o700)
        except PermissionError:
            raise self.not_ours() from None
        except OSError as error:
            raise InputError(f"cannot use {self.path} as the state folder: {error.strerror}") from None
        if (self.path / "token").exists():
            self.read("token")  # a lab under sudo leaves root's files, even in a user's folder

    def not_ours(self) -> UnavailableError:
        """Return the error for a folder that belongs to another user."""
        return UnavailableError(
            f"the state in {self.path} belongs to another user; "
            "run this with sudo, or give --state a folder of your own"
        )

    def read(self, name: str) -> str:
        """Return the text of one file, or raise UnavailableError with the remedy."""
        try:
            return (self.path / name).read_text().strip()
        except PermissionError:
            raise self.not_ours() from None
        except (OSError, UnicodeError):
            require_linux()
            raise UnavailableError(
                f"no controller is running on {self.path}; start one with `vnelive up SUBSTRATE`, "
                "and run other commands as the same user or with the same --state"
            ) from None

    def write(self, name: str, text: str) -> None:
        """Replace one file in a single step. Only its owner can read it."""
        draft = self.path / f"{name}.new"
        with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NOFOLLOW, 0o600), "w") as file:
            file.write(text)
        draft.replace(self.path / name)

    def withdraw(self, name: str) -> None:
        """Remove one file, if it is there."""
        (self.path / name).unlink(missing_ok=True)

    def token(self) -> str:
        """The API's token. It is kept, so that open pages and scripts outlive a restart."""
        if not (self.path / "token").is_file() or len(self.read("token")) < 16:
            self.write("token", secrets.token_urlsafe(32))
        return self.read("token")

    def lock(self, role: str) -> int:
        """Become the folder's only `role` for as long as the returned descriptor is open.

        The children of a killed owner hold its lock while they clean up, so that case is waited for.
        """
        import fcntl  # only here, as a client may run on any system

        try:
            descriptor = os.open(self.path / f"{role}.lock", os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
        except PermissionError:
            raise self.not_ours() from None
        started = time.monotonic()
        while True:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                owner = os.pread(descriptor, 20, 0).decode(errors="replace")
                timeout = 1.0 if os.path.exists(f"/proc/{owner}/cwd") else LOCK_TIMEOUT
                if time.monotonic() - started > timeout:
                    os.close(descriptor)
                    raise InputError(
                        f"another {role} is already running on {self.path}; stop it, or choose another --state"
                    ) from None
                time.sleep(0.05)
        os.ftruncate(descriptor, 0)
        os.pwrite(descriptor, str(os.getpid()).encode(), 0)
        return descriptor

    @contextmanager
    def agent_socket(self) -> Iterator[str]:
        """An address for the agent's socket that fits a Unix socket's 108 bytes, however long the path."""
        folder = os.open(self.path, os.O_PATH)
        try:
            yield f"/proc/self/fd/{folder}/agent.sock"
        finally:
            os.close(folder)
