"""Matplotlib figures. They are made without pyplot, so they need no screen and leak nothing."""

import io
from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from pdesolvers import checks
from replicate.files import write_atomically
from replicate.palette import FAINT, MARKET, MODEL, THIRD

__all__ = ["FAINT", "MARKET", "MODEL", "THIRD", "Picture", "blank", "save", "tidy"]


class Picture(Figure):
    """A figure that shows itself in a notebook, whether or not pyplot has been set up."""

    def _repr_png_(self) -> bytes:
        return _encoded(self, "png", dpi=90)


def blank(width: float, height: float) -> Figure:
    return Picture(figsize=(width, height), layout="constrained")


def tidy(axes: Any, **labels: Any) -> None:
    axes.set(**labels)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)


def save(figure: Figure, path: str | PathLike[str]) -> None:
    suffix = checks.choice("the figure's extension", Path(path).suffix, (".png", ".svg", ".pdf"))
    write_atomically(path, _encoded(figure, suffix[1:], dpi=130))


def _encoded(figure: Figure, kind: str, dpi: int) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()
