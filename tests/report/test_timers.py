import datetime as dt
import os
import plistlib
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

from pdesolvers.errors import InputError
from replicate.report import timers

AWKWARD = """/a b/it's "100%" $HOME `x`;.toml"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs GNU date")
@pytest.mark.parametrize(
    ("utc", "runs"),
    [
        ("2030-01-07 21:35", True),
        ("2030-07-08 20:35", True),
        ("2030-07-08 21:35", False),
        ("2030-01-07 16:35", False),
        ("2030-01-05 21:35", False),
    ],
)
def test_the_crontab_line_runs_on_time_in_winter_and_summer(tmp_path, utc, runs):
    text = timers.crontab(["printf", "%s", AWKWARD], dt.time(16, 35), "America/New_York")
    minutes, *_, script = text.splitlines()[1].split(" ", 5)
    assert minutes == "5,20,35,50"
    assert script.count("%") == script.count(r"\%")
    clock = tmp_path / "date"
    clock.write_text(f'#!/bin/sh\nexec {shutil.which("date")} -d "{utc} UTC" "$@"')
    clock.chmod(0o755)
    environment = {"PATH": f"{tmp_path}:{os.defpath}"}
    printed = subprocess.check_output(["sh", "-c", script.replace(r"\%", "%")], env=environment)
    assert printed.decode() == AWKWARD * runs


@pytest.mark.parametrize("folder", ["plain", "a$b", "it's ${x} 5%"])
def test_systemd_quoting(tmp_path, folder):
    python = tmp_path / folder / "python"
    python.parent.mkdir()
    python.symlink_to(sys.executable)
    text = timers.systemd([str(python), AWKWARD], dt.time(16, 30), "America/New_York", "my job")
    assert r'''"/a b/it's \"100%%\" $$HOME `x`;.toml"''' in text
    with pytest.raises(InputError, match="rename"):
        timers.systemd(["a\nb"], dt.time(16, 30), "UTC", "job")
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd is not installed")
    units = []
    for part in text.split("# ~/")[1:]:
        name, body = part.split("\n", 1)
        units.append(tmp_path / Path(name).name)
        units[-1].write_text(body)
    verdict = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert "replicate-my-job" not in verdict.stderr
    assert verdict.returncode == 0


@pytest.mark.skipif(sys.platform != "linux", reason="needs GNU date")
def test_the_launchd_agent_runs_its_command_as_given(tmp_path):
    word = f"{AWKWARD} <é> &"
    text = timers.launchd(["printf", "%s", word], dt.time(16, 35), "America/New_York", "a--b")
    agent = plistlib.loads(text.encode("ascii"))
    assert [each["Minute"] for each in agent["StartCalendarInterval"]] == [5, 20, 35, 50]
    (tmp_path / "Library/Logs").mkdir(parents=True)
    (tmp_path / "date").write_text("#!/bin/sh\necho 3-16:35")
    (tmp_path / "date").chmod(0o755)
    environment = {"PATH": f"{tmp_path}:{os.defpath}", "HOME": str(tmp_path)}
    subprocess.run(agent["ProgramArguments"], env=environment, check=True)
    assert (tmp_path / "Library/Logs/replicate-a-b.log").read_text("utf-8") == word


@pytest.mark.parametrize("zone", ["America/New_York", "Asia/Kolkata"])
@pytest.mark.parametrize("at", [dt.time(16, 30), dt.time(23, 45)])
def test_the_windows_task_is_due_once_each_weekday_of_a_year(zone, at):
    command = [r"C:\Program Files\Py$thon\python.exe", "report", r"C:\R&D é\job.toml"]
    task = ElementTree.fromstring(timers.task_scheduler(command, at, zone, "job").encode("ascii"))
    assert task.findtext(".//{*}Command") == f'"{command[0]}"'
    assert task.findtext(".//{*}Arguments") == f'report "{command[2]}"'
    fired = [
        pd.Timestamp(start.text) + pd.Timedelta(days=day)
        for start in task.iterfind(".//{*}StartBoundary")
        for day in range(800)
    ]
    due = [time.tz_convert(zone) for time in fired if timers.is_due(at, zone, time)]
    due = sorted(time.tz_localize(None) for time in due if time.year == 2026)
    assert due == [dt.datetime.combine(day, at) for day in pd.bdate_range("2026", "2026-12-31")]
