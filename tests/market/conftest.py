import io

import pytest


@pytest.fixture
def text():
    """An open file holding these lines."""
    return lambda *lines: io.StringIO("\n".join(lines) + "\n")
