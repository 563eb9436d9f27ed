from riskmdp.dp.jit.compiling import Interpreter


def limit_interpreting(monkeypatch, seconds):
    """Interpret kernels for so many seconds from now, and then compile them."""
    monkeypatch.setattr(Interpreter, "limit_if_cached", seconds)
    monkeypatch.setattr(Interpreter, "limit", seconds)
    monkeypatch.setattr(Interpreter, "spent", 0.0)
