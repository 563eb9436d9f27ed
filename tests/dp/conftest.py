import math

import pytest

from riskmdp.dp.jit.compiling import Patience


@pytest.fixture(params=["interpreted", "compiled"])
def both_ways(request, monkeypatch):
    """Run a test with every kernel as plain Python, and again with every kernel compiled."""
    seconds = math.inf if request.param == "interpreted" else 0.0
    monkeypatch.setattr(Patience, "before_loading", seconds)
    monkeypatch.setattr(Patience, "before_compiling", seconds)
    monkeypatch.setattr(Patience, "spent", 0.0)
    return request.param
