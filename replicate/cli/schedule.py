"""`replicate schedule`"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from replicate.cli import options, output


def schedule(
    job: Annotated[Path, Argument(help="The job file.")] = Path("job.toml"),
    at: Annotated[str, Option(metavar="HH:MM", help="On the exchange's clock.")] = "16:30",
    systemd: Annotated[bool, Option("--systemd", help="A systemd service and timer.")] = False,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Have the job price on this Dask cluster.")
    ] = None,
    json: options.Json = False,
    cron: Annotated[bool, Option("--cron", help="A crontab line, the default on Linux.")] = False,
    launchd: Annotated[
        bool, Option("--launchd", help="A launchd agent, the default on macOS.")
    ] = False,
    task_scheduler: Annotated[
        bool, Option("--task-scheduler", help="A scheduled task, the default on Windows.")
    ] = False,
) -> None:
    """Print the text that has this machine run a report job on weekdays. Nothing is installed.

    \b
    Example:
      replicate schedule data/job.toml --at 16:30
    """
    from pdesolvers.errors import InputError
    from replicate.report import timers
    from replicate.report.job import read_job

    time = timers.parse_time(at)
    zone = read_job(job).zone()
    flags = {"cron": cron, "systemd": systemd, "launchd": launchd, "task-scheduler": task_scheduler}
    usual = {"win32": "task-scheduler", "darwin": "launchd"}.get(sys.platform, "cron")
    timer, *others = [name for name, given in flags.items() if given] or [usual]
    if others:
        raise InputError(f"--{timer} and --{others[0]} are two ways to do one thing; choose one")
    # -P keeps a stray folder named replicate, wherever the job starts, off the import path.
    command = [sys.executable, "-P", "-m", "replicate", "report", str(job.expanduser().absolute())]
    command += ["--quiet"] + (["--scheduler", scheduler] if scheduler else [])
    if timer == "cron":
        text = timers.crontab(command, time, zone)
    elif timer == "task-scheduler":
        command += ["--only-at", f"{time:%H:%M}"]
        text = timers.task_scheduler(command, time, zone, job.stem)
    else:
        write = timers.systemd if timer == "systemd" else timers.launchd
        text = write(command, time, zone, job.stem)
    if json:
        output.print_json({"at": f"{time:%H:%M}", "zone": zone, "command": command, "text": text})
    else:
        print(text)
