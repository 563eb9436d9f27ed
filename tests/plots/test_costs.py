"""The distribution of the total cost."""

import io

import numpy as np
import pytest

import riskmdp as rm

from .support import legend, model


def histogram(ax):
    return ax.patches[-1].get_data()[:2]


def even(costs):
    return rm.evaluate(model([("a", "go", "b", 1 / len(costs), c) for c in costs]), {"a": "go"})


def test_bars_and_marks_are_the_distributions(averse, figures):
    given = figures.subplots()[1]
    ax = rm.plots.distribution(averse, deadline=15, unit="min", ax=given)
    assert ax is given
    assert ax.get_xlabel() == "total cost (min)"
    assert legend(ax) == ["mean", "VaR(0.95)", "AVaR(0.95)", "deadline 15"]
    costs, (heights, edges) = averse.distribution, histogram(ax)
    assert heights[edges[:-1] == 12.5] == pytest.approx(costs.exceeds(12) - costs.exceeds(13))
    marks = [line.get_xdata()[0] for line in ax.lines if line.get_marker() in ("o", "^", "D")]
    assert marks == pytest.approx([costs.mean(), 13, averse.value])


def test_the_tail_view_is_the_chance_of_exceeding(averse, neutral):
    ax = rm.plots.distribution({"averse": averse, "neutral": neutral.distribution}, tail=True)
    assert ax.get_yscale() == "log"
    first, second = ax.lines[:2]
    assert first.get_linestyle() != second.get_linestyle()
    assert dict(second.get_xydata())[14] == pytest.approx(neutral.distribution.exceeds(14))


def test_thousands_of_values_are_binned_without_ripples():
    ax = rm.plots.distribution(even(np.arange(1, 4001) / 4))
    heights, _ = histogram(ax)
    assert len(heights) <= 62
    assert heights[:-2] == pytest.approx(heights[0])
    assert ax.get_ylabel().startswith("probability per ")


@pytest.mark.parametrize("tail", [False, True])
@pytest.mark.parametrize("costs", [[0], [7], [1, 1e4]])
def test_few_values_stay_in_view(costs, tail):
    ax = rm.plots.distribution(even(costs), tau=0.9, tail=tail)
    left, right = ax.get_xlim()
    assert left < min(costs) <= max(costs) < right
    assert tail or histogram(ax)[0].sum() == pytest.approx(1)


def test_names_are_drawn_as_they_are_written(averse, neutral, figures):
    names = "_base", r"$5 to $\frac"
    ax = rm.plots.distribution(dict(zip(names, (averse, neutral), strict=True)), unit="$ or $^")
    with figures.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(image := io.StringIO(), format="svg")
    assert all(f">{name}<" in image.getvalue() for name in (*names, "total cost ($ or $^)"))


@pytest.mark.parametrize("wrong", [{}, [1, 2], None])
def test_anything_else_is_refused_with_no_empty_figure(wrong, figures):
    with pytest.raises(rm.ModelError):
        rm.plots.distribution(wrong)
    assert not figures.get_fignums()
