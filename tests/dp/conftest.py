import math

import pytest

from tests.dp.support import limit_interpreting


@pytest.fixture(params=["interpreted", "compiled"])
def both_ways(request, monkeypatch):
    """Run a test with every kernel as plain Python, and again with every kernel compiled."""
    limit_interpreting(monkeypatch, math.inf if request.param == "interpreted" else 0.0)
    return request.param
