"""What the quotes imply: forwards, volatilities and the fitted surface."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from replicate.surface.fitted import VolSurface, load_surface
    from replicate.surface.fitting import fit_surface
    from replicate.surface.quoted import market_smile

__all__ = ["VolSurface", "fit_surface", "load_surface", "market_smile"]

# The fit loads SciPy's sparse matrices and splines, which marking a book has no use for.
_HOMES = {"fit_surface": "fitting", "market_smile": "quoted"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'replicate.surface' has no attribute {name!r}")
        return getattr(import_module(f"replicate.surface.{_HOMES.get(name, 'fitted')}"), name)
