import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pdesolvers as pde

MEAN = "pde.simulate(pde.Heston(100, 0, 0.04, 1, 0.04, 0.9, 0), 1, 4, 50, 0).mean()"
FIT = (
    "rp.fit(pde.European('put', 100, 0.1), "
    "pde.simulate(pde.BlackScholes(100, 0, 0.2), 0.1, 2, 300, 0), levels=8, held_out=False).price"
)


def run(code, folder, **environment):
    inherited = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    return subprocess.run(
        [sys.executable, "-c", f"import pdesolvers as pde; {code}"],
        cwd=folder, env=inherited | environment, capture_output=True, text=True, check=True,
    )  # fmt: skip


def test_kernels_compile_where_nothing_can_be_written(tmp_path):
    """Files stand where the folders would go, since permissions do not stop root."""
    package = tmp_path / "pdesolvers"
    shutil.copytree(Path(pde.__file__).parent, package, ignore=shutil.ignore_patterns("__pyc*"))
    for marker in list(package.rglob("__init__.py")):
        marker.with_name("__pycache__").touch()
    home = str(package / "__pycache__")
    done = run(f"print({MEAN})", tmp_path, HOME=home, XDG_CACHE_HOME=home)
    assert float(done.stdout) == pytest.approx(eval(MEAN))
    assert not list(tmp_path.rglob("*.nbi"))


def test_uncompiled_kernels_give_the_same_numbers_and_a_warning():
    import replicate as rp

    root = Path(pde.__file__).parents[1]
    done = run(f"import replicate as rp; print({MEAN}, {FIT})", root, NUMBA_DISABLE_JIT="1")
    expected = eval(f"{MEAN}, {FIT}", {"pde": pde, "rp": rp})
    assert tuple(map(float, done.stdout.split())) == pytest.approx(expected)
    assert "NUMBA_DISABLE_JIT is set" in done.stderr


def test_code_stored_before_a_class_moved_is_compiled_anew(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("home_before", "home_after"):
        (tmp_path / f"{name}.py").write_text(
            "from collections import namedtuple\nPair = namedtuple('Pair', 'a b')"
        )
    (tmp_path / "adding.py").write_text(
        "from pdesolvers.jit import kernel\n@kernel\ndef add(pair): return pair.a + pair.b"
    )
    for name in ("home_before", "home_after"):
        assert importlib.import_module("adding").add(importlib.import_module(name).Pair(1, 2)) == 3
        del sys.modules["adding"], sys.modules[name]
        (tmp_path / f"{name}.py").unlink()
