import json
import sys
from types import SimpleNamespace

import pandas as pd
import pytest
from typer.testing import CliRunner

from replicate.cli import app, schedule
from replicate.report.job import read_job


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
    line = replicate("schedule", desk.list().job, "--at", "16:30", "--cron").stdout
    assert "TZ=America/New_York" in line
    assert f"{sys.executable} -P -m replicate report {desk.job} --quiet" in line
    assert replicate("schedule", desk.list("NIFTY").job).exit_code == 2
    units = replicate("schedule", desk.list(exchange="XBOM").job, "--at", "9:05", "--systemd")
    assert "OnCalendar=Mon..Fri 09:05 Asia/Kolkata" in units.stdout
    assert replicate("schedule", desk.job, "--at", "4:30pm").exit_code == 2


@pytest.mark.parametrize("symbol", ["^NSEI", "^BSESN", "RELIANCE.NS"])
def test_yahoos_indian_tickers_keep_bombays_clock(desk, symbol):
    assert "TZ=Asia/Kolkata" in replicate("schedule", desk.list(symbol).job, "--cron").stdout


@pytest.mark.parametrize(
    ("platform", "text"), [("win32", "--only-at 16:30"), ("darwin", "<plist"), ("linux", "* * * *")]
)
def test_each_platform_gets_its_own_timer(desk, monkeypatch, platform, text):
    desk.list()
    monkeypatch.setattr(schedule, "sys", SimpleNamespace(platform=platform, executable="python"))
    assert text in replicate("schedule", desk.job).stdout
    assert replicate("schedule", desk.job, "--cron", "--launchd").exit_code == 2


def test_a_run_that_is_not_due_does_nothing(desk):
    later = pd.Timestamp.now("America/New_York") + pd.Timedelta(hours=5)
    assert replicate("report", desk.list().job, "--only-at", f"{later:%H:%M}").exit_code == 0
    assert not desk.output.exists()
