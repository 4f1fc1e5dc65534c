"""The text that has cron or systemd run a command on weekdays, on an exchange's clock."""

import datetime as dt
import re
import shlex
from collections.abc import Sequence

from pdesolvers.errors import InputError


def parse_time(text: str) -> dt.time:
    if not (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", text, re.ASCII)):
        raise InputError(f"at={text} is not a time of day; use the 24-hour clock, as in 16:30")
    return dt.time(int(match[1]), int(match[2]))


def crontab(command: Sequence[str], at: dt.time, zone: str) -> str:
    """A line that wakes each quarter of an hour, and runs only when the zone's clock shows `at`.

    Debian's, Ubuntu's and Apple's crons ignore CRON_TZ, and would run at the wrong hour.
    """
    _refuse(command, r"[\x00-\x1f\\]", "cron")
    minutes = ",".join(map(str, range(at.minute % 15, 60, 15)))
    clock = f"$(TZ={shlex.quote(zone)} date +%u-%H:%M)"
    script = f'case "{clock}" in [1-5]-{at:%H:%M}) {shlex.join(command)};; esac'
    escaped = script.replace("%", r"\%")  # cron reads a bare one as the end of the command
    return f"# Smile reports, weekdays at {at:%H:%M} {zone}\n{minutes} * * * * {escaped}"


def systemd(command: Sequence[str], at: dt.time, zone: str, name: str) -> str:
    """A user service and its timer, each under a comment that says where to save it."""
    _refuse(command, r"[\x00-\x1f]", "systemd")
    unit = "replicate-" + re.sub(r"[^\w-]+", "-", name, flags=re.ASCII)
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


def _unit_word(word: str) -> str:
    escapes = {"\\": "\\\\", '"': '\\"', "%": "%%", "$": "$$"}
    return '"' + "".join(escapes.get(letter, letter) for letter in word) + '"'


def _refuse(command: Sequence[str], pattern: str, reader: str) -> None:
    for word in command:
        if match := re.search(pattern, word):
            raise InputError(f"{reader} cannot be given the {match[0]!r} in {word!r}; rename it")
