"""From one underlying's inputs to every number in its report. Workers run this."""

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import pandas as pd
from threadpoolctl import threadpool_limits

from pdesolvers.errors import DataWarning, InputError, PricingError
from replicate.market import Chain
from replicate.report import (
    arbitrage,
    book,
    densities,
    measures,
    realised,
    term,
    verdicts,
    yardsticks,
)
from replicate.report.sources import Inputs, noting
from replicate.report.tenors import chosen_expiries
from replicate.smile import Smile, smile
from replicate.surface import VolSurface, fit_surface
from replicate.surface.expiries import Expiry, contracts

BOOK = "book"  # its key among the failures, beside the expiries' dates
_Part = TypeVar("_Part")
_FACTS = ("root", "forward", "forward_source", "rate", "rate_source", "american")
_VIOLATIONS = {"rule": "str", "kind": "str", "strike": float, "against": "str", "gain": float}


@dataclass(frozen=True, eq=False)
class Results:
    """The tables of docs/report-format.md, fields for `run.json`, and why any expiry failed."""

    tables: dict[str, pd.DataFrame]
    fields: dict[str, Any]
    failures: dict[str, str]
    notes: list[str]


def analyse(inputs: Inputs, threads: int = 1) -> Results:
    """Price each chosen expiry. One that fails is recorded; if all do, the first is raised."""
    settings, notes = inputs.settings, list[str]()
    days = chosen_expiries(inputs.chain, settings.expiries, settings.root)
    with noting(notes), threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        # The longest first, so that the threads finish together.
        started = {day: pool.submit(_attempt, inputs, day) for day in reversed(days)}
        fitting = pool.submit(_optional, "surface", _surface, inputs)
        attempts = {day: started[day].result() for day in days}
        # A Friday and the Saturday after it may name one expiry.
        found = {each.market.expiry: each for each in attempts.values() if isinstance(each, Smile)}
        failures = {day: each for day, each in attempts.items() if isinstance(each, str)}
        if not (smiles := list(found.values())):
            raise InputError(next(iter(failures.values())))
        calibrating = pool.submit(_optional, "Heston smile", yardsticks.heston, smiles)
        surface = fitting.result()
        tables, heston = _tables(inputs, smiles, surface), calibrating.result()
        tables["smiles"]["heston_vol"] = yardsticks.model_vols(heston, smiles)
        if isinstance(advice := _advice(inputs, smiles), str):
            failures[BOOK], advice = advice, None

    fields = {
        "headline": measures.headline(tables, inputs.history, inputs.chain.spot),
        "gaps": verdicts.gaps(tables["expiries"], tables["surface"]),
        "fit": surface and _fit(surface),
        "heston": heston and yardsticks.parameters(heston),
        "book": advice,
    }
    return Results(tables, fields, failures, sorted(notes))


def explain(error: BaseException) -> str:
    """One line. An error that was not raised on purpose is also named."""
    text = " ".join(str(error).split())
    if isinstance(error, PricingError | OSError):
        return text
    return f"{type(error).__name__}: {text}".removesuffix(": ")


def _attempt(inputs: Inputs, day: str) -> Smile | str:
    """One expiry's smile with the engines' prices, or else why there is none."""
    settings = inputs.settings
    paths: dict[str, Any] = {"lookback": settings.lookback, "scaling": settings.scaling}
    if settings.scaling == "none":
        paths["scaling"] = None
    if settings.events and pd.Timestamp(min(settings.events)) <= inputs.history.index[-1]:
        paths["events"] = settings.events  # history can draw a coming one only from those past
    try:
        found = smile(inputs.chain, inputs.history, day, **inputs.terms, **paths)
        return replace(found, table=found.table.join(yardsticks.engines(found)))
    except Exception as error:  # even a fault of ours must not cost the other expiries
        return explain(error)


def _advice(inputs: Inputs, smiles: list[Smile]) -> dict[str, Any] | str | None:
    """The book's hedge and risk, or else why there is none."""
    if not isinstance(inputs.positions, pd.DataFrame):
        return inputs.positions
    try:
        return book.advice(
            book.held_on(inputs.positions, inputs.chain, inputs.symbol),
            inputs.history,
            chain=inputs.chain,
            instruments=inputs.instruments or None,
            rate=inputs.curve or book.curve_of(smiles),
            dividend_yield=inputs.settings.dividend_yield or 0.0,
            dividends=inputs.dividends,
        )
    except Exception as error:
        return explain(error)


def _optional(name: str, make: Callable[..., _Part], *arguments: Any) -> _Part | None:
    """A part that the page can do without; if it fails, the page says why."""
    try:
        return make(*arguments)
    except Exception as error:
        warnings.warn(f"the {name} is left out: {explain(error)}", DataWarning, stacklevel=2)
        return None


def _surface(inputs: Inputs) -> VolSurface:
    return fit_surface(inputs.chain, events=inputs.settings.events, **inputs.terms)


def _fit(surface: VolSurface) -> dict[str, Any]:
    spreads = surface.table[surface.table["ask"] > surface.table["bid"]]
    days = 365 * surface.expiries["years"]
    return {
        "spreads": len(spreads),
        "inside": int(spreads["inside"].sum()),
        "variance_swap": surface.vix() if days.min() <= measures.TENOR <= days.max() else None,
    }


def _tables(
    inputs: Inputs, smiles: list[Smile], surface: VolSurface | None
) -> dict[str, pd.DataFrame]:
    deltas = [measures.by_delta(each.table, each.forward, each.market.years) for each in smiles]
    parts = {
        "smiles": [_with_interest(inputs.chain, each) for each in smiles],
        "expiries": list(map(_facts, smiles, deltas)),
        "surface": deltas,
        "dropped": list(map(_dropped, smiles)),
        "arbitrage": [
            _violations(inputs.chain, *pair)
            for pair in zip(smiles, [*smiles[1:], None], strict=True)
        ],
        "density": [_density(each, surface) for each in smiles],
    }
    dates = [each.market.expiry for each in smiles]
    tables = {
        name: pd.concat(pieces, keys=dates, names=["expiry"]).reset_index(0).reset_index(drop=True)
        for name, pieces in parts.items()
    }
    tables["term"] = term.of_surface(surface) if surface else term.of_expiries(tables["expiries"])
    return tables | {"cone": realised.cone(inputs.history)}


def _with_interest(chain: Chain, found: Smile) -> pd.DataFrame:
    listed, keys = _contracts(chain, found), ["strike", "kind"]
    listed = listed.reindex(columns=[*keys, "open_interest"]).drop_duplicates(keys)
    own = found.table.drop(columns="open_interest", errors="ignore")
    return own.merge(listed.astype({"open_interest": float}), "left", keys)


def _density(found: Smile, surface: VolSurface | None) -> pd.DataFrame:
    table = surface and _optional("density", densities.densities, found, surface)
    return pd.DataFrame(columns=densities.COLUMNS, dtype=float) if table is None else table


def _contracts(chain: Chain, found: Smile) -> pd.DataFrame:
    return contracts(chain, Expiry(found.market.expiry, found.market.root, found.market.years))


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
    rows = list(arbitrage.across_strikes(_contracts(chain, found), market.discount))
    if later is not None:
        rows += arbitrage.across_expiries(market, later.market)
    table = pd.DataFrame(rows, columns=list(_VIOLATIONS)).astype(_VIOLATIONS)
    return table.sort_values("gain", ascending=False, kind="stable")
