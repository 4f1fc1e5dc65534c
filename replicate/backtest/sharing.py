"""Sharing the entries among processes, of which this is one: it works while the others start."""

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
from replicate.workers import processes, spread

# Work is counted in Black-Scholes deltas.
_FITTED_DECISION = 10  # with its share of the fit
_BATCH = 2_000  # long beside the cost of sending it
_PROCESS = 30_000  # about as long as starting one takes
_IDLE = 60  # seconds for which a process waits for another back-test
_LISTENING = threading.Lock()  # warning filters belong to the whole process


def sell_all(
    seller: Seller,
    entries: Sequence[int],
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> list[Sale]:
    """Each sale depends on its entry alone, so any number of workers gives the same list."""
    sales = _sales(seller, entries, workers, scheduler)
    if progress:
        from rich.console import Console
        from rich.progress import track

        bar = track(sales, "Hedging", len(entries), console=Console(stderr=True), transient=True)
        sales = iter(bar)
    return sorted(sales, key=lambda sale: sale.entry)


def _sales(
    seller: Seller, entries: Sequence[int], workers: int | None, scheduler: str | None
) -> Iterator[Sale]:
    from joblib import cpu_count

    fitted = sum(isinstance(p, Replication | PaperReplication) for p in seller.policies.values())
    work = seller.steps * (len(seller.policies) + _FITTED_DECISION * fitted)
    workers = workers or min(cpu_count(), work * len(entries) // _PROCESS)
    # The first is sold alone, so that the solver compiles once and a faulty policy stops at once.
    yield seller.sell(entries[0])
    size = max(_BATCH // work, 1)
    if scheduler is not None:
        batches = ((i, entries[i : i + size]) for i in range(1, len(entries), size))
        for _, sold in spread(partial(_sell, seller), batches, max(workers, 1), scheduler):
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
    with _LISTENING:  # a Dask worker may have several threads
        return [seller.sell(entry) for entry in entries]
