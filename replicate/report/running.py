"""`run_job`: each underlying from its sources to its page, whatever happens to the others."""

import logging
import os
import re
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from pdesolvers import checks
from pdesolvers.errors import DownloadError, InputError, SolverError
from replicate.market.exchanges import EXCHANGES
from replicate.report import rendering, run_record, sources
from replicate.report.analysis import BOOK, Results, analyse, explain
from replicate.report.job import Job, Underlying, file_name, in_keys, locate, read_job
from replicate.report.outcome import Outcome
from replicate.report.site import Site
from replicate.report.sources import Inputs, Sources
from replicate.report.store import Run, Store, exclusive, log
from replicate.workers import cores, spread

_Pending = tuple[dict[str, Any], Inputs]
_PROGRESS = 25  # days of a backfill between lines in the log


def run_job(
    path: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    offline: bool = False,
    rebuild: bool = False,
    backfill: bool = False,
) -> pd.DataFrame:
    """Run the job file at `path`, as `replicate report` does, and return a row per symbol.

    The columns are symbol, status ('new', 'unchanged', 'rebuilt', 'closed' or 'failed'),
    quote_date, stale, page (a path) and problems (a list, empty if all went well). A bad job file
    raises `InputError`; a symbol or an expiry that fails only adds to its problems.

    Args:
        workers: How many local cores to use; by default all.
        scheduler: The address of a Dask scheduler, whose workers then do the pricing.
        offline: Take tickers from the cache only.
        rebuild: Write every past page again from the store, and read no quotes.
        backfill: Instead of today's quotes, price each day of past ones that the store lacks,
            and write the page of the latest.

    >>> import pathlib, replicate as rp
    >>> rp.sample_chain().quotes.to_csv("quotes.csv", index=False)
    >>> _ = pathlib.Path("job.toml").write_text('''output = "reports"
    ... [[underlying]]
    ... symbol = "SPX"
    ... history = "sample"
    ... chain = "quotes.csv"
    ... quote_time = 2004-12-01''')
    >>> run_job("job.toml")[["symbol", "status", "quote_date", "problems"]]
      symbol status  quote_date problems
    0    SPX    new  2004-12-01       []
    """
    job, folder = read_job(path), Path(path).expanduser().absolute().parent
    workers = cores() if workers is None else checks.count("workers", workers, high=1024)
    output = locate(folder, job.output)
    with exclusive(output):
        runner = _Runner(job, folder, Store(output), offline, _now())
        try:
            if backfill:
                runner.backfill(workers, scheduler)
            runner.republish(everything=rebuild)
            if not (rebuild or backfill):
                runner.refresh(workers, scheduler)
        except BaseException as error:
            runner.abandon(explain(error))
            raise
        finally:
            runner.site.write_index(job.title, runner.outcomes, runner.now)
    return pd.DataFrame([vars(outcome) for outcome in runner.outcomes.values()])


def _now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


@contextmanager
def _noting_failure(missed: dict[str, str], day: str) -> Iterator[None]:
    """Years of quotes have some bad days. A full disk or a lost cluster is not one of those."""
    try:
        yield
    except (InputError, SolverError) as error:
        missed[day] = explain(error)


@dataclass
class _Runner:
    job: Job
    folder: Path
    store: Store
    offline: bool
    now: pd.Timestamp
    outcomes: dict[str, Outcome] = field(init=False)
    site: Site = field(init=False)

    def __post_init__(self) -> None:
        self.site = Site(self.store, shared_charts=self.job.charts == "shared")
        self.outcomes = {each.symbol: Outcome(each.symbol) for each in self.job.underlying}
        for message in self.store.damaged:
            self._log(logging.WARNING, message)

    def republish(self, everything: bool) -> None:
        """Write the pages that an interrupted run did not, or else all of them."""
        for symbol in self.store.runs:
            for run in self.store.series(symbol):
                if everything or run.unpublished.exists():
                    with self._guard(symbol):
                        self.site.publish(run)
                        if everything:
                            self._settle(run, "rebuilt")
        for symbol in self.outcomes.keys() - self.store.runs.keys() if everything else ():
            self._fail(symbol, "the store holds no run to rebuild")

    def refresh(self, workers: int, scheduler: str | None) -> None:
        """Give each process a symbol; cores left over share its expiries."""
        processes = min(workers, len(self.job.underlying))
        packing = threading.Thread(target=rendering.packed_plotly)
        if ahead := workers > 1 and not self.site.shared_charts:
            packing.start()  # zlib works without the interpreter, while the files are read
        task = partial(analyse, cores=1 if scheduler else workers // processes)
        with closing(spread(task, self._pending(), processes, scheduler)) as started:
            for (record, given), wait in started:
                if ahead:
                    packing.join()  # a process with two threads cannot be copied
                with self._guard(record["symbol"]):
                    self._keep(record, given, wait())

    def backfill(self, workers: int, scheduler: str | None) -> None:
        """Fill the symbols that name past quotes; if none does, all from their chains' files."""
        named = [each for each in self.job.underlying if each.backfill] or self.job.underlying
        for underlying in self.job.underlying:
            symbol = underlying.symbol
            with self._guard(symbol):
                added = self._fill(underlying, workers, scheduler) if underlying in named else 0
                for run in self.store.series(symbol)[-1:]:
                    self.site.publish(run)
                    self._settle(run, "new" if added else "unchanged")
                if underlying not in named:
                    self.outcomes[symbol].status = "unchanged"

    def abandon(self, reason: str) -> None:
        for outcome in self.outcomes.values():
            if outcome.status == "failed" and not outcome.problems:
                self._fail(outcome.symbol, f"the run ended early ({reason})")

    def _pending(self) -> Iterator[tuple[_Pending, Inputs]]:
        for underlying in self.job.underlying:
            pending = None
            with self._guard(underlying.symbol):
                pending = self._prepare(underlying)
            if pending:
                yield pending, pending[1]

    def _fill(self, underlying: Underlying, workers: int, scheduler: str | None) -> int:
        """Give each process a day, and count those stored. None is ever priced twice."""
        symbol, missed, added = underlying.symbol, dict[str, str](), 0
        days = self._past(underlying, missed)
        with closing(spread(analyse, days, workers, scheduler)) as started:
            for (record, given), wait in started:
                with _noting_failure(missed, record["quote_date"]):
                    self._store(record, given, wait(), page=False)
                    added += 1
                    if added % _PROGRESS == 0:
                        self._log(logging.INFO, f"{symbol}: filled to {record['quote_date']}")
        for day, reason in sorted(missed.items()):
            self._log(logging.WARNING, f"{symbol}: {day} is left out: {reason}")
        self._log(logging.INFO, f"{symbol}: {added:,} days added to the store")
        if len(missed) > len(self.store.series(symbol)):
            day = max(missed)
            self._fail(symbol, f"most days failed, as on {day}: {missed[day]}")
        return added

    def _past(
        self, underlying: Underlying, missed: dict[str, str]
    ) -> Iterator[tuple[_Pending, Inputs]]:
        files, remarks = self._sources(underlying), list[str]()
        with sources.noting(remarks):
            quotes, _ = files.past_quotes(), files.history
        for remark in remarks:
            self._log(logging.WARNING, f"{underlying.symbol}: {remark}")
        taken = set(self.store.runs.get(underlying.symbol, ()))
        for day in quotes.dates[~quotes.dates.strftime("%Y-%m-%d").isin(taken)]:
            record, notes = None, list[str]()
            with _noting_failure(missed, f"{day:%Y-%m-%d}"), sources.noting(notes):
                given = files.on(quotes, day)
                record = run_record.describe(underlying, given, self.now)
            if record and record["quote_date"] not in taken:  # Saturday's file is of Friday
                taken.add(record["quote_date"])
                yield (record | {"notes": notes}, given), given

    def _sources(self, underlying: Underlying) -> Sources:
        return Sources(underlying, self.job.settings(underlying), self.folder, self.offline)

    def _prepare(self, underlying: Underlying) -> _Pending | None:
        """Load an underlying's inputs, unless its market is closed or its report is done."""
        symbol, notes = underlying.symbol, list[str]()
        today = EXCHANGES[underlying.calendar].clock(self.now).normalize()
        downloads = underlying.chain_ticker and not self.offline
        if downloads and not sources.is_open(underlying.calendar, today):
            self.outcomes[symbol].status = "closed"
            self._log(logging.INFO, f"{symbol}: skipped, as the exchange is closed today")
            return None
        with sources.noting(notes):
            given = self._sources(underlying).today()
        if given.chain.stale and not self.offline:
            raise DownloadError(f"no fresh quotes came, so there is no new report ({notes[0]})")
        if given.history.attrs["stale"] and not self.offline:
            self._fail(symbol, "the download of the history failed, so a cached one was used")
        record = run_record.describe(underlying, given, self.now)
        run = self.store.runs.get(symbol, {}).get(record["quote_date"])
        if run and run.fingerprint == record["fingerprint"] and not run.record()["failures"]:
            if not self.site.is_published(run):
                self.site.publish(run)
            self._settle(run, "unchanged")
            return None
        if run and downloads:
            sources.check_not_thinner(given.chain, run.table("quotes"), run.date)
        return record | {"notes": notes}, given

    def _store(self, record: dict[str, Any], given: Inputs, results: Results, page: bool) -> Run:
        record = record | results.fields
        record["failures"] = {day: self._worded(text) for day, text in results.failures.items()}
        record["notes"] = list(dict.fromkeys(map(self._worded, record["notes"] + results.notes)))
        return self.store.add(record, run_record.input_tables(given) | results.tables, page)

    def _keep(self, record: dict[str, Any], given: Inputs, results: Results) -> None:
        run = self._store(record, given, results, page=True)
        self.site.publish(run)
        for note in run.notes:
            self._log(logging.WARNING, f"{run.symbol}: {note}")
        for part, reason in results.failures.items():
            self._fail(run.symbol, f"{'the' if part == BOOK else 'expiry'} {part}: {reason}")
        self._settle(run, "new")

    def _settle(self, run: Run, status: str) -> None:
        outcome = self.outcomes.setdefault(run.symbol, Outcome(run.symbol))
        outcome.status, outcome.quote_date = status, run.date
        outcome.page = str(self.site.page(run))
        outcome.stale = sources.closes_since(run.exchange, pd.Timestamp(run.date), self.now) > 0
        age = "stale " if outcome.stale and status != "rebuilt" else ""
        level = logging.WARNING if age else logging.INFO
        self._log(level, f"{run.symbol}: {status} report on the {age}quotes of {run.date}")

    @contextmanager
    def _guard(self, symbol: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # even a fault of ours must not cost the other symbols
            log.debug("%s failed", symbol, exc_info=True)
            self._fail(symbol, explain(error))

    def _fail(self, symbol: str, problem: str) -> None:
        problems = self.outcomes.setdefault(symbol, Outcome(symbol)).problems
        if self._worded(problem) not in problems:
            problems.append(self._worded(problem))
            self._log(logging.ERROR, f"{symbol}: {problem}")

    def _worded(self, message: str) -> str:
        """Name keys as the job does, and files without their folders: pages get forwarded."""
        for path in self._paths:
            message = message.replace(path, file_name(path))
        return in_keys(re.sub(rf"(?<![^\s'(]){re.escape(f'{self.folder}{os.sep}')}", "", message))

    @cached_property
    def _paths(self) -> list[str]:
        found = {str(locate(self.folder, name)) for name in self.job.files()}
        return sorted(found, key=len, reverse=True)

    def _log(self, level: int, message: str) -> None:
        log.log(level, "%s", message := self._worded(message))
        line = f"{_now():%Y-%m-%dT%H:%M:%SZ} {logging.getLevelName(level)} {message}\n"
        # On a full disk the logger above, and the exit status, still tell.
        with suppress(OSError), (self.store.output / "report.log").open("ab") as file:
            file.write(line.encode(errors="replace"))
