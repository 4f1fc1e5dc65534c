"""What `run.json` says of a run: where its inputs came from, and what became of them."""

import hashlib
from importlib import metadata
from typing import Any

import pandas as pd

from replicate.report.job import Underlying, file_name
from replicate.report.sources import Inputs, closes_since, session
from replicate.report.store import to_json


def describe(underlying: Underlying, inputs: Inputs, now: pd.Timestamp) -> dict[str, Any]:
    chain, history, day = inputs.chain, inputs.history, session(inputs.chain)
    stated = ("source", "spot", "quote_time", "latest_trade", "exchange", "skipped_rows")
    dividends = {} if inputs.dividends is None else inputs.dividends
    record = {
        "symbol": underlying.symbol,
        "title": underlying.title,
        "quote_date": f"{day:%Y-%m-%d}",
        "settings": inputs.settings.model_dump(exclude={"curve", "listings"}),
        "curve": inputs.curve and {"times": inputs.curve.times, "rates": inputs.curve.rates},
        "dividends": {f"{date:%Y-%m-%d}": cash for date, cash in dividends.items()},
        "positions": underlying.positions
        and {"source": file_name(underlying.positions), "instruments": inputs.instruments},
        "listings": [str(chain.listing(root)) for root in chain.roots if root],
        "chain": {name: getattr(chain, name) for name in stated},
        "history": {"source": history.attrs["source"], "last": history.index[-1]},
    }
    digest = hashlib.sha256(to_json(record).encode())
    for table in input_tables(inputs).values():
        digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
    return record | {
        "fingerprint": digest.hexdigest(),
        "created": now.floor("s"),
        "closes_behind": closes_since(chain.exchange, day, now),
        "fetched": {"chain": chain.fetched, "history": history.attrs["fetched"]},
        "release": _release(),
    }


def input_tables(inputs: Inputs) -> dict[str, pd.DataFrame]:
    history = pd.DataFrame({"date": inputs.history.index, "close": inputs.history.to_numpy()})
    book = {"positions": inputs.positions} if isinstance(inputs.positions, pd.DataFrame) else {}
    return {"quotes": inputs.chain.quotes, "history": history} | book


def _release() -> str | None:
    try:
        return metadata.version("option-replicate")
    except metadata.PackageNotFoundError:
        return None
