import datetime as dt
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from pdesolvers.errors import InputError
from replicate.cli import app
from replicate.report import timers
from replicate.report.job import read_job

AWKWARD = """/a b/it's "100%" $HOME `x`;.toml"""


def replicate(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_init_writes_a_job_but_never_over_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert replicate("report").exit_code == 2
    assert replicate("report", "--init").exit_code == 0
    assert read_job("job.toml").output == "reports"
    again = replicate("report", "--init")
    assert (again.exit_code, "already exists" in again.stderr) == (2, True)


def test_exit_status_and_streams(desk, set_clock):
    set_clock("2018-06-15 16:30")
    quiet = replicate("report", desk.list().job, "--quiet")
    assert (quiet.exit_code, quiet.output) == (0, "")
    result = replicate("report", desk.list("LOST", chain="absent.csv").job, "--json")
    assert result.exit_code == 1
    assert [row["status"] for row in json.loads(result.stdout)["symbols"]] == [
        "unchanged",
        "failed",
    ]
    assert "error: LOST: absent.csv cannot be opened" in result.stderr
    assert replicate("report", desk.list(colour="red").job).exit_code == 2


def test_schedule_keeps_the_exchanges_clock(desk):
    line = replicate("schedule", desk.list().job, "--at", "16:30").stdout
    assert "TZ=America/New_York" in line
    assert f"{sys.executable} -P -m replicate report {desk.job} --quiet" in line
    assert replicate("schedule", desk.list("NIFTY").job).exit_code == 2
    units = replicate("schedule", desk.list(exchange="XBOM").job, "--at", "9:05", "--systemd")
    assert "OnCalendar=Mon..Fri 09:05 Asia/Kolkata" in units.stdout
    assert replicate("schedule", desk.job, "--at", "4:30pm").exit_code == 2


@pytest.mark.parametrize("symbol", ["^NSEI", "^BSESN", "RELIANCE.NS"])
def test_yahoos_indian_tickers_keep_bombays_clock(desk, symbol):
    assert "TZ=Asia/Kolkata" in replicate("schedule", desk.list(symbol).job).stdout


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


def test_systemd_quoting(tmp_path):
    text = timers.systemd([sys.executable, AWKWARD], dt.time(16, 30), "America/New_York", "my job")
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
