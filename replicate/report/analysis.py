"""From one underlying's inputs to every number in its report. Workers run this."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from pdesolvers.errors import InputError, PricingError
from replicate.market import Chain
from replicate.report import arbitrage, measures
from replicate.report.sources import Inputs, noting
from replicate.smile import Smile, smile
from replicate.surface.expiries import Expiry, choose, contracts, live_expiries

_WELL_QUOTED = 10  # bids
_FACTS = ("root", "forward", "forward_source", "rate", "rate_source", "american")
_VIOLATIONS = {"rule": "str", "kind": "str", "strike": float, "against": "str", "gain": float}


@dataclass(frozen=True, eq=False)
class Results:
    """The tables of docs/report-format.md, and why each missing expiry failed."""

    tables: dict[str, pd.DataFrame]
    headline: dict[str, float]
    failures: dict[str, str]
    notes: list[str]


def analyse(inputs: Inputs, threads: int = 1) -> Results:
    """Price each chosen expiry. One that fails is recorded; if all do, the first is raised."""
    settings, notes = inputs.settings, list[str]()
    days = chosen_expiries(inputs.chain, settings.expiries, settings.root)
    with noting(notes), threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        attempts = dict(zip(days, pool.map(partial(_attempt, inputs), days), strict=True))
    # A Friday and the Saturday after it may name one expiry.
    found = {each.market.expiry: each for each in attempts.values() if isinstance(each, Smile)}
    smiles = list(found.values())
    failures = {day: each for day, each in attempts.items() if isinstance(each, str)}
    if not smiles:
        raise InputError(next(iter(failures.values())))

    surface = [measures.by_delta(each.table, each.forward, each.market.years) for each in smiles]
    parts = {
        "smiles": [each.table for each in smiles],
        "expiries": list(map(_facts, smiles, surface)),
        "surface": surface,
        "dropped": list(map(_dropped, smiles)),
        "arbitrage": [
            _violations(inputs.chain, *pair)
            for pair in zip(smiles, [*smiles[1:], None], strict=True)
        ],
    }
    dates = [each.market.expiry for each in smiles]
    tables = {
        name: pd.concat(pieces, keys=dates, names=["expiry"]).reset_index(0).reset_index(drop=True)
        for name, pieces in parts.items()
    }
    market = np.array([each["market_vol"] for each in surface])
    headline = measures.at_tenor(tables["expiries"]["days"].to_numpy(), market)
    return Results(tables, headline, failures, sorted(notes))


def chosen_expiries(chain: Chain, wanted: list[int | str], root: str | None) -> list[str]:
    """The dates that were asked for, and the well quoted expiry nearest each count of days."""
    live = [each for each in live_expiries(chain) if root is None or each.root == root.upper()]
    if not live:
        choose(chain, None, root)  # raises, with the reason
    bids = chain.quotes[chain.quotes["bid"] > 0].value_counts(["expiry", "root"])
    live = [each for each in live if bids.get(each[:2], 0) >= _WELL_QUOTED] or live
    days = 365 * np.array([each.years for each in live])

    def date(tenor: int | str) -> str:
        if isinstance(tenor, str):
            return tenor
        return f"{live[np.abs(np.log(days / tenor)).argmin()].expiry:%Y-%m-%d}"

    return sorted(set(map(date, wanted)))


def explain(error: BaseException) -> str:
    """One line. An error that was not raised on purpose is also named."""
    text = " ".join(str(error).split())
    if isinstance(error, PricingError | OSError):
        return text
    return f"{type(error).__name__}: {text}".removesuffix(": ")


def _attempt(inputs: Inputs, day: str) -> Smile | str:
    """One expiry's smile with its benchmarks, or else why there is none."""
    options = inputs.settings.model_dump(exclude={"expiries"})
    if options["scaling"] == "none":
        options["scaling"] = None
    try:
        found = smile(inputs.chain, inputs.history, day, **options)
        return replace(found, table=found.table.join(measures.benchmarks(found)))
    except Exception as error:  # even a fault of ours must not cost the other expiries
        return explain(error)


def _facts(found: Smile, surface: pd.DataFrame) -> pd.DataFrame:
    market, model = surface[["market_vol", "model_vol"]].to_numpy().T
    facts = {"days": 365 * found.market.years}
    facts |= {name: getattr(found.market, name) for name in _FACTS}
    facts |= {"calibration_strike": found.calibration_strike, "flat_vol": found.atm_vol}
    facts |= {"n_paths": found.n_paths, "mean_error": found.mean_error} | measures.shape(market)
    facts |= {f"model_{name}": value for name, value in measures.shape(model).items()}
    return pd.DataFrame([facts])


def _dropped(found: Smile) -> pd.DataFrame:
    counts = pd.DataFrame(list(found.dropped.items()), columns=["reason", "count"])
    return counts.astype({"reason": "str", "count": "int64"})


def _violations(chain: Chain, found: Smile, later: Smile | None) -> pd.DataFrame:
    market = found.market
    quotes = contracts(chain, Expiry(market.expiry, market.root, market.years))
    rows = list(arbitrage.across_strikes(quotes, market.discount))
    if later is not None:
        rows += arbitrage.across_expiries(market, later.market)
    table = pd.DataFrame(rows, columns=list(_VIOLATIONS)).astype(_VIOLATIONS)
    return table.sort_values("gain", ascending=False, kind="stable")
