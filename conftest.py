import os
from pathlib import Path

import pytest


@pytest.fixture(autouse=True, scope="session")
def _caches_go_to_scratch(tmp_path_factory):
    os.environ["REPLICATE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def _examples_write_to_scratch(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))


def pytest_runtest_setup(item):
    """One notebook would download its closes; here it reads vendor files, or is skipped."""
    if item.path.name == "07_a_book_in_2020.ipynb":
        folder = Path(__file__).resolve().parents[1] / "shared" / "market" / "history"
        if not folder.is_dir():
            pytest.skip("the real market files are not beside this checkout")
        os.environ.update(SPX=str(folder / "sp500_yahoo.csv"), VIX=str(folder / "vix.csv"))
