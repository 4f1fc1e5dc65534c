"""`replicate surface`"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from replicate.cli import options, output
from replicate.cli.failures import tell

if TYPE_CHECKING:
    import pandas as pd

    from replicate.surface import VolSurface

_MISSES_SHOWN = 15


def surface(
    chain: Annotated[
        list[str], Argument(help="A file of quotes (or two: calls and puts), or a ticker: ^SPX.")
    ],
    expiry: Annotated[
        list[str] | None, Option(help="Fit only this expiry; repeat for more.  [default: all]")
    ] = None,
    spot: Annotated[float | None, Option(help="If the chain does not state it.")] = None,
    quote_time: Annotated[
        str | None, Option(help="When the quotes were taken; a bare date means its close.")
    ] = None,
    rate: Annotated[
        str | None,
        Option(
            help="A yearly decimal, or a Treasury or FRED file.  [default: from put-call parity]"
        ),
    ] = None,
    dividend_yield: Annotated[
        float | None, Option(help="Or the cost of borrow, as a yearly decimal.")
    ] = None,
    dividends: Annotated[
        list[str] | None,
        Option(help="A file of cash dividends, or EX-DATE=CASH; repeat for more."),
    ] = None,
    events: Annotated[
        list[str] | None,
        Option(help="Coming earnings dates: with commas, repeated, or one a line in a file."),
    ] = None,
    root: Annotated[str | None, Option(help="Fit only this root: SPXW, say.")] = None,
    american: Annotated[bool | None, Option(help="Override the root's exercise style.")] = None,
    day_first: options.DayFirst = None,
    decimal: options.Decimal = None,
    columns: options.Columns = None,
    header: options.Header = None,
    sheet: options.Sheet = None,
    offline: options.Offline = False,
    save: Annotated[Path | None, Option(help="Save the surface here, as JSON.")] = None,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """Fit a volatility surface with no arbitrage through a chain's spreads.

    \b
    Example:
      replicate surface data/table2_quotes.csv --spot 1183.77 --rate 0.023 \\
        --quote-time 2004-12-01 --expiry 2005-01-19
    """
    from replicate.cli import dated
    from replicate.cli.price_terms import event_dates
    from replicate.market import load_chain
    from replicate.surface import fit_surface

    output.announce_compilation()
    only = expiry[0] if expiry and len(expiry) == 1 else None
    dialect: dict[str, Any] = {"day_first": day_first, "decimal": decimal}
    quotes = load_chain(
        chain, spot, quote_time, only, columns=columns, header=header, sheet=sheet, root=root,
        offline=offline, **dialect,
    )  # fmt: skip
    fitted = fit_surface(
        quotes, None if rate is None else dated.rate(rate, quotes.as_of, **dialect),
        dividend_yield=dividend_yield, dividends=dated.dividends(dividends, **dialect),
        events=event_dates(events, day_first), expiries=expiry or None, root=root,
        american=american,
    )  # fmt: skip
    (_print_json if json else _print_text)(fitted, _by_expiry(fitted))
    if save:
        fitted.save(save)
        tell(f"Saved the surface to {save}")
    if plot:
        output.save_figure(fitted.plot(), plot)


def _by_expiry(fitted: "VolSurface") -> "pd.DataFrame":
    """What the quotes do not reach is left out, since a table gives no room for a warning."""
    rows = []
    for years in fitted.expiries["years"]:
        strikes = fitted.strike([-0.25, 0.25], years)
        vols = fitted.vol(strikes, years)
        vols[~fitted.is_quoted(strikes, years)] = math.nan
        swap = fitted.variance_swap(years) if fitted.swap_is_quoted(years) else math.nan
        rows.append([*vols, swap])
    puts, calls, swaps = zip(*rows, strict=True)
    spreads = (fitted.table["ask"] > fitted.table["bid"]).groupby(fitted.table["years"]).sum()
    missed = fitted.misses.groupby("years").size().reindex(spreads.index, fill_value=0)
    return fitted.expiries.assign(
        put_25_vol=puts, call_25_vol=calls, variance_swap=swaps,
        spreads=spreads.to_numpy(), missed=missed.to_numpy(),
    )  # fmt: skip


def _print_json(fitted: "VolSurface", expiries: "pd.DataFrame") -> None:
    facts = ("quote_time", "spot", "american", "skipped")
    output.print_json(
        {name: getattr(fitted, name) for name in facts}
        | {
            "event_moves": fitted.event_moves.reset_index().to_dict("records"),
            "expiries": expiries.to_dict("records"),
            "table": fitted.table.to_dict("records"),
        }
    )


def _print_text(fitted: "VolSurface", expiries: "pd.DataFrame") -> None:
    headings = ("Days", "Forward", "25d put", "At the money", "25d call", "Variance swap", "Inside")
    output.print_table(("Expiry", "Root", *headings), map(_expiry_row, expiries.itertuples()))
    if expiries[["put_25_vol", "call_25_vol", "variance_swap"]].isna().any(axis=None):
        print("A dash is a volatility that the quoted strikes do not reach.")
    misses = fitted.misses
    if len(misses):
        gaps = (misses["vol"] - misses["market_vol"]).abs()
        worst = misses.loc[gaps.nlargest(_MISSES_SHOWN).index].sort_index()
        some = f" (the worst {len(worst)}; --json has all)" if len(worst) < len(misses) else ""
        print(f"Spreads that the surface does not meet{some}:")
        headings = ("Expiry", "Root", "Strike", "Kind", "Bid", "Ask", "Surface")
        output.print_table(headings, map(_miss_row, worst.itertuples()))
    print(fitted.summary(), flush=True)


def _expiry_row(row: Any) -> list[str]:
    vols = (row.put_25_vol, row.atm_vol, row.call_25_vol, row.variance_swap)
    terms = f"{row.expiry:%Y-%m-%d}", row.root, f"{365 * row.years:.1f}", f"{row.forward:.6g}"
    inside = f"{row.spreads - row.missed}/{row.spreads}" if row.spreads else "-"
    return [*terms, *("-" if math.isnan(vol) else f"{vol:.2%}" for vol in vols), inside]


def _miss_row(row: Any) -> list[str]:
    prices = (f"{price:.5g}" for price in (row.bid, row.ask, row.price))
    return [f"{row.expiry:%Y-%m-%d}", row.root, f"{row.strike:g}", row.kind, *prices]
