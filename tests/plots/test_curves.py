"""The scan, the frontier and the deadline curve."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import riskmdp as rm

from .support import legend


def test_the_scan_stars_the_optimum(averse, neutral):
    ax = rm.plots.scan(averse, unit="min")
    assert ax.lines[-1].get_xydata()[0] == pytest.approx([13, averse.value])
    assert ax.get_xlabel() == "s (min)"
    with pytest.raises(rm.ModelError, match="AVaR"):
        rm.plots.scan(neutral)


def test_a_long_scan_still_shows_a_lone_solve():
    s = np.arange(5000.0)
    frame = pd.DataFrame({"s": s, "objective": 10 + abs(s - 3000), "status": "ruled out"})
    frame.loc[3000, "status"] = "solved"
    frame.loc[:9, ["objective", "status"]] = np.inf, "infeasible"
    ax = rm.plots.scan(SimpleNamespace(scan=frame))
    assert legend(ax)[:3] == ["ruled out (a lower bound)", "solved", "infeasible"]
    assert [sum(line.get_markevery()) for line in ax.lines[:2]] == [4, 1]
    assert np.isfinite(ax.get_ylim()).all()


def test_the_frontier_names_only_levels_that_have_room(hospital):
    frame = rm.frontier(hospital, np.linspace(0, 0.99, 100))
    ax = rm.plots.frontier(frame)
    assert ax.lines[0].get_xydata() == pytest.approx(frame[["mean", "avar"]].to_numpy())
    assert ax.texts[0].get_text() == "τ = 0.99"
    assert len(ax.texts) < 20


def test_the_deadline_curve_shows_a_bound_only_if_it_differs(hospital):
    frame = rm.deadline_curve(hospital, until=20)
    (line,) = rm.plots.deadline_curve(frame).lines
    assert line.get_drawstyle() == "steps-post"
    assert list(line.get_ydata()) == list(frame.probability)
    ax = rm.plots.deadline_curve(frame.assign(probability=0.9 * frame.probability))
    assert legend(ax) == ["achieved", "upper bound"]
    with pytest.raises(rm.ModelError, match="riskmdp.frontier"):
        rm.plots.frontier(frame)
