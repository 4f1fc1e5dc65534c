"""Sharing the entries among processes."""

from collections.abc import Iterator, Sequence

from replicate.backtest.sale import Desk, Sale

_BATCH = 250  # closes hedged in one task: long beside the cost of sending it
_WORTH_A_PROCESS = 20_000  # decisions, which take about as long as starting one


def sell_all(desk: Desk, entries: Sequence[int], workers: int | None, progress: bool) -> list[Sale]:
    """Each sale depends on its entry alone, so any number of workers gives the same list."""
    from rich.console import Console
    from rich.progress import Progress

    sales: list[Sale] = []
    bar = Progress(
        console=Console(stderr=True), transient=True, auto_refresh=False, disable=not progress,
        redirect_stdout=False, redirect_stderr=False,
    )  # fmt: skip
    task = bar.add_task("Hedging", total=len(entries))
    try:
        bar.start()
        for batch in _batches(desk, entries, workers):
            sales += batch
            bar.update(task, advance=len(batch), refresh=True)
    finally:
        if progress:  # stopping a disabled bar prints an empty line
            bar.stop()
    return sales


def _batches(desk: Desk, entries: Sequence[int], workers: int | None) -> Iterator[list[Sale]]:
    import joblib

    size = max(_BATCH // desk.steps, 1)
    batches = [entries[first : first + size] for first in range(0, len(entries), size)]
    if workers is None:
        decisions = len(entries) * desk.steps * len(desk.policies)
        workers = max(min(joblib.cpu_count(), decisions // _WORTH_A_PROCESS), 1)
    # The first runs here, so that the solver is compiled once and a faulty policy stops at once.
    yield _sell(desk, entries[:1])
    batches[0] = batches[0][1:]
    pool = joblib.Parallel(min(workers, len(batches)), return_as="generator", batch_size=1)
    yield from pool(joblib.delayed(_sell)(desk, batch) for batch in batches)


def _sell(desk: Desk, entries: Sequence[int]) -> list[Sale]:
    return [desk.sell(entry) for entry in entries]
