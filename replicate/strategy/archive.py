"""The strategy file: a NumPy .npz archive of plain arrays, with a JSON header."""

import io
import json
import zipfile
import zlib
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdesolvers import checks
from pdesolvers.carry import check_dividends
from pdesolvers.contracts import American, Barrier, Digital, European
from pdesolvers.curve import Curve
from pdesolvers.errors import InputError
from replicate.contracts import Book, Contract, Payoff
from replicate.files import write_atomically
from replicate.paths.step_dates import checked_dates
from replicate.program.grid import Grid
from replicate.program.hedge import Hedge
from replicate.program.held_out import Estimate
from replicate.program.limits import StockLimits
from replicate.program.methods import METHODS
from replicate.program.polyline import Polyline
from replicate.program.solvers import SolveReport
from replicate.program.stopping import Exercisable
from replicate.program.units import Units
from replicate.strategy.contract_claims import claims_of
from replicate.strategy.overlay.request import OBJECTIVES
from replicate.strategy.overlay.result import Overlay, finer, no_positions

FORMAT = "option-replicate strategy"
VERSION = 2
_SINGLE = {kind.__name__: kind for kind in (European, American, Digital, Barrier)}
_OVERLAY_TERMS = ("markup", "cost", "risk_aversion", "objective")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    AttributeError,
    EOFError,
    KeyError,
    TypeError,
    ValueError,
)
_MAX_BYTES = 200_000_000  # unpacked; the largest grid allowed takes far less


def write(path: str | PathLike[str], parts: dict[str, Any]) -> None:
    """Store a strategy's fields."""
    option, dates, hedges = parts["option"], parts["dates"], parts["_hedges"]
    header = {
        "format": FORMAT,
        "version": VERSION,
        "option": terms_of(option),
        "method": parts["method"],
        "n_paths": parts["n_paths"],
        "step_vol": hedges[0].grid.step_vol,
        "market": asdict(parts["_units"]),
        "held_out": asdict(parts["_held_out"]),
        "report": asdict(parts["report"]),
        "dates": None if dates is None else list(dates.strftime("%Y-%m-%d")),
    }
    arrays = {"nodes": hedges[0].grid.nodes, "holdings": [hedge.holdings for hedge in hedges]}
    if isinstance(option, American):
        arrays["exercise"] = [hedges[0].claim.lows, hedges[0].claim.highs]
    if isinstance(option, Payoff) and isinstance(option.function, Polyline):
        arrays["payoff"] = [option.function.knots, option.function.values]
    if overlay := parts["_overlay"]:
        header["overlay"] = {name: getattr(overlay, name) for name in _OVERLAY_TERMS}
        header["overlay"]["positions"] = overlay.positions.to_dict("list")
        arrays["edges"] = overlay.edges
    if limits := parts["_limits"]:
        arrays["limits"] = [limits.least, limits.most]
    buffer = io.BytesIO()
    np.savez_compressed(buffer, header=json.dumps(header), **arrays)
    write_atomically(path, buffer.getvalue())


def read(path: str | PathLike[str]) -> dict[str, Any]:
    """A strategy's fields, checked."""
    try:
        with Path(path).open("rb") as file:
            if sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()) > _MAX_BYTES:
                raise ValueError(f"it unpacks to over {_MAX_BYTES:,} bytes")
            file.seek(0)
            arrays = dict(np.load(file, allow_pickle=False))
        header = json.loads(str(arrays["header"]))
        if header["format"] != FORMAT:
            raise ValueError(f"its format is {header['format']!r}")
        if header["version"] <= VERSION:
            return _fields(header, arrays)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except _DAMAGE as error:
        raise InputError(
            f"{path} is not a whole strategy file ({error}); write one with Strategy.save "
            "or replicate price --save"
        ) from None
    raise InputError(
        f"{path} has format version {header['version']}, and this release reads up to {VERSION}; "
        "upgrade option-replicate"
    )


def terms_of(option: Contract) -> dict[str, Any]:
    if isinstance(option, Book):
        return {"type": "Book", "legs": [[terms_of(leg), size] for leg, size in option.legs]}
    if isinstance(option, Payoff):
        return {"type": "Payoff", "expiry": option.expiry}
    return {"type": type(option).__name__, **asdict(option)}


def _contract(stored: dict[str, Any], arrays: dict[str, Any]) -> Any:
    terms = dict(stored)
    kind = terms.pop("type")
    if kind == "Book":
        return Book([(_contract(leg, arrays), size) for leg, size in terms["legs"]])
    if kind == "Payoff":
        return Payoff(Polyline(*arrays["payoff"]), terms["expiry"])
    return _SINGLE[kind](**terms)


def _fields(header: dict[str, Any], arrays: dict[str, Any]) -> dict[str, Any]:
    nodes, holdings = (np.ascontiguousarray(arrays[name], float) for name in ("nodes", "holdings"))
    # The compiled look-ups trust these shapes.
    if nodes.ndim != 2 or min(nodes.shape) < 2 or holdings.shape[1:] != (*nodes.shape, 2):
        raise ValueError("its arrays do not match")
    if not (np.isfinite(holdings).all() and (np.diff(nodes, prepend=0.0) > 0).all()):
        raise ValueError("its arrays hold impossible numbers")
    option, dates = _contract(header["option"], arrays), header["dates"]
    units = _units(**header["market"])
    if not (units.expiry == option.expiry > 0 and min(units.spot, units.size, units.forward) > 0):
        raise ValueError("its market is impossible")
    errors = {name: checks.finite(name, x) for name, x in header["held_out"].items()}
    claims = claims_of(option, units, np.linspace(0.0, option.expiry, len(nodes)))
    if isinstance(claims[0], Exercisable):
        lows, highs = arrays["exercise"].reshape(2, len(nodes))
        claims = [replace(claims[0], lows=lows, highs=highs)]
    grid = Grid(nodes, header["method"] == "rsu", checks.positive("step_vol", header["step_vol"]))
    return {
        "option": option,
        "method": checks.choice("method", header["method"], METHODS),
        "n_paths": checks.count("n_paths", header["n_paths"]),
        "report": SolveReport(**header["report"]),
        "dates": None if dates is None else checked_dates(dates, len(nodes) - 1, option.expiry),
        "_units": units,
        "_hedges": tuple(Hedge(c, grid, h) for c, h in zip(claims, holdings, strict=True)),
        "_held_out": Estimate(**errors),
        "_overlay": _overlay(header["overlay"], arrays["edges"], grid, units)
        if "overlay" in header
        else None,
        "_limits": _limits(arrays["limits"], grid, units) if "limits" in arrays else None,
    }


def _units(dividends: Any = (), **market: Any) -> Units:
    """Version 1 has no dividends, and only numbers for rates."""
    terms: dict[str, Any] = {
        name: Curve(**x) if isinstance(x, dict) else checks.finite(name, x)
        for name, x in market.items()
    }
    return Units(**terms, dividends=check_dividends(dividends))


def _limits(stored: Any, grid: Grid, units: Units) -> StockLimits:
    times = np.linspace(0.0, units.expiry, len(grid.nodes))[:-1, None]
    spots = units.spots(times, grid.nodes[:-1])
    return StockLimits(spots, *np.asarray(stored, float).reshape(2, *spots.shape))


def _overlay(stored: dict[str, Any], edges: Any, grid: Grid, units: Units) -> Overlay:
    levels, edges = finer(grid.nodes[0]), np.ascontiguousarray(edges, float)
    positions = pd.DataFrame(stored["positions"]).astype(no_positions().dtypes)
    if edges.shape != (2, len(grid.nodes) - 1, len(levels), 2):
        raise ValueError("its arrays do not match")
    numbers = [edges, positions.drop(columns="kind"), [stored["markup"], stored["cost"]]]
    if not all(np.isfinite(each).all(axis=None) for each in numbers):
        raise ValueError("its arrays hold impossible numbers")
    checks.choice("objective", stored["objective"], OBJECTIVES)
    if stored["risk_aversion"] is not None:
        checks.positive("risk_aversion", stored["risk_aversion"])
    return Overlay(units, levels, edges, positions, *(stored[name] for name in _OVERLAY_TERMS))
