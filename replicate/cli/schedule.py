"""`replicate schedule`"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from replicate.cli import options, output


def schedule(
    job: Annotated[Path, Argument(help="The job file.")] = Path("job.toml"),
    at: Annotated[str, Option(metavar="HH:MM", help="On the exchange's clock.")] = "16:30",
    systemd: Annotated[
        bool, Option("--systemd", help="Print a systemd service and timer instead.")
    ] = False,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Have the job price on this Dask cluster.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Print a crontab line that runs a report job on weekdays. Nothing is installed.

    \b
    Example:
      replicate schedule data/job.toml --at 16:30
    """
    from pdesolvers.errors import InputError
    from replicate.market.exchanges import EXCHANGES
    from replicate.report import timers
    from replicate.report.job import read_job

    time = timers.parse_time(at)
    zone, *others = sorted({EXCHANGES[each.calendar].zone for each in read_job(job).underlying})
    if others:
        raise InputError(f"{job} spans {zone} and {others[0]}; write a job for each exchange")
    # -P keeps a stray folder named replicate, wherever the job starts, off the import path.
    command = [sys.executable, "-P", "-m", "replicate", "report", str(job.expanduser().absolute())]
    command += ["--quiet"] + (["--scheduler", scheduler] if scheduler else [])
    if systemd:
        text = timers.systemd(command, time, zone, job.stem)
    else:
        text = timers.crontab(command, time, zone)
    if json:
        output.print_json({"at": f"{time:%H:%M}", "zone": zone, "command": command, "text": text})
    else:
        print(text)
