"""What a strategy trades, when it leaves, and what trading costs."""

from dataclasses import KW_ONLY, dataclass, fields

from pdesolvers import checks
from pdesolvers.errors import InputError
from replicate.market.tables.timestamps import Moment, parse_day

_STRIKE_RULES = ("delta", "moneyness", "strike", "offset")
_MOST_DAYS = 3_650


@dataclass(frozen=True, repr=False)
class Leg:
    """One leg of a strategy. At each entry it becomes the nearest contract that can be traded.

    An option needs one of `delta`, `moneyness`, `strike` and `offset`, and `days` or `expiry`.

    Attributes:
        quantity: Contracts, or shares for 'stock'. Negative is short.
        kind: 'call', 'put' or 'stock'.
        delta: At the contract's own implied volatility, such as 0.25; a put's sign may be left out.
        days: Calendar days to expiry; or (fewest, most), to wait until such an expiry is listed.
        moneyness: The strike over the spot.
        offset: The strike less that of the option leg before: -5 for a wing, 0 for a calendar.
        expiry: An exact date. With `strike`, that contract and no other.
        root: Trade only this root, such as 'SPXW'.

    >>> [Leg(-1, "put", delta=0.25, days=30), Leg(1, "put", offset=-5, days=30)]
    [Leg(-1, 'put', delta=0.25, days=30), Leg(1, 'put', days=30, offset=-5)]
    """

    quantity: float
    kind: str
    _: KW_ONLY
    delta: float | None = None
    days: float | tuple[float, float] | None = None
    moneyness: float | None = None
    strike: float | None = None
    offset: float | None = None
    expiry: Moment | None = None
    root: str | None = None

    def __post_init__(self) -> None:
        if not checks.finite("quantity", self.quantity):
            raise InputError("a leg's quantity is 0; pass contracts to buy, or negative to sell")
        if str(self.kind).lower() == "stock":
            object.__setattr__(self, "kind", "stock")
            if given := self._given:
                raise InputError(f"a stock leg has only a quantity; leave out {given[0]}=")
            return
        object.__setattr__(self, "kind", checks.kind(self.kind))
        for names in (_STRIKE_RULES, ("days", "expiry")):
            if len(set(names) & set(self._given)) != 1:
                raise InputError(
                    f"{self} needs exactly one of {', '.join(name + '=' for name in names)}, as in "
                    "Leg(-1, 'put', delta=0.25, days=30)"
                )
        self._check_strike()
        if self.expiry is not None:
            object.__setattr__(self, "expiry", parse_day("expiry", self.expiry))
        elif isinstance(self.days, tuple | list):
            span = tuple(checks.between("days", each, 0, _MOST_DAYS) for each in self.days)
            if len(span) != 2 or span[0] > span[1]:
                raise InputError(f"days={self.days} must be (fewest, most), such as (30, 60)")
            object.__setattr__(self, "days", tuple(self.days))
        else:
            checks.between("days", self.days, 1, _MOST_DAYS)
        if self.root is not None:
            object.__setattr__(self, "root", str(self.root).upper())

    def __repr__(self) -> str:
        terms = "".join(f", {name}={getattr(self, name)!r}" for name in self._given)
        return f"Leg({self.quantity:g}, {self.kind!r}{terms})"

    @property
    def _given(self) -> list[str]:
        return [each.name for each in fields(self)[2:] if getattr(self, each.name) is not None]

    def _check_strike(self) -> None:
        if self.delta is not None:
            delta = checks.finite("delta", self.delta)
            if not 0 < abs(delta) < 1 or (delta < 0 and self.kind == "call"):
                raise InputError(
                    f"delta={delta:g} must lie between 0 and 1, such as 0.25; to sell, make the "
                    "quantity negative"
                )
        if self.moneyness is not None:
            checks.between("moneyness (the strike over the spot)", self.moneyness, 0.1, 10)
        if self.strike is not None:
            checks.positive("strike", self.strike)
        if self.offset is not None:
            checks.finite("offset", self.offset)


@dataclass(frozen=True, kw_only=True)
class Exits:
    """When to close a position before its first expiry. Each is judged on a close's marks.

    Attributes:
        days_left: When the first expiry is this many calendar days away, or fewer; at the latest,
            on the last close before it.
        profit: When the profit reaches this share of the net premium: 0.5 is half.
        stop: When the loss reaches this multiple of the net premium.
        roll: Open the next position at once, without waiting for the schedule of entries.

    >>> Exits(profit=0.5, days_left=21).profit
    0.5
    """

    days_left: int | None = None
    profit: float | None = None
    stop: float | None = None
    roll: bool = False

    def __post_init__(self) -> None:
        if self.days_left is not None:
            checks.between("days_left", self.days_left, 0, _MOST_DAYS)
        for name in ("profit", "stop"):
            if (value := getattr(self, name)) is not None and checks.positive(name, value) > 20:
                raise InputError(f"{name}={value:g} is a multiple of the premium; 50% is 0.5")
        checks.flag("roll", self.roll)

    def reason(self, days_left: int, profit: float, premium: float) -> str:
        """Why to leave now; empty to stay."""
        if self.stop is not None and profit < 0 and -profit >= self.stop * abs(premium):
            return "stop"
        if self.profit is not None and profit > 0 and profit >= self.profit * abs(premium):
            return "profit"
        return "days left" if self.days_left is not None and days_left <= self.days_left else ""


@dataclass(frozen=True)
class Frictions:
    """The share of the half-spread paid, money a contract, and the share of stock traded lost."""

    spread: float
    commission: float
    cost: float

    def fill(self, quantity: float, bid: float, ask: float) -> float | None:
        """The price of a trade, or None if nobody offered one. A one-sided quote has no middle."""
        if bid > 0 and ask > 0:
            touch = ask if quantity > 0 else bid
            price = self.spread * touch + (1 - self.spread) * (bid + ask) / 2
            return price if bid <= ask else None
        touch = ask if quantity > 0 else bid
        return touch if touch > 0 else None


def spread_share(fills: str | float) -> float:
    if isinstance(fills, str):
        return float(checks.choice("fills", fills, ("touch", "mid")) == "touch")
    return checks.between("fills (0 is the middle, and 1 the touch)", fills, 0, 1)
