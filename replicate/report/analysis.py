"""From one underlying's inputs to every number in its report. Workers run this."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdesolvers.errors import InputError, PricingError
from replicate.market import Chain
from replicate.report import arbitrage, measures
from replicate.report.inputs import Inputs, noting
from replicate.smile import Smile, smile
from replicate.smile.expiries import Expiry, choose, contracts, live_expiries

_WELL_QUOTED = 10  # bids
_SIDES = ("market_vol", "model_vol")
_FACTS = ("root", "forward", "forward_source", "rate", "rate_source", "american")
_VIOLATIONS = {"rule": "str", "kind": "str", "strike": float, "against": "str", "gain": float}


@dataclass(frozen=True, eq=False)
class Results:
    """The tables of docs/report-format.md, and why each missing expiry failed."""

    tables: dict[str, pd.DataFrame]
    headline: dict[str, float]
    failures: dict[str, str]
    notes: list[str]


def analyse(inputs: Inputs) -> Results:
    """Price each chosen expiry. One that fails is recorded; if all do, the first is raised."""
    settings = inputs.settings
    options = settings.model_dump(exclude={"expiries"})
    options["scaling"] = None if settings.scaling == "none" else settings.scaling
    smiles, frames, failures, notes = [], [], {}, list[str]()
    with noting(notes):
        for day in chosen_expiries(inputs.chain, settings.expiries, settings.root):
            try:
                found = smile(inputs.chain, inputs.history, day, **options)
                frames.append(found.table.join(measures.benchmarks(found)))
                smiles.append(found)
            except Exception as error:  # even a fault of ours must not cost the other expiries
                failures[day] = explain(error)
    if not smiles:
        raise InputError(next(iter(failures.values())))

    market, model = (np.array([_by_delta(each, side) for each in smiles]) for side in _SIDES)
    surface = [
        pd.DataFrame({"delta": measures.DELTAS, "market_vol": quoted, "model_vol": replicated})
        for quoted, replicated in zip(market, model, strict=True)
    ]
    parts = {
        "smiles": frames,
        "expiries": list(map(_facts, smiles, market, model)),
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
    headline = measures.at_tenor(tables["expiries"]["days"].to_numpy(), market)
    return Results(tables, headline, failures, notes)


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
    return text if isinstance(error, PricingError | OSError) else f"{type(error).__name__}: {text}"


def _by_delta(found: Smile, column: str) -> np.ndarray:
    moneyness = np.log(found.table["strike"].to_numpy() / found.forward)
    return measures.vols_by_delta(moneyness, found.table[column].to_numpy(), found.market.years)


def _facts(found: Smile, market: np.ndarray, model: np.ndarray) -> pd.DataFrame:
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
