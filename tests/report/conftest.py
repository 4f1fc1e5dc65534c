import json

import numpy as np
import pandas as pd
import pytest

import replicate as rp
from pdesolvers.analytic.vanilla import black_scholes
from replicate.report import run_job, running


def invented_quotes(date="2018-06-15", days=(7,), vol=0.2, skew=0.0, spot=100.0):
    """Black-Scholes prices at no interest, with a volatility linear in the log strike."""
    tables = []
    for count in days:
        years = count / 365
        strikes = np.round(spot * np.exp(np.linspace(-2.2, 2.2, 23) * vol * years**0.5), 2)
        vols = vol + skew * np.log(strikes / spot)
        for kind in ("call", "put"):
            terms = {"strike": strikes, "expiry": years, "spot": spot, "rate": 0.0, "vol": vols}
            price = black_scholes(kind, **terms).price
            expiry = f"{pd.Timestamp(date) + pd.Timedelta(days=count):%Y-%m-%d}"
            quotes = {"strike": strikes, "bid": price - 0.002, "ask": price + 0.002}
            tables.append(pd.DataFrame({"expiry": expiry, "kind": kind} | quotes))
    return pd.concat(tables, ignore_index=True).round(8)


class Seller:
    """A folder with a job file, a short history and invented quotes."""

    def __init__(self, folder):
        self.folder, self.job, self.output = folder, folder / "job.toml", folder / "out"
        self.underlyings = {}
        rp.sample_history()["2017-09":].to_csv(folder / "closes.csv")

    def list(self, symbol="ACME", date="2018-06-15", quotes=None, **keys):
        """Add a symbol to the job, or give it new quotes. A key set to None is left out."""
        name = f"chain{[*self.underlyings, symbol].index(symbol)}.csv"
        quotes = invented_quotes(date) if quotes is None else quotes
        quotes.to_csv(self.folder / name, index=False)
        usual = {"history": "closes.csv", "chain": name, "quote_time": date, "rate": 0.0}
        self.underlyings[symbol] = {"symbol": symbol} | usual | keys
        lines = ['output = "out"']
        for each in self.underlyings.values():
            lines += ["[[underlying]]"]
            lines += [f"{key} = {json.dumps(v)}" for key, v in each.items() if v is not None]
        self.job.write_text("\n".join(lines))
        return self

    def run(self, workers=1, **options):
        return run_job(self.job, workers=workers, **options).set_index("symbol")

    def read(self, name):
        return (self.output / name).read_text(encoding="utf-8")

    def files(self):
        """Every file but the two that each run changes."""
        paths = (path for path in self.output.rglob("*") if path.is_file())
        found = {path.relative_to(self.output).as_posix(): path.read_bytes() for path in paths}
        return {name: found[name] for name in found.keys() - {"index.html", "report.log"}}


@pytest.fixture(scope="session")
def quotes():
    return invented_quotes


@pytest.fixture(scope="session")
def new_desk(tmp_path_factory):
    return lambda: Seller(tmp_path_factory.mktemp("desk"))


@pytest.fixture
def desk(new_desk):
    return new_desk()


@pytest.fixture
def set_clock(monkeypatch):
    def set_to(time):
        now = pd.Timestamp(time, tz="America/New_York").tz_convert("UTC")
        monkeypatch.setattr(running, "_now", lambda: now)

    return set_to
