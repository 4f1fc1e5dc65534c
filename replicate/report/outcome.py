"""What one run did with one symbol."""

from dataclasses import dataclass, field


@dataclass
class Outcome:
    """A row of `run_job`'s result. A symbol counts as failed until it is shown otherwise."""

    symbol: str
    status: str = "failed"
    quote_date: str | None = None
    stale: bool = False
    page: str | None = None
    problems: list[str] = field(default_factory=list)
