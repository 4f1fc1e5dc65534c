"""The text that has the system run a command on weekdays, on an exchange's clock."""

import datetime as dt
import html
import re
import shlex
import subprocess
from collections.abc import Sequence
from zoneinfo import ZoneInfo

from pdesolvers.errors import InputError


def parse_time(text: str) -> dt.time:
    if not (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", text, re.ASCII)):
        raise InputError(f"at={text} is not a time of day; use the 24-hour clock, as in 16:30")
    return dt.time(int(match[1]), int(match[2]))


def is_due(at: dt.time, zone: str, now: dt.datetime) -> bool:
    """Whether `now` is in the hour from `at` on a weekday. A timer may fire a minute early."""
    clock = now.astimezone(ZoneInfo(zone)) + dt.timedelta(minutes=1)
    late = (60 * (clock.hour - at.hour) + clock.minute - at.minute) % (24 * 60)
    return late < 58 and (clock - dt.timedelta(minutes=late)).weekday() < 5


def crontab(command: Sequence[str], at: dt.time, zone: str) -> str:
    """A line that wakes each quarter of an hour, and runs only when the zone's clock shows `at`.

    Debian's, Ubuntu's and Apple's crons ignore CRON_TZ, and would run at the wrong hour.
    """
    _refuse(command, r"[\x00-\x1f\\]", "cron")
    minutes = ",".join(map(str, _quarters(at)))
    # Cron reads a bare % as the end of the command.
    escaped = _on_the_clock(command, at, zone).replace("%", r"\%")
    return f"# Smile reports, weekdays at {at:%H:%M} {zone}\n{minutes} * * * * {escaped}"


def systemd(command: Sequence[str], at: dt.time, zone: str, name: str) -> str:
    """A user service and its timer, each under a comment that says where to save it."""
    _refuse(command, r"[\x00-\x1f]", "systemd")
    unit = _label(name)
    if re.search(r"""[$"'\\*?[]""", command[0]):  # systemd takes these only in arguments
        command = ["/bin/sh", "-c", 'exec "$@"', "sh", *command]
    return f"""\
# ~/.config/systemd/user/{unit}.service
[Unit]
Description=Smile reports

[Service]
Type=oneshot
ExecStart={" ".join(map(_unit_word, command))}

# ~/.config/systemd/user/{unit}.timer
[Unit]
Description=Smile reports on weekdays

[Timer]
OnCalendar=Mon..Fri {at:%H:%M} {zone}
Persistent=true

[Install]
WantedBy=timers.target

# Then: systemctl --user enable --now {unit}.timer && loginctl enable-linger"""


def launchd(command: Sequence[str], at: dt.time, zone: str, name: str) -> str:
    """A macOS agent. launchd knows only local time, so it checks the clock as `crontab` does."""
    _refuse(command, r"[\x00-\x1f]", "launchd")
    label, log = _label(name), "~/Library/Logs"
    path = f"~/Library/LaunchAgents/{label}.plist"
    script = f"{_on_the_clock(command, at, zone)} >>{log}/{label}.log 2>&1"
    wakes = (f"<dict><key>Minute</key><integer>{each}</integer></dict>" for each in _quarters(at))
    calendar = "\n    ".join(wakes)
    return f"""\
<?xml version="1.0" encoding="UTF-8"?>
<!-- Smile reports, weekdays at {at:%H:%M} {zone}. Save this as {path}
     Then: launchctl bootstrap gui/$(id -u) {path} -->
<plist version="1.0"><dict>
  <key>Label</key><string>{label}</string>
  <key>ProgramArguments</key><array>
    <string>/bin/sh</string><string>-c</string>
    <string>{_xml(script)}</string>
  </array>
  <key>StartCalendarInterval</key><array>
    {calendar}
  </array>
</dict></plist>"""


def task_scheduler(command: Sequence[str], at: dt.time, zone: str, name: str) -> str:
    """A Windows task. It fires daily at each of the zone's offsets, so `command` must itself
    ask `is_due`."""
    _refuse(command, r'[\x00-\x1f"]|%.*%', "Task Scheduler")  # it expands %NAME%, with no escape
    label = _label(name)
    starts = (dt.datetime.combine(dt.date(2025, month, 15), at, ZoneInfo(zone)) for month in (1, 7))
    triggers = "\n    ".join(
        f"<CalendarTrigger><StartBoundary>{start.isoformat()}</StartBoundary>"
        "<ScheduleByDay><DaysInterval>1</DaysInterval></ScheduleByDay></CalendarTrigger>"
        for start in {each.utcoffset(): each for each in starts}.values()
    )
    return f"""\
<!-- Smile reports, weekdays at {at:%H:%M} {zone}. Save this as {label}.xml
     Then: schtasks /Create /TN {label} /XML {label}.xml -->
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <Triggers>
    {triggers}
  </Triggers>
  <Settings>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <StartWhenAvailable>true</StartWhenAvailable>
  </Settings>
  <Actions><Exec>
    <Command>"{_xml(command[0])}"</Command>
    <Arguments>{_xml(subprocess.list2cmdline(command[1:]))}</Arguments>
  </Exec></Actions>
</Task>"""


def _quarters(at: dt.time) -> range:
    """Every zone is a whole number of quarter hours from every other."""
    return range(at.minute % 15, 60, 15)


def _on_the_clock(command: Sequence[str], at: dt.time, zone: str) -> str:
    clock = f"$(TZ={shlex.quote(zone)} date +%u-%H:%M)"
    return f'case "{clock}" in [1-5]-{at:%H:%M}) {shlex.join(command)};; esac'


def _label(name: str) -> str:
    return "-".join(["replicate", *re.findall(r"\w+", name, re.ASCII)])


def _xml(text: str) -> str:
    """In ASCII, so that it survives whichever code page the shell saves it in."""
    return html.escape(text, quote=False).encode("ascii", "xmlcharrefreplace").decode()


def _unit_word(word: str) -> str:
    escapes = {"\\": "\\\\", '"': '\\"', "%": "%%", "$": "$$"}
    return '"' + "".join(escapes.get(letter, letter) for letter in word) + '"'


def _refuse(command: Sequence[str], pattern: str, reader: str) -> None:
    for word in command:
        if match := re.search(pattern, word):
            raise InputError(f"{reader} cannot be given the {match[0]!r} in {word!r}; rename it")
