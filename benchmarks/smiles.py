"""The market's smiles: their time, and their error on American chains priced by QuantLib."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

import pdesolvers as pde
import replicate as rp
from benchmarks.harness import Row, best_time

TODAY, RATE = pd.Timestamp("2024-03-04"), 0.04
CHAINS = 20


def run() -> Iterator[Row]:
    for root, model, expiries in (("SPXW", pde.black_scholes, 43), ("AAPL", pde.american, 20)):
        tables = []
        for days in 7 * np.arange(1, expiries + 1) + 2:
            table = _contracts(days, 0.25, 100, root)
            terms = {"expiry": days / 365, "spot": 100, "rate": RATE, "vol": 0.25}
            tables.append(
                _quoted(table, model(table["kind"], strike=table["strike"], **terms).price)
            )
        chain = rp.read_chain(pd.concat(tables), 100, TODAY)
        case = f"Smiles of a fresh {root} chain, {expiries} expiries of 200 contracts"
        yield Row(case, best_time(lambda chain=chain: _smiles(replace(chain))))
    random = np.random.default_rng(0)
    for case, cash in (("cash dividends given", True), ("borrow up to 100%, inferred", False)):
        worst = max(_error(random, cash) for _ in range(CHAINS))
        note = f"the worst quote of {CHAINS} chains priced by QuantLib at one volatility"
        yield Row(f"American smile, {case}", 100 * worst, unit="vol points", note=note)


def _smiles(chain: rp.Chain) -> None:
    for expiry in chain.quotes["expiry"].unique():
        rp.market_smile(chain, expiry, rate=RATE)


def _contracts(days: int, vol: float, count: int, root: str) -> pd.DataFrame:
    strikes = 100 * np.exp(np.linspace(-2, 2, count) * vol * np.sqrt(days / 365))
    table = pd.DataFrame({"kind": np.repeat(["call", "put"], count), "strike": np.tile(strikes, 2)})
    return table.assign(expiry=TODAY + pd.Timedelta(days=days), root=root)


def _quoted(table: pd.DataFrame, prices: np.ndarray) -> pd.DataFrame:
    half = np.minimum(0.02, prices / 2)
    return table.assign(bid=prices - half, ask=prices + half)


def _error(random: np.random.Generator, cash: bool) -> float:
    import QuantLib as ql

    days, vol = int(random.choice([11, 32, 95, 186, 368])), random.uniform(0.15, 0.9)
    first, amount = 7 * int(random.integers(min(days, 90) // 7)) + 3, random.uniform(0.2, 2.5)
    paid, borrow = (range(first, days, 91), 0.0) if cash else ((), random.uniform(0, 1))
    today = ql.Settings.instance().evaluationDate = ql.Date.from_date(TODAY.date())
    count = ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(today, x, count)) for x in (borrow, RATE)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, count)),
    )
    engine = ql.QdFpAmericanEngine(process)
    if cash:
        schedule = ql.DividendVector([today + day for day in paid], [amount] * len(paid))
        engine = ql.FdBlackScholesVanillaEngine(process, schedule, 200, 300)

    def price(kind: str, strike: float) -> float:
        payoff = ql.PlainVanillaPayoff(getattr(ql.Option, kind.title()), strike)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + days))
        option.setPricingEngine(engine)
        return option.NPV()

    table = _contracts(days, vol, 13, "AAPL")
    table = _quoted(table, np.array(list(map(price, table["kind"], table["strike"]))))
    dividends = {TODAY + pd.Timedelta(days=day): amount for day in paid}
    smile = rp.market_smile(rp.read_chain(table, 100, TODAY), rate=RATE, dividends=dividends)
    return float((smile.table["market_vol"] - vol).abs().max())
