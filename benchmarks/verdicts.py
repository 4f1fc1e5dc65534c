"""The record of the report's verdicts on six markets: how many quotes stand out, and what trading
them earned. It takes minutes, so `make bench` leaves it out.

    python -m benchmarks.verdicts [MARKET...] [--cache FOLDER]

Each day has one expiry, that nearest 30 days, and is judged from the year before it alone. The
quote that stands out furthest is sold if above and bought if below, against as much vega at the
money, and delta-hedged to expiry. Earnings are in volatility points of that quote's vega.
"""

import argparse
import math
import pickle
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import pdesolvers as pde
import replicate as rp
from benchmarks.report import MARKET
from replicate.report import measures, verdicts
from replicate.report.tenors import chosen_expiries

# Every so many days of each.
MARKETS = {"spy_weeklies": 3, "gdx_weeklies": 3, "spx_2008_2013": 4}
MARKETS |= {"spx_short_2026": 1, "spx_full_2026": 1, "nifty_2025": 1}


class Day(NamedTuple):
    date: pd.Timestamp
    smile: rp.Smile


def priced(quotes: rp.Quotes, history: pd.Series, step: int) -> Iterator[Day]:
    for date in quotes.dates[::step]:
        chain = quotes.on(date)
        try:
            yield Day(date, rp.smile(chain, history, chosen_expiries(chain, [30], None)[0]))
        except rp.InputError:  # an expiry's last day, or too little history yet
            continue


def judged(days: list[Day]) -> Iterator[tuple[Day, pd.DataFrame]]:
    """Each day that has a verdict, with the quotes that were judged."""
    earlier: dict[pd.Timestamp, np.ndarray] = {}
    for day in days:
        smile, tenor = day.smile, 365 * day.smile.market.years
        deltas = measures.by_delta(smile.table, smile.forward, smile.market.years)
        year = [gaps for date, gaps in earlier.items() if (day.date - date).days < 365]
        norm = verdicts.usual(year, tenor)
        table = verdicts.judge(smile.table, deltas["strike"].to_numpy(), smile.atm_vol, norm)
        facts = pd.DataFrame({"days": [tenor], "flat_vol": smile.atm_vol})
        earlier[day.date] = verdicts.gaps(facts, deltas)
        if len(table := table.dropna(subset=["usual_vol", "edge"])):
            yield day, table


def trade(
    quotes: rp.Quotes, history: pd.Series, day: Day, row: pd.Series, fills: str
) -> float | None:
    market = day.smile.market
    money = day.smile.table.set_index("strike", drop=False).loc[day.smile.calibration_strike]
    own, other = (
        market.discount * pde.black_scholes(
            each["kind"], strike=each["strike"], expiry=market.years, spot=market.forward,
            rate=0.0, vol=each["market_vol"],
        ).vega
        for each in (row, money)
    )  # fmt: skip
    size = -100 * int(np.sign(row["edge"]))
    legs = [
        rp.Leg(count, each["kind"], strike=each["strike"], expiry=market.expiry)
        for count, each in ((size, row), (-round(size * own / other), money))
    ]
    if row["strike"] == money["strike"] or market.expiry > quotes.dates[-1]:
        return None
    test = rp.backtest_quotes(
        quotes, history, legs, fills, day.date, market.expiry,
        entries=[day.date], policies="black_scholes", workers=1, progress=False,
    )  # fmt: skip
    return float(
        100
        * test.daily["black_scholes"].sum()
        / (100 * quotes.on(day.date).listing(market.root).multiplier * own)
    )


def mean_and_error(earned: pd.Series) -> str:
    """Trades of one expiry, which indexes them, share their luck."""
    if earned.index.nunique() < 5:
        return "too few"
    residuals = (earned - earned.mean()).groupby(level=0).sum()
    error = math.sqrt((residuals**2).sum() * len(residuals) / (len(residuals) - 1)) / len(earned)
    return f"{earned.mean():+.2f} ({error:.2f})"


def record(name: str, cache: Path | None) -> tuple[pd.Series, pd.DataFrame]:
    """The share of quotes that stood out each day, and the trades."""
    quotes = rp.read_quotes(MARKET / "quotes" / f"{name}.parquet")
    history = rp.read_history(MARKET / "quotes" / f"{name}_closes.csv")
    if cache and (cache / name).exists():
        days = pickle.loads((cache / name).read_bytes())
    else:
        days = list(priced(quotes, history, MARKETS[name]))
        if cache:
            (cache / name).write_bytes(pickle.dumps(days))
    shares, trades = [], []
    for day, table in judged(days):
        shares.append(table["stands_out"].mean())
        if len(marked := table[table["stands_out"]]):
            row = marked.loc[marked["edge"].abs().idxmax()]
            earned = [trade(quotes, history, day, row, fills) for fills in ("mid", "touch")]
            trades.append((f"{name} {day.smile.market.expiry}", 100 * abs(row["edge"]), *earned))
    table = pd.DataFrame(trades, columns=["expiry", "edge", "mid", "touch"])
    return pd.Series(shares, dtype=float), table.dropna().set_index("expiry").astype(float)


def line(name: str, shares: pd.Series, trades: pd.DataFrame) -> str:
    cells = [name, len(shares), f"{shares.median():.1%}", f"{shares.mean():.1%}", len(trades)]
    cells += [
        f"{trades['edge'].mean():.2f}",
        *(mean_and_error(trades[f]) for f in ("mid", "touch")),
    ]
    cells += [f"{trades['touch'].median():+.2f}"]
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("markets", nargs="*", default=list(MARKETS))
    parser.add_argument("--cache", type=Path, help="a folder in which to keep the smiles")
    given = parser.parse_args()
    warnings.simplefilter("ignore", rp.DataWarning)
    print("| Market | Days | Median | Mean | Trades | Edge | Middle | Touch | Median |")
    records = []
    for name in given.markets:
        records.append(record(name, given.cache))
        print(line(name, *records[-1]), flush=True)
    print(line("all", *map(pd.concat, zip(*records, strict=True))))


if __name__ == "__main__":
    main()
