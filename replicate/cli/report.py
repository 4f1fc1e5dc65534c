"""`replicate report`"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from replicate.cli import options, output
from replicate.cli.failures import FAILURE, tell


def report(
    job: Annotated[Path, Argument(help="The job file.")] = Path("job.toml"),
    init: Annotated[bool, Option("--init", help="Write a commented job file, and stop.")] = False,
    rebuild: Annotated[
        bool, Option("--rebuild", help="Write every past page again, from the store alone.")
    ] = False,
    workers: Annotated[
        int | None, Option(help="How many local cores to use.  [default: all]")
    ] = None,
    scheduler: options.Scheduler = None,
    offline: options.Offline = False,
    quiet: Annotated[bool, Option("--quiet", help="Print only warnings and failures.")] = False,
    json: options.Json = False,
    backfill: Annotated[
        bool,
        Option(
            "--backfill",
            help="Fill the store from the past quotes that each underlying's backfill key names, "
            "so that percentiles and usual gaps work at once.",
        ),
    ] = False,
    only_at: Annotated[
        str | None,
        Option(
            metavar="HH:MM",
            help="For timers: do nothing, except in the hour from this time on a weekday, "
            "by the exchange's clock.",
        ),
    ] = None,
) -> None:
    """Write a page of smiles for each symbol in a job file.

    The exit status is 1 if any symbol or expiry failed; the others are still reported.

    \b
    Example:
      replicate report data/job.toml
    """
    if init:
        _write_starter(job)
        return
    from replicate.report import run_job, timers
    from replicate.report.job import locate, read_job

    parsed = read_job(job)
    if only_at and not timers.is_due(timers.parse_time(only_at), parsed.zone(), datetime.now(UTC)):
        return
    index = locate(job.expanduser().parent, parsed.output) / "index.html"
    if not quiet:
        output.announce_compilation()
    with _logging(logging.WARNING if quiet else logging.INFO):
        done = run_job(
            job,
            workers=workers,
            scheduler=scheduler,
            offline=offline,
            rebuild=rebuild,
            backfill=backfill,
        )
    if json:
        output.print_json({"index": str(index.absolute()), "symbols": done.to_dict("records")})
    elif not quiet:
        print(index)
    if any(done["problems"]):
        raise Exit(FAILURE)


def _write_starter(job: Path) -> None:
    from pdesolvers.errors import InputError
    from replicate.files import write_atomically

    if job.exists():
        raise InputError(f"{job} already exists; name another file, or remove it")
    write_atomically(job, (Path(__file__).parents[1] / "report/templates/job.toml").read_bytes())
    tell(f"Wrote {job}. List your symbols in it, then run it with `replicate report`.")


class _Tell(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        tell(label + record.getMessage())


@contextmanager
def _logging(level: int) -> Iterator[None]:
    logger, handler = logging.getLogger("replicate.report"), _Tell()
    logger.setLevel(level)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(logging.NOTSET)
