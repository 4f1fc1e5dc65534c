# ruff: noqa: E501  (a target and its seeds read best on one line)
"""Our parsers on damaged input: the only outcomes are a result or an `InputError`, quickly.

`test_fuzz.py` runs a seeded sample. For a search guided by coverage, install atheris and run
    python -m tests.market.fuzz chains -max_total_time=120
which prints each new kind of failure with an input that causes it.
"""

import io
import os
import re
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
WORDS = [
    *("", " ", "0", "-1", "1e400", "9" * 30, "nan", "inf", "null", "true", "[]", "{}", '"', "#N/A"),
    *("1,5", "1.234", "(2)", "²", "٣", "%", "C", "P", "stock", "\n", ",", ";", "\t", "0.0001"),
    *("2024-02-30", "0001-01-01", "9999-12-31", "1/2/03", "20240315", "45000", "-900", "25:61"),
    *("2024-03-10 02:30 ET", "2024-03-15T16:00:00+99:99", "16:00", "19 APR 24 (35) 100"),
    *("AB240419C00095000", "AB249999C00000000", "BTC-26APR24-1-C", "SPX", "Total", "Expiry"),
    *("Date", "Time", "Close", "Adj Close", "Symbol", "Strike", "Bid", "Ask", "Type", "Spot"),
]


def mutated(seed, rng):
    """A few cells or lines replaced, dropped or repeated; sometimes a byte, or the ending."""
    if rng.random() < 0.1 or seed.startswith((b"PK", b"\xd0")):
        at = rng.randrange(len(seed) + 1)
        return seed[:at] + rng.randbytes(1) + seed[at + 1 :] * (rng.random() < 0.7)
    marks = rng.choice([rb"([,\t\n])", rb"([,\t\n])", rb"(\n)", rb"([-,:/ \n\[\]{}])"])
    parts = re.split(marks, seed)
    for _ in range(rng.randint(1, 3)):
        at, word = rng.randrange(0, len(parts), 2), rng.choice(WORDS).encode()
        new = rng.choice([word, word, b'"' + word + b'"', rng.choice(parts)])
        parts = (
            [new if part == parts[at] else part for part in parts] if rng.random() < 0.2 else parts
        )
        parts[at] = new
    return b"".join(parts)


def targets():
    """By name: a function of bytes, and sound inputs to start from."""
    import replicate as rp
    from replicate.market.tables import dates, numbers, timestamps
    from replicate.market.vendors import naming, symbols
    from tests.market import test_chains, test_contract_terms, test_history, test_vendors

    def encoded(*texts):
        return [text.encode() for text in texts]

    def as_text(read):
        return lambda data: read(data.decode(errors="replace"))

    def read_number(text):
        return numbers.parse_number(text, "."), numbers.parse_number(text, ",")

    def read_date(text):
        return dates.spell(text), timestamps.parse_moment("time", text)

    def read_symbol(text):
        return symbols.parse_symbols([text]), symbols.exchange_by_symbol(text)

    saved = [dict(np.load(path)) for path in sorted(HERE.parent.rglob("strategy_v*.npz"))]

    def load(data):
        """A sample's number, then its header: a damaged archive would get no further than its sum."""
        number, _, header = data.decode(errors="replace").partition("\n")
        arrays = saved[sum(map(ord, number)) % len(saved)] | {"header": np.array(header)}
        with tempfile.TemporaryDirectory() as folder:
            np.savez(path := Path(folder, "strategy.npz"), **arrays)
            return rp.load(path).summary()

    files = [path.read_bytes() for path in sorted((HERE / "dialects").glob("*.[cx]*"))]
    vendors = test_vendors.TABLES | test_vendors.OTHERS | test_vendors.SETTLEMENTS
    chains = encoded(*(entry[0] for entry in (vendors | test_chains.LAYOUTS).values()))
    chains += encoded(*test_contract_terms.LAYOUTS)
    histories = encoded(*test_history.DIALECTS.values(), *test_vendors.HISTORIES.values())
    books = encoded(
        "quantity,kind,strike,expiry,multiplier,opened,root\n-10,put,95,2024-04-19,100,2024-03-01,AB\n",
        "Symbol,Quantity\nAB240419C00095000,-2\nAB,100\n",
    )
    return {
        "chains": (lambda data: rp.read_chain(io.BytesIO(data), expiry="2024-04-19"), chains + files),
        "histories": (lambda data: rp.read_history(io.BytesIO(data)), histories + files),
        "dates": (as_text(read_date), encoded("March 1, 2023 3:45 PM EST", "2024-03-15T16:00:00+01:00", "1710532800")),
        "numbers": (as_text(read_number), encoded("$1,204.50", "(1.204,5)", "1e-3")),
        "symbols": (as_text(read_symbol), encoded("11 Jan 1075.00 (SPXW1128A1075-E)", "XYZ 4/19/24 C95", ".XYZ240419P102.5", "BTC-26APR24-1-C")),
        "columns": (as_text(naming.parse_columns), encoded("Geld=bid,C=Call, P=Put=kind")),
        "positions": (lambda data: rp.read_positions(io.BytesIO(data)), books),
        "strategies": (load, encoded(*(f"{chr(len(saved) * 10 + i)}\n{one['header']}" for i, one in enumerate(saved)))),
    }  # fmt: skip


def survives(read, data):
    """Any error but an `InputError` comes through, and so does any warning but our own."""
    from pdesolvers.errors import DataWarning, InputError

    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", DataWarning)
        try:
            read(data)
        except InputError:
            return False
    return True


def main(name, *flags):
    import random

    import atheris

    os.environ["NUMBA_DISABLE_JIT"] = "1"  # numba cannot compile instrumented code
    with atheris.instrument_imports(include=["replicate"]):
        import pdesolvers.jit  # noqa: F401  (it warns of that, and must do so only here)

        read, seeds = targets()[name]
        for seed in seeds:  # what is imported on first use must be instrumented too
            survives(read, seed)
    seen = set()

    def run(data):
        start, kind = time.process_time(), None
        try:
            survives(read, data)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = [f for f in frames if re.search("/(replicate|pdesolvers)/", f.filename)][-1]
            kind = f"{type(error).__name__} at {Path(last.filename).name}:{last.lineno}"
            detail = str(error)[:150]
        if time.process_time() - start > 2:
            kind, detail = "slow", f"{time.process_time() - start:.0f} s"
        if kind and kind not in seen:
            seen.add(kind)
            print(f"FOUND {kind}: {detail}\n  {data!r}", flush=True)

    def mutate(data, most, seed):
        rng = random.Random(seed)
        return atheris.Mutate(data, most) if rng.random() < 0.3 else mutated(data, rng)[:most]

    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds):
            Path(corpus, str(number)).write_bytes(seed)
        atheris.Setup([sys.argv[0], corpus, *flags], run, custom_mutator=mutate)
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
