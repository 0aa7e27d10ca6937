"""Decisions made in a process of their own, so that a solver can be slow, hang or crash and harm nothing.

The worker keeps a mirror of the ledger, and each task carries only what has changed since the last.
"""

import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import traceback
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

from embedders.errors import InfeasibleError, UnavailableError, VneliveError
from embedders.model import Substrate
from embedders.model.cycles import Standby
from embedders.model.energy import EnergyModel
from embedders.model.ledger import Booking, Ledger
from embedders.model.outages import Outage
from embedders.plugins.interpreter import poll, python_module
from embedders.scheduling.decisions import Admit, Decision, Task
from embedders.scheduling.policy import Choice, Policy

if TYPE_CHECKING:
    from embedders.plugins.user_code import Plugin

TIME_LIMIT = 30.0
COMPILE_LIMIT = 600.0
LOADING_SOLVERS = "the solvers are being loaded, or compiled if this is their first use"


@dataclass(frozen=True)
class _Job:
    """A message to the worker. With a `basis`, its mirror starts afresh. With no task, it only loads the solvers."""

    solvers: tuple[str, str]
    task: Task | None = None
    basis: tuple[Substrate, EnergyModel] | None = None
    outage: Outage = field(default_factory=Outage)
    released: Sequence[str] = ()
    booked: Sequence[Booking] = ()
    standby: Standby | None = None
    now: float = 0.0


class _Child(NamedTuple):
    """A worker's process, and our ends of its two sockets. It ends when the `lifeline` closes, even by our death."""

    process: "subprocess.Popen[bytes]"
    channel: socket.socket
    lifeline: socket.socket


class Worker:
    """A solver's process, for one caller at a time. It starts on first use, and again after it was lost."""

    def __init__(self, plugins: Sequence["Plugin"] = (), time_limit: float = TIME_LIMIT) -> None:
        self.plugins = tuple(plugins)
        self.time_limit = time_limit
        self._child: _Child | None = None
        self._basis: tuple[Substrate, EnergyModel] | None = None
        self._mirrored: dict[str, Booking] = {}

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def warm(self, algorithm: str, reconfigurer: str = "none") -> None:
        """Compile or load these solvers' kernels now, rather than on the first request."""
        self._run(_Job((algorithm, reconfigurer)))

    def decide(self, task: Task, ledger: Ledger) -> list[Decision]:
        """If the solver fails, an admission is answered with rejections; other tasks raise InfeasibleError."""
        if self._child and poll(self._child.process) is not None:
            self.close()
        try:
            return self._run(self._job(task, ledger))
        except InfeasibleError as error:
            if isinstance(task, Admit):
                return task.refuse(str(error))
            raise

    def close(self) -> None:
        """End the process, if it runs, and whatever a plug-in has started from it."""
        if self._child:
            process, channel, lifeline = self._child
            self._child = None
            channel.close()
            lifeline.close()
            _kill_group(process.pid)
            process.kill()
            process.wait()
        self._basis = None

    def _job(self, task: Task, ledger: Ledger) -> _Job:
        fresh = (
            self._basis is None or self._basis[0] is not ledger.substrate or self._basis[1] != ledger.energy
        )
        mirrored = {} if fresh else self._mirrored
        self._basis, self._mirrored = (ledger.substrate, ledger.energy), dict(ledger.bookings)
        algorithm, reconfigurer = getattr(task, "algorithm", None), getattr(task, "reconfigurer", None)
        return _Job(
            (algorithm.name if algorithm else "", reconfigurer.name if reconfigurer else "none"),
            task,
            self._basis if fresh else None,
            ledger.outage,
            [name for name in mirrored if name not in ledger.bookings],
            [booking for name, booking in ledger.bookings.items() if mirrored.get(name) is not booking],
            ledger.standby if ledger.ratings.has_servers else None,
            ledger.now,
        )

    def _run(self, job: _Job) -> list[Decision]:
        solver = job.solvers[0] or job.solvers[1].replace("none", "the solver")
        is_new = self._child is None
        try:
            channel = (self._child or self._start()).channel
            channel.settimeout(COMPILE_LIMIT)
            if is_new:
                _send(channel, self.plugins)
            _send(channel, job)
            _receive(channel)  # compiling is over, and the time limit starts
            channel.settimeout(self.time_limit)
            answer = _receive(channel)
        except TimeoutError:
            self.close()
            raise InfeasibleError(f"{solver} ran past the time limit of {self.time_limit:g} s") from None
        except (OSError, EOFError) as error:
            has_started = self._child is not None
            self.close()
            if not has_started:
                raise UnavailableError(f"no process could be started for {solver}: {error}") from None
            raise InfeasibleError(f"{solver} crashed its process") from None
        except BaseException:
            self.close()
            raise
        if isinstance(answer, VneliveError):
            raise answer
        return answer

    def _start(self) -> _Child:
        (channel, far_channel), (lifeline, far_lifeline) = socket.socketpair(), socket.socketpair()
        with far_channel, far_lifeline, ExitStack() as on_failure:
            on_failure.enter_context(channel)
            on_failure.enter_context(lifeline)
            descriptors = [far_channel.fileno(), far_lifeline.fileno()]
            handing: dict[str, Any] = {"pass_fds": descriptors}
            if os.name == "nt":
                far_channel.set_inheritable(True)
                far_lifeline.set_inheritable(True)
                handing = {"close_fds": False}
            process = subprocess.Popen(
                [*python_module(__name__), *map(str, descriptors)],
                stdin=subprocess.DEVNULL,
                stdout=2,
                start_new_session=True,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
                **handing,
            )
            on_failure.pop_all()
        self._child = _Child(process, channel, lifeline)
        return self._child


def _kill_group(leader: int) -> None:
    if hasattr(os, "killpg"):  # Windows has no process groups
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def _send(channel: socket.socket, value: object) -> None:
    body = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    channel.sendall(len(body).to_bytes(8, "big") + body)


def _receive(channel: socket.socket) -> Any:
    return pickle.loads(_read(channel, int.from_bytes(_read(channel, 8), "big")))


def _read(channel: socket.socket, size: int) -> bytearray:
    data = bytearray()
    while len(data) < size:
        part = channel.recv(min(size - len(data), 1 << 20))
        if not part:
            raise EOFError
        data += part
    return data


def main() -> None:
    """The worker's side."""
    descriptors = list(map(int, sys.argv[1:]))
    # On Windows, it may take `dup` to make a socket of an inherited handle.
    channel, lifeline = (socket.socket(fileno=socket.dup(descriptor)) for descriptor in descriptors)
    for end in (channel, lifeline):
        end.setblocking(True)
    threading.Thread(target=_follow_parent, args=(lifeline,), daemon=True).start()
    if hasattr(os, "fork"):
        # No child of a plug-in keeps the channel, so none can answer, or hide that this process has died.
        for descriptor in descriptors:
            os.close(descriptor)
        os.register_at_fork(after_in_child=channel.close)
    else:  # Windows has no sessions, and sends Ctrl-C to all
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        _serve(channel)
    except (EOFError, OSError):
        _leave()


def _follow_parent(lifeline: socket.socket) -> None:
    with suppress(OSError):
        lifeline.recv(1)
    _leave()


def _leave() -> NoReturn:
    """End the group that this process leads. A fork of it leads none, and so ends alone."""
    _kill_group(os.getpid())
    os._exit(1)


def _serve(channel: socket.socket) -> None:
    from embedders.plugins import user_code
    from embedders.scheduling.warmup import warm, warm_relocation

    failures = user_code.restore(_receive(channel))
    warm_relocation()
    ledger = Ledger(Substrate((), ()))
    warmed = set()
    while True:
        job: _Job = _receive(channel)
        if job.solvers not in warmed:
            algorithm, reconfigurer = job.solvers
            warm(Policy(Choice(algorithm), None if reconfigurer == "none" else Choice(reconfigurer)))
            warmed.add(job.solvers)
        _send(channel, None)
        if job.basis:
            ledger = Ledger(*job.basis)
        for name in job.released:
            ledger.release(name)
        for booking in job.booked:
            ledger.enter(booking)
        ledger.outage, ledger.standby, ledger.now = job.outage, job.standby or ledger.standby, job.now
        if job.task:
            _send(channel, _answer(job.task, ledger))
        else:
            broken = [name for name in job.solvers if name in failures]
            _send(channel, InfeasibleError(failures[broken[0]]) if broken else [])


def _answer(task: Task, ledger: Ledger) -> list[Decision] | VneliveError:
    try:
        return task.decide(ledger)
    except VneliveError as error:
        # A user's own subclass may not be one that the other side can unpickle.
        ours = next(kind for kind in type(error).__mro__ if kind.__module__ == VneliveError.__module__)
        return ours(str(error))
    except Exception as error:
        traceback.print_exc()
        return InfeasibleError(f"the solver failed with {type(error).__name__}: {error}")
