"""The one seam between independent tasks and where they run: here, on all cores, or on Dask."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

from pdesolvers.errors import InputError, PricingError

_Key = TypeVar("_Key")
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_Submit = Callable[[Any, Any], Callable[[], Any]]  # starts a call, and returns how to wait for it

PATIENCE = 60.0  # seconds for a scheduler to answer, or to find a worker
_NO_WORKERS = "the Dask cluster has no workers; start some"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def spread(
    function: Callable[[_Task], _Result],
    tasks: Iterable[tuple[_Key, _Task]],
    workers: int,
    scheduler: str | None = None,
) -> Iterator[tuple[_Key, Callable[[], _Result]]]:
    """Yield each key, in order, with a call that returns `function(task)` or raises its error.

    Make each call before drawing the next. Tasks are started only a little ahead of the results,
    so memory does not grow with their number.
    """
    with _pool(workers, scheduler) as (submit, ahead):
        started: deque[tuple[_Key, Callable[[], _Result]]] = deque()
        for key, task in tasks:
            started.append((key, submit(function, task)))
            if len(started) > ahead:
                yield started.popleft()
        while started:
            yield started.popleft()


@contextmanager
def _pool(workers: int, scheduler: str | None) -> Iterator[tuple[_Submit, int]]:
    if scheduler is not None:
        with _connect(scheduler) as client:
            try:
                client.wait_for_workers(1, timeout=PATIENCE)
            except TimeoutError:
                raise PricingError(_NO_WORKERS) from None
            yield partial(_on_cluster, client), 2 * max(workers, len(client.nthreads()))
    elif workers > 1:
        with closing(_Cores(workers)) as cores:
            yield cores.submit, 2 * workers
    else:
        yield partial, 0


class _Cores:
    """A pool of our own, since joblib breaks if its shared one was started by anyone else."""

    def __init__(self, workers: int) -> None:
        self._workers, self._pool = workers, processes(workers)

    def submit(self, function: Any, task: Any) -> Callable[[], Any]:
        try:
            future = self._pool.submit(function, task)
        except BrokenExecutor:
            self._pool = processes(self._workers)
            future = self._pool.submit(function, task)

        def wait() -> Any:
            try:
                return future.result()
            except BrokenExecutor:  # one death fails every task in the pool, so try this one alone
                with processes(1) as alone:
                    return alone.submit(function, task).result()

        return wait

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)


def processes(count: int, idle: float | None = None) -> Any:
    """A pool whose workers use one thread each, and leave after `idle` seconds or with us."""
    from joblib.externals.loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        count, timeout=idle, initializer=_die_with, initargs=(os.getpid(),), env=_ONE_THREAD
    )


def _die_with(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _connect(scheduler: str) -> Any:
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise InputError(f"scheduler={scheduler} needs Dask; install the dask extra") from None
    try:
        return distributed.Client(scheduler, timeout=PATIENCE, set_as_default=False)
    except ValueError as error:
        raise InputError(f"scheduler={scheduler} is not like tcp://host:8786 ({error})") from None
    except OSError as error:
        raise PricingError(f"no Dask scheduler answers at {scheduler} ({error})") from None


def _on_cluster(client: Any, function: Any, task: Any) -> Callable[[], Any]:
    future = client.submit(function, task, pure=False)

    def wait() -> Any:
        # Dask moves a dead worker's tasks to the others, but with none left it waits for ever.
        while True:
            try:
                return future.result(timeout=PATIENCE)
            except TimeoutError:
                if future.status == "error":
                    raise
                if not client.nthreads():
                    raise PricingError(_NO_WORKERS) from None

    return wait
