"""Sharing the entries among forks of this process, or with fresh ones: it works as they start."""

import atexit
import multiprocessing
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from functools import lru_cache, partial
from pickle import PicklingError
from typing import Any

from pdesolvers.errors import InputError, PricingError
from replicate.backtest.sale import Sale, Seller
from replicate.hedging.replication import Replication
from replicate.hedging.rsu import PaperReplication
from replicate.progress import tracked
from replicate.workers import can_fork, cores, processes, spread

# Work is counted in Black-Scholes deltas.
_FITTED_DECISION = 10  # with its share of the fit
_BATCH = 2_000  # long beside the cost of sending it
_PROCESS, _FORK = 30_000, 2_000  # about as long as starting one takes
_IDLE = 60  # seconds for which a process waits for another back-test
LISTENING = threading.Lock()  # warning filters belong to the whole process


def sell_all(
    seller: Seller,
    entries: Sequence[int],
    workers: int | None,
    scheduler: str | None,
    progress: bool | None,
) -> list[Sale]:
    """Each sale depends on its entry alone, so any number of workers gives the same list."""
    sales = tracked(_sales(seller, entries, workers, scheduler), "Hedging", len(entries), progress)
    return sorted(sales, key=lambda sale: sale.entry)


def is_ours(policy: object) -> bool:
    """Whether it is built in. Others' libraries may not survive a fork."""
    inner = getattr(policy, "centre", None)
    module = getattr(policy, "__module__", None) or ""
    return module.startswith("replicate.") and (inner is None or is_ours(inner))


def worth_starting(start_ups: float) -> int:
    """How many workers to use on a job that takes as long as starting so many."""
    return min(cores(), int(start_ups)) if start_ups >= 2 else 1


def _sales(
    seller: Seller, entries: Sequence[int], workers: int | None, scheduler: str | None
) -> Iterator[Sale]:
    fitted = sum(isinstance(p, Replication | PaperReplication) for p in seller.policies.values())
    work = seller.steps * (len(seller.policies) + _FITTED_DECISION * fitted)
    fork = can_fork() and all(map(is_ours, seller.policies.values()))
    workers = workers or worth_starting(work * len(entries) / (_FORK if fork else _PROCESS))
    # The first is sold alone, so that the solver compiles once and a faulty policy stops at once.
    yield seller.sell(entries[0])
    size = max(_BATCH // work, 1)
    if scheduler is not None or (fork and workers > 1):
        size = size if scheduler else max(size // 4, 1)  # so that the forks finish together
        batches = ((i, entries[i : i + size]) for i in range(1, len(entries), size))
        for _, sold in spread(partial(_sell, seller), batches, workers, scheduler, fork=fork):
            yield from sold()
        return
    if workers <= 1 or multiprocessing.current_process().daemon:  # a daemon may not have children
        yield from map(seller.sell, entries[1:])
        return
    try:
        yield from _shared(seller, deque(entries[1:]), workers - 1, size)
    except BrokenExecutor as error:
        _pool.cache_clear()
        raise PricingError(f"a worker process failed ({error}); try workers=1") from error
    except PicklingError as error:
        raise InputError(
            "a policy or option= holds something that cannot be sent to another process, such as "
            "a lock or a connection; pass workers=1"
        ) from error


def _shared(seller: Seller, waiting: deque[int], others: int, size: int) -> Iterator[Sale]:
    sent: list[Future[list[Sale]]] = []
    while waiting:
        for future in [future for future in sent if future.done()]:
            sent.remove(future)
            yield from future.result()
        while len(sent) < 2 * others and len(waiting) > size:
            sent.append(_pool(others).submit(_sell, seller, [waiting.pop() for _ in range(size)]))
        yield seller.sell(waiting.popleft())
    for future in sent:
        yield from future.result()


@lru_cache(maxsize=1)
def _pool(size: int) -> Any:
    return processes(size, idle=_IDLE)


atexit.register(_pool.cache_clear)  # any later, and the pool's own clean-up prints a traceback


def _sell(seller: Seller, entries: Sequence[int]) -> list[Sale]:
    with LISTENING:  # a Dask worker may have several threads
        return [seller.sell(entry) for entry in entries]
