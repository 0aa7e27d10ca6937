"""Where runs are performed: on this machine's cores, or on a Dask cluster.

Each executor yields every run once, as it ends, with its record or with why it failed.
"""

import logging
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from typing import Any

from embedders.errors import InputError, UnavailableError, VneliveError
from embedders.formats import Notify
from vnelive.sweep.figures import Record
from vnelive.sweep.grid import Run
from vnelive.sweep.worker import perform

Outcomes = Generator[tuple[Run, Record | str], None, None]

CONNECT_SECONDS = 10


def cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_this_machine(runs: Sequence[Run], contents: Mapping[str, bytes], jobs: int) -> Outcomes:
    """A pool of one for each job: a process that dies takes only its own run, which is tried again."""
    waiting, retried = deque(runs), set()
    idle = [_Process() for _ in range(min(jobs, len(runs)))]
    busy: dict[Future[Record], tuple[Run, _Process]] = {}
    try:
        while waiting or busy:
            while waiting and idle:
                run, process = waiting.popleft(), idle.pop()
                busy[process.submit(run, contents[run.digest])] = run, process
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                run, process = busy.pop(future)
                idle.append(process)
                if isinstance(future.exception(), BrokenProcessPool) and run.key not in retried:
                    retried.add(run.key)
                    waiting.appendleft(run)
                else:
                    yield run, _outcome(future)
    finally:
        for process in (*idle, *(process for _, process in busy.values())):
            process.stop()


class _Process:
    """A worker process. It starts on first use, and ends when its lifeline closes, even by our own death."""

    def __init__(self) -> None:
        self._context = multiprocessing.get_context("spawn")
        self._far_end, self._lifeline = self._context.Pipe(duplex=False)
        self._pool = self._new_pool()

    def submit(self, run: Run, content: bytes) -> Future[Record]:
        with _interrupts_held():
            try:
                return self._pool.submit(perform, run, content)
            except BrokenProcessPool:
                self._pool = self._new_pool()
                return self._pool.submit(perform, run, content)

    def stop(self) -> None:
        self._lifeline.close()
        self._pool.shutdown()
        self._far_end.close()

    def _new_pool(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, self._context, _follow, (self._far_end,))


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A child inherits the mask, so Ctrl-C is ours alone to answer, even while the child starts."""
    with ExitStack() as stack:
        if hasattr(signal, "pthread_sigmask"):  # Windows has none
            before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def _follow(lifeline: Any) -> None:
    def leave_with_parent() -> None:
        lifeline.poll(None)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=leave_with_parent, daemon=True).start()


def on_cluster(runs: Sequence[Run], contents: Mapping[str, bytes], address: str, notify: Notify) -> Outcomes:
    """A workload is a task, not scattered data, so the scheduler can give it again when a worker is lost."""
    client = _connect(address)
    from distributed import as_completed

    try:
        if not client.scheduler_info()["workers"]:
            notify(f"waiting for a worker to join {address}")
        needed = {run.digest for run in runs}
        shared = {name: client.submit(bytes, contents[name], key=f"workload-{name}") for name in needed}
        futures = {client.submit(perform, run, shared[run.digest], pure=False): run for run in runs}
        for future in as_completed(futures, loop=client.loop):
            if client.status != "running" or future.cancelled():
                raise UnavailableError(f"lost the Dask scheduler at {address}; run again to resume")
            yield futures[future], _outcome(future)
    finally:
        client.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise UnavailableError("--scheduler needs Dask; install vnelive with its extra [dask]") from None
    # It would log a traceback for a lost scheduler, which we report in a line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        get_address_host_port(address)
    except (ValueError, NotImplementedError):
        raise InputError(f"--scheduler {address}: not an address such as tcp://HOST:8786") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError):
        raise UnavailableError(f"no Dask scheduler answers at {address}") from None


def _outcome(future: Any) -> Record | str:
    try:
        return future.result()
    except VneliveError as error:
        return str(error)
    except BrokenProcessPool:
        return "its process died twice; is there enough memory?"
    except Exception as error:
        return f"{type(error).__name__}: {error}"
