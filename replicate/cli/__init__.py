"""The `replicate` command. Commands import the numerical code only when they run."""

import gc

import typer

from replicate.cli import (
    advise,
    backtest,
    compare,
    demo,
    hedge,
    price,
    report,
    schedule,
    smile,
    surface,
)
from replicate.cli.failures import guarded

app = typer.Typer(
    help="Price and hedge options by replication on price history. Start with: replicate demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    advise.advise,
    demo.demo,
    price.price,
    hedge.hedge,
    surface.surface,
    smile.smile,
    backtest.backtest,
    compare.compare,
    report.report,
    schedule.schedule,
):
    app.command()(guarded(command))


def main() -> None:
    # Importing makes objects by the million and little garbage, so collecting it often, and once
    # more on the way out, would take a fifth of a short command's time.
    gc.set_threshold(1_000_000)
    try:
        app(prog_name="replicate")
    finally:
        gc.freeze()
