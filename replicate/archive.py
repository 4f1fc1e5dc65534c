"""The strategy file: a NumPy .npz archive of plain arrays, with a JSON header."""

import io
import json
import zipfile
import zlib
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pdesolvers import checks
from pdesolvers.contracts import European
from pdesolvers.errors import InputError
from replicate.files import write_atomically
from replicate.program.grid import Grid
from replicate.program.held_out import Estimate
from replicate.program.solvers import SolveReport
from replicate.program.units import Units
from replicate.schedule import checked_dates

FORMAT = "option-replicate strategy"
VERSION = 1
_MAX_BYTES = 200_000_000  # unpacked; the largest grid allowed takes far less


def write(path: str | PathLike[str], parts: dict[str, Any]) -> None:
    """Store a strategy's fields."""
    dates = parts["dates"]
    header = {
        "format": FORMAT,
        "version": VERSION,
        "option": {"type": "European", **asdict(parts["option"])},
        "method": parts["method"],
        "n_paths": parts["n_paths"],
        "market": asdict(parts["_units"]),
        "held_out": asdict(parts["_held_out"]),
        "report": asdict(parts["report"]),
        "dates": None if dates is None else list(dates.strftime("%Y-%m-%d")),
    }
    buffer = io.BytesIO()
    np.savez_compressed(
        buffer, header=json.dumps(header), nodes=parts["_grid"].nodes, holdings=parts["_holdings"]
    )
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
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is not a whole strategy file ({error}); write one with Strategy.save "
            "or replicate price --save"
        ) from None
    raise InputError(
        f"{path} has format version {header['version']}, and this release reads up to {VERSION}; "
        "upgrade option-replicate"
    )


def _fields(header: dict[str, Any], arrays: dict[str, Any]) -> dict[str, Any]:
    nodes, holdings = (np.ascontiguousarray(arrays[name], float) for name in ("nodes", "holdings"))
    # The compiled look-ups trust these shapes.
    if nodes.ndim != 2 or min(nodes.shape) < 2 or holdings.shape != (*nodes.shape, 2):
        raise ValueError("its arrays do not match")
    if not (np.isfinite(holdings).all() and (np.diff(nodes, prepend=0.0) > 0).all()):
        raise ValueError("its arrays hold impossible numbers")
    terms = dict(header["option"])
    checks.choice("type", terms.pop("type"), ["European"])
    option, dates = European(**terms), header["dates"]
    return {
        "option": option,
        "method": header["method"],
        "n_paths": header["n_paths"],
        "report": SolveReport(**header["report"]),
        "dates": dates and checked_dates(dates, len(nodes) - 1, option.expiry),
        "_units": Units(**{name: checks.finite(name, x) for name, x in header["market"].items()}),
        "_grid": Grid(nodes, paper_rule=header["method"] == "rsu"),
        "_holdings": holdings,
        "_held_out": Estimate(**header["held_out"]),
    }
