"""A lab as its owner sees it: something to start, wait for and stop."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

from controller.core import store
from controller.process import launch
from controller.protocol import listening
from controller.protocol.client import Client
from controller.protocol.settings import Settings
from controller.protocol.state import StateFolder
from embedders.errors import InputError, UnavailableError
from embedders.plugins.interpreter import poll, python_module
from emulation import prerequisites
from emulation.lab import openvswitch, partitions
from emulation.lab.isolation import DOWN, EXIT_TIMEOUT, PID_FILE, killed, sweep
from emulation.lab.layout import with_dpids
from emulation.lab.startup import StalledError, Startup, Tell, quoted

STOP_TIMEOUT = EXIT_TIMEOUT + 30.0


class LabProcess:
    """A lab's processes, as a context manager for their owner.

    `log` takes what they print, which otherwise goes to standard error. `tell` hears of each step of the start.
    """

    def __init__(
        self,
        settings: Settings,
        port: int | None = 0,
        log: IO[bytes] | None = None,
        fresh: bool = False,
        tell: Tell | None = None,
    ) -> None:
        assert settings.inventory
        self.settings = replace(settings, inventory=with_dpids(settings.inventory))
        self.state = settings.state
        self._port, self._log, self._fresh = port, log, fresh
        self._log_start = log.tell() if log else 0
        self._tell = tell or (lambda _step: None)
        self._startup = Startup(self.state, settings.inventory, self._tell)
        self._partitions = range(1, partitions.count(settings.inventory, settings.partitions) + 1)
        self._advice = partitions.advice(settings.inventory, settings.partitions)
        self._cleanup = ExitStack()

    def __enter__(self) -> "LabProcess":
        """Returns once the controller is ready, and has found every switch and link."""
        try:
            self._start()
            self._await_ready()
        except BaseException:
            self._cleanup.close()
            raise
        return self

    def __exit__(self, *_error: object) -> None:
        self._cleanup.close()

    def _start(self) -> None:
        settings, state = self.settings, self.state
        state.create()
        prerequisites.require_lab()
        launch.require_runtime(settings)
        lock = state.lock("lab")
        self._cleanup.callback(os.close, lock)
        for role in ("controller", "agent"):
            os.close(state.lock(role))
        sweep(state)
        self._cleanup.callback(sweep, state)
        if self._fresh:
            store.set_aside(state.database)
        store.inspect(state.database, settings.inventory)
        openvswitch.clear_logs(state)
        if self._advice:
            self._tell(self._advice)
        # Bound here, on the host's network, so that it can be reached though the controller runs inside.
        with listening.listen(settings.listen, self._port) as listener:
            self.url = listening.url_of(listener)
            self.client = Client(url=self.url, token=state.token())
            descriptors = (launch.pack(settings), listener.fileno(), lock)
            supervisor = [*prerequisites.as_root(), *python_module("emulation.lab.isolation")]
            self._supervisor = subprocess.Popen(
                [*supervisor, str(state.path), *map(str, descriptors)],
                stdin=subprocess.PIPE,
                stdout=self._log or 2,
                stderr=self._log,
                bufsize=0,
                pass_fds=descriptors,
                start_new_session=True,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "PATH": prerequisites.search_path()},
            )
            self._cleanup.callback(self._stop)
            os.close(descriptors[0])
        state.write(PID_FILE, str(self._supervisor.pid))
        state.write("url", self.url)

    def _await_ready(self) -> None:
        try:
            ready = self._startup.follow(self.client, lambda: poll(self._supervisor) is None)
        except StalledError as error:
            tails = openvswitch.log_tails(self.state, self._partitions)
            raise UnavailableError(f"{error}{tails}{self._log_tail()}") from None
        if not ready:
            raise UnavailableError(f"the lab did not start{self._why_ended()}")

    def _why_ended(self) -> str:
        if (status := self._supervisor.returncode) == -DOWN:
            return ": it was stopped by `vnelive down`"
        if status < 0:
            return f": {killed('its supervisor', -status)}"
        if status == 0:
            return ": one of its processes was told to end it, as by `kill`"
        return self._log_tail() or "; the reason is above"

    def _log_tail(self) -> str:
        if self._log is None:
            return ""
        with open(self._log.name, "rb") as log:
            log.seek(self._log_start)
            return quoted("lab.log", log.read().decode(errors="replace").splitlines()[-15:])

    def wait(self) -> None:
        """Block while the lab runs. Raises UnavailableError unless it is `down` that has ended it."""
        while poll(self._supervisor) is None:
            time.sleep(0.2)
        if self._supervisor.returncode != -DOWN:
            raise UnavailableError(f"the lab has stopped{self._why_ended()}")

    def _stop(self) -> None:
        assert self._supervisor.stdin
        with suppress(OSError), self._supervisor.stdin as lifeline:
            lifeline.write(b".")
        try:
            self._supervisor.wait(STOP_TIMEOUT)
        except subprocess.TimeoutExpired:
            self._supervisor.kill()
            raise UnavailableError(
                f"the lab did not stop within {STOP_TIMEOUT:g} s, and was killed"
            ) from None


def stop(state: StateFolder) -> None:
    """Stop the lab that another process runs on a state folder, and return once it has gone."""

    def runs() -> bool:
        """The number may have gone to another process since."""
        with suppress(OSError):
            return bytes(state.path) in Path(f"/proc/{pid}/cmdline").read_bytes().split(b"\0")
        return False

    try:
        pid = int((state.path / PID_FILE).read_text())
    except PermissionError:
        raise state.not_ours() from None
    except (OSError, ValueError):
        pid = 0
    if not runs():
        raise UnavailableError(
            f"no lab is running on {state.path}; a controller or an agent alone ends on Ctrl-C"
        )
    with suppress(ProcessLookupError):
        os.kill(pid, DOWN)
    deadline = time.monotonic() + STOP_TIMEOUT
    while runs():
        if time.monotonic() > deadline:
            raise UnavailableError(
                f"the lab did not stop within {STOP_TIMEOUT:g} s; end process {pid} with `kill -9`"
            )
        time.sleep(0.05)
    # Its owner lets go of the folder a moment later, unless that is a script which runs on.
    with suppress(InputError):
        os.close(state.lock("lab"))


@contextmanager
def quiet_lab(
    settings: Settings, temporary: bool, port: int | None = 0, fresh: bool = False, tell: Tell | None = None
) -> Iterator[LabProcess]:
    """A lab that logs to `lab.log`, in its state folder or in a `temporary` one."""
    with ExitStack() as stack:
        if temporary:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="vnelive-"))
            settings = replace(settings, state=StateFolder.find(folder))
        settings.state.create()
        log = stack.enter_context(open(settings.state.path / "lab.log", "ab"))
        yield stack.enter_context(LabProcess(settings, port, log, fresh, tell))
