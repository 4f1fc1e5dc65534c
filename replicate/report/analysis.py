"""From one underlying's inputs to every number in its report. Workers run this."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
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
from replicate.surface import VolSurface
from replicate.surface.expiries import Expiry, contracts
from replicate.workers import alongside

BOOK = "book"  # its key among the failures, beside the expiries' dates
_Part = TypeVar("_Part")
_Tables = dict[str, pd.DataFrame]
_FACTS = ("root", "forward", "forward_source", "rate", "rate_source", "american")
_VIOLATIONS = {"rule": "str", "kind": "str", "strike": float, "against": "str", "gain": float}


@dataclass(frozen=True, eq=False)
class Results:
    """The tables of docs/report-format.md, fields for `run.json`, and why any expiry failed."""

    tables: dict[str, pd.DataFrame]
    fields: dict[str, Any]
    failures: dict[str, str]
    notes: list[str]


def analyse(inputs: Inputs, cores: int = 1) -> Results:
    """Price each chosen expiry. One that fails is recorded; if all do, the first is raised.

    Spare `cores` replicate the smiles, while this one fits the surface and makes the tables.
    """
    settings, notes = inputs.settings, list[str]()
    days = chosen_expiries(inputs.chain, settings.expiries, settings.root)
    pricing = alongside(partial(_attempt, inputs), days, min(cores - 1, len(days)))
    with noting(notes), threadpool_limits(1), pricing as waits:
        surface = _optional("surface", _surface, inputs)
        found, parts, failures = dict[pd.Timestamp, Smile](), list[_Tables](), dict[str, str]()
        for day, wait in zip(days, waits, strict=True):
            if isinstance(each := wait(), str):
                failures[day] = each
            elif each.market.expiry not in found:  # a Friday and its Saturday name one expiry
                found[each.market.expiry] = each
                parts.append(_of_expiry(inputs.chain, each, surface))
        if not (smiles := list(found.values())):
            raise InputError(next(iter(failures.values())))
        tables = _tables(inputs, smiles, parts, surface)
        heston = _optional("Heston smile", yardsticks.heston, smiles)
        tables["smiles"]["heston_vol"] = yardsticks.model_vols(heston, smiles)
        if isinstance(advice := _advice(inputs, smiles), str):
            failures[BOOK], advice = advice, None

    mids = [measures.by_delta(each.table, each.forward, each.market.years) for each in smiles]
    fields = {
        "headline": measures.headline(tables, inputs.history, inputs.chain.spot),
        "gaps": verdicts.gaps(tables["expiries"], pd.concat(mids)),  # quotes are judged as quoted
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
    """One expiry's smile, or else why there is none."""
    settings = inputs.settings
    paths: dict[str, Any] = {"lookback": settings.lookback, "scaling": settings.scaling}
    if settings.scaling == "none":
        paths["scaling"] = None
    if settings.events and pd.Timestamp(min(settings.events)) <= inputs.history.index[-1]:
        paths["events"] = settings.events  # history can draw a coming one only from those past
    try:
        return smile(inputs.chain, inputs.history, day, **inputs.terms, **paths)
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
            inputs.settings,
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
    from replicate.surface import fit_surface  # SciPy loads while the other cores work

    return fit_surface(inputs.chain, events=inputs.settings.events, **inputs.terms)


def _fit(surface: VolSurface) -> dict[str, Any]:
    spreads = surface.table[surface.table["ask"] > surface.table["bid"]]
    days = 365 * surface.expiries["years"]
    reached = days.min() <= measures.TENOR <= days.max()
    quoted = reached and surface.swap_is_quoted(measures.TENOR / 365)
    return {
        "spreads": len(spreads),
        "inside": int(spreads["inside"].sum()),
        "variance_swap": surface.vix() if quoted else None,
    }


def _of_expiry(chain: Chain, found: Smile, surface: VolSurface | None) -> _Tables:
    table, years = found.table, found.market.years
    if surface and years in surface.expiries["years"].to_numpy():
        table = measures.steadied(table, surface.vol(table["strike"], years))
    deltas = measures.by_delta(table, found.forward, years)
    engines = _optional("check by the engines", yardsticks.engines, found)
    checked = pd.DataFrame(engines, found.table.index, list(yardsticks.ENGINES), dtype=float)
    return {
        "smiles": _with_interest(found.table.join(checked), _contracts(chain, found)),
        "expiries": _facts(found, deltas),
        "surface": deltas,
        "dropped": _dropped(found),
        "density": _density(found, surface),
    }


def _tables(
    inputs: Inputs, smiles: list[Smile], own: list[_Tables], surface: VolSurface | None
) -> _Tables:
    parts = {name: [each[name] for each in own] for name in own[0]}
    pairs = zip(smiles, [*smiles[1:], None], strict=True)
    parts["arbitrage"] = [_violations(inputs.chain, *pair) for pair in pairs]
    dates = [each.market.expiry for each in smiles]
    tables = {
        name: pd.concat(pieces, keys=dates, names=["expiry"]).reset_index(0).reset_index(drop=True)
        for name, pieces in parts.items()
    }
    tables["term"] = term.of_surface(surface) if surface else term.of_expiries(tables["expiries"])
    return tables | {"cone": realised.cone(inputs.history)}


def _with_interest(table: pd.DataFrame, listed: pd.DataFrame) -> pd.DataFrame:
    keys = ["strike", "kind"]
    listed = listed.reindex(columns=[*keys, "open_interest"]).drop_duplicates(keys)
    own = table.drop(columns="open_interest", errors="ignore")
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
