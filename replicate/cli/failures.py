"""Turning errors and warnings into one line on standard error, and an exit status."""

import functools
import inspect
import re
import sys
import warnings
from collections.abc import Callable, Collection
from typing import Any

import typer

BAD_INPUT, FAILURE = 2, 1


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    flags = set(inspect.signature(command).parameters)

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        tell(f"warning: {in_flags(str(message), flags)}")

    @functools.wraps(command)
    def run(**options: Any) -> None:
        from pdesolvers.errors import InputError, PricingError

        try:
            with warnings.catch_warnings():
                warnings.showwarning = show_warning
                command(**options)
        except BrokenPipeError:
            raise
        except (PricingError, OSError) as error:
            tell(f"error: {in_flags(str(error), flags)}")
            bad_input = isinstance(error, InputError | FileNotFoundError | IsADirectoryError)
            raise typer.Exit(BAD_INPUT if bad_input else FAILURE) from None

    return run


def tell(message: str) -> None:
    print(message, file=sys.stderr)


def in_flags(message: str, flags: Collection[str]) -> str:
    """Spell the library's keywords as this command's options.

    >>> in_flags("rate=2.3 is odd; pass day_first=True or quote_time=", ["rate", "day_first"])
    '--rate 2.3 is odd; pass --day-first or quote_time='
    >>> in_flags("option=American(kind='put') is odd", ["kind"])
    "option=American(kind='put') is odd"
    >>> in_flags("chain=/a.csv and chain=../b.csv differ; check chain=.", ["chain"])
    '--chain /a.csv and --chain ../b.csv differ; check --chain.'
    >>> print(in_flags("pass columns={'Geld': 'bid', 'Brief': 'ask'}", ["columns"]))
    pass --columns "Geld=bid,Brief=ask"
    """

    def spell(match: re.Match[str]) -> str:
        name, value, follows = match.groups()
        if name not in flags:
            return match[0]
        flag = name.replace("_", "-")
        if value in ("True", "False"):
            return f"--{flag}" if value == "True" else f"--no-{flag}"
        return f"--{flag} " if follows else f"--{flag}"

    def spell_pairs(match: re.Match[str]) -> str:
        pairs = ",".join(map("=".join, re.findall(r"'([^']*)': '([^']*)'", match[2])))
        return f'{match[1]}="{pairs}"' if match[1] in flags else match[0]

    message = re.sub(r"\b(\w*columns)=\{([^}]*)\}", spell_pairs, message)
    # The first alternative passes over a repr such as European(strike=1).
    keyword = r"(?<![\w>])([a-z_]+)=(True|False)?(?=([^\s.,;:)]|\.\S)?)"
    return re.sub(rf"[A-Z]\w+\([^)]*\)|{keyword}", spell, message)
