"""The one seam between independent tasks and where they run: here, on all cores, or on Dask."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

from pdesolvers.errors import InputError, PricingError

_Key = TypeVar("_Key")
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_Submit = Callable[[Any], Callable[[], Any]]  # starts a task, and returns how to wait for it

PATIENCE = 60.0  # seconds for a scheduler to answer, or to find a worker
_NO_WORKERS = "the Dask cluster has no workers; start some"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_LARGE = 100_000  # bytes of a function that are worth sending to a cluster only once
_inherited: list[Callable[[Any], Any]] = []  # in a forked worker, the function that it serves


def spread(
    function: Callable[[_Task], _Result],
    tasks: Iterable[tuple[_Key, _Task]],
    workers: int,
    scheduler: str | None = None,
    *,
    fork: bool = False,
) -> Generator[tuple[_Key, Callable[[], _Result]], None, None]:
    """Yield each key, in order, with a call that returns `function(task)` or raises its error.

    Make each call before drawing the next. Tasks are started only a little ahead of the results,
    so memory does not grow with their number. `fork` says that `function` runs only this
    package's code: workers may then be copies of this process, which start at once. Closing the
    generator ends them.
    """
    with _pool(function, workers, scheduler, fork) as (submit, ahead):
        started: deque[tuple[_Key, Callable[[], _Result]]] = deque()
        for key, task in tasks:
            started.append((key, submit(task)))
            if len(started) > ahead:
                yield started.popleft()
        while started:
            yield started.popleft()


@contextmanager
def alongside(
    function: Callable[[_Task], _Result], tasks: Iterable[_Task], helpers: int
) -> Iterator[list[Callable[[], _Result]]]:
    """Start a few tasks while the caller does other work, and give a call that awaits each.

    `function` runs only this package's code. The `helpers` are copies of this process where that
    is safe, and otherwise threads; with none, each call does its own task.
    """
    if not helpers:
        yield [partial(function, task) for task in tasks]
    elif can_fork():
        with closing(_Forks(partial(_with_warnings, function), helpers)) as forks:
            yield [partial(_warn_again, forks.submit(task)) for task in tasks]
    else:  # they share one interpreter, so the caller's thread gets less than a core
        with ThreadPoolExecutor(helpers + 1) as pool:
            yield [pool.submit(function, task).result for task in tasks]


def _with_warnings(function: Callable[[Any], Any], task: Any) -> tuple[Any, list[Any]]:
    with warnings.catch_warnings(record=True) as caught:
        return function(task), [each.message for each in caught]


def _warn_again(wait: Callable[[], tuple[Any, list[Warning]]]) -> Any:
    result, messages = wait()
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return result


def cores() -> int:
    """How many this process may keep busy, within any limit of its container."""
    from joblib import cpu_count

    return 1 if multiprocessing.current_process().daemon else int(cpu_count())


def can_fork() -> bool:
    """A copy of a process with other threads could inherit a lock that nobody will release."""
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    return sys.platform == "linux" and alone


@contextmanager
def _pool(
    function: Any, workers: int, scheduler: str | None, fork: bool
) -> Iterator[tuple[_Submit, int]]:
    if scheduler is not None:
        parcel = _packed(function, "leave out scheduler= and pass workers=1")
        with _connect(scheduler) as client:
            try:
                client.wait_for_workers(1, timeout=PATIENCE)
            except TimeoutError:
                raise PricingError(_NO_WORKERS) from None
            sent = client.submit(bytes, parcel) if len(parcel) > _LARGE else parcel
            yield partial(_on_cluster, client, sent), 2 * max(workers, len(client.nthreads()))
    elif workers <= 1 or multiprocessing.current_process().daemon:  # a daemon has no children
        yield partial(partial, function), 0
    elif fork and can_fork():
        with closing(_Forks(function, workers)) as forks:
            yield forks.submit, 4 * workers
    else:
        call = partial(_unpack_and_call, _packed(function, "pass workers=1"))
        with closing(_Cores(workers)) as fresh:
            yield partial(fresh.submit, call), 2 * workers


class _Forks:
    """Copies of this process, which inherit its data, its imports and its compiled kernels."""

    def __init__(self, function: Any, workers: int) -> None:
        context = multiprocessing.get_context("fork")
        self._pool = ProcessPoolExecutor(workers, context, _inherit, (function, os.getpid()))
        self._busy: list[Future[bytes]] = []

    def submit(self, task: Any) -> Callable[[], Any]:
        # Python warns of native threads too, but those of BLAS and Arrow are made safe to fork.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning), _surviving():
            future = self._pool.submit(_call_inherited, task)
        self._busy = [*(each for each in self._busy if not each.done()), future]

        def wait() -> Any:
            with _surviving():
                return pickle.loads(future.result())

        return wait

    def close(self) -> None:
        if not all(future.done() for future in self._busy):  # nobody wants them any more
            for child in list(self._pool._processes.values()):
                child.kill()
        self._pool.shutdown()


@contextmanager
def _surviving() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor as error:
        raise PricingError(f"a worker process failed ({error}); try workers=1") from error


def _inherit(function: Any, parent: int) -> None:
    from threadpoolctl import threadpool_limits

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it, and ends this one
    threadpool_limits(1)
    _inherited[:] = [function]
    _die_with(parent)


def _call_inherited(task: Any) -> bytes:
    return _packed(_inherited[0](task), "pass workers=1")


def _packed(value: Any, remedy: str) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(value))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            "a policy or another function holds something that cannot be sent to another process, "
            f"such as a lock or a connection ({error}); {remedy}"
        ) from error


def _unpack_and_call(parcel: bytes, task: Any) -> Any:
    try:
        function = pickle.loads(parcel)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"a worker cannot load the code that it was sent ({error}); define your policy in the "
            "main script or notebook, or give the workers its file, as Dask's "
            "Client.upload_file does"
        ) from None
    return function(task)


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
    from joblib.externals import loky

    return loky.ProcessPoolExecutor(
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


def _on_cluster(client: Any, parcel: Any, task: Any) -> Callable[[], Any]:
    future = client.submit(_unpack_and_call, parcel, task, pure=False)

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
