import os

import pytest


@pytest.fixture(autouse=True, scope="session")
def _caches_go_to_scratch(tmp_path_factory):
    os.environ["REPLICATE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def _examples_write_to_scratch(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
