"""The MDP class, and one model through every way of building it."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskmdp as rm
from riskmdp.model.mdp import model_of
from riskmdp.support.labels import suggest
from tests.readers.support import build, outcomes

CASES = Path(__file__).parents[1] / "cases"


def case(name):
    return rm.read_table(CASES / f"{name}.csv", start="start", goal="goal")


def arrays_of(model):
    return [
        *(v for v in vars(model).values() if isinstance(v, np.ndarray)),
        *model.columns.values(),
    ]


@pytest.mark.parametrize("path", sorted(CASES.glob("*.csv")), ids=lambda path: path.stem)
def test_to_frame_gives_back_the_table(path):
    mdp = case(path.stem)
    assert outcomes(mdp) == outcomes(pd.read_csv(path).values.tolist())
    again = rm.MDP.from_frame(mdp.to_frame(), start=mdp.start, goal=list(mdp.goals))
    assert outcomes(again) == outcomes(mdp)


def test_attributes():
    mdp = case("dead_end")
    assert mdp.states == ("start", "pit", "goal")
    assert mdp.actions == ("jump", "walk", "struggle")
    assert (mdp.start, mdp.goals, mdp.dead_ends) == ({"start": 1.0}, ("goal",), ("pit",))
    assert (mdp.resources, case("mix").resources) == ((), ("energy",))
    with pytest.raises(AttributeError):
        mdp.states = ()


def test_a_model_shares_nothing_with_the_frames_it_takes_and_gives():
    frame = pd.read_csv(CASES / "mix.csv", dtype={"cost": float})
    mdp = rm.MDP.from_frame(frame, start="start", goal="goal")
    before, given = outcomes(mdp), mdp.to_frame()
    frame.loc[0, "cost"] = given.loc[0, "cost"] = given.loc[0, "probability"] = 99.0
    assert outcomes(mdp) == before


@pytest.mark.parametrize(
    "make",
    [
        lambda: case("dead_end"),
        lambda: rm.grid_world("SH\n.G"),
        lambda: rm.MDP.from_arrays(np.float32([[[0.5, 0.5], [0, 1]]]), cost=1, start=0, goal=1),
        lambda: rm.MDP.from_function(lambda x: [("go", x + 1, 1, 1)], start=0, goal=2),
        lambda: rm.deployment(pd.DataFrame({"u": [1], "v": [2], "time": [3]}), start=1, goal=2),
    ],
)
def test_arrays_suit_the_kernels_even_after_a_pickle_in_read_only_buffers(make):
    mdp, buffers = make(), []
    data = pickle.dumps(mdp, protocol=5, buffer_callback=buffers.append)
    copy = pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])
    assert outcomes(copy) == outcomes(mdp)
    assert model_of(copy).proper.goal is model_of(copy).full.goal
    for model in (
        model_of(mdp).full,
        model_of(mdp).proper,
        model_of(copy).full,
        model_of(copy).proper,
    ):
        for array in arrays_of(model):
            assert array.flags.c_contiguous and array.flags.writeable
            assert array.dtype in (np.int64, np.float64, np.bool_)
        assert (model.probability > 0).all()


def test_reprs_are_short_and_escaped():
    label = "<script>" + "x" * 5000
    rows = [(label, f"<b>{i}", "goal", 1, i) for i in range(500)]
    mdp = build(rows, start=label)
    assert len(repr(mdp)) < 200 and "2 states, 500 actions" in repr(mdp)
    html = mdp._repr_html_()
    assert len(html) < 8000 and "<script>" not in html and "<b>" not in html


def test_the_constructor_points_to_the_builders():
    with pytest.raises(rm.ModelError, match="MDP.from_frame"):
        rm.MDP(pd.DataFrame(), start=1, goal=2)


def test_suggestions():
    assert suggest("wrad", ["dock", "ward"]) == " Did you mean 'ward'?"
    assert suggest(7, ["007", "008"]) == " Did you mean '007'?"
    assert suggest("kitchen", ["dock", "ward"]) == suggest("ward", ["ward"]) == ""
    assert suggest("ｗａｒｄ", ["dock", "ward"]) == " Did you mean 'ward'?"
    crowd = [*(f"room {i}" for i in range(50_000)), "laboratory"]
    assert suggest("labaratory", crowd) == " Did you mean 'laboratory'?"


def test_readers_import_no_optional_package():
    code = (
        "import sys, riskmdp.support.labels;"
        "assert not {'pandas', 'numba', 'pyomo'} & set(sys.modules);"
        "import riskmdp as rm; rm.read_table, rm.deployment, rm.from_gymnasium, rm.read_prism;"
        "extras = {'pyomo', 'networkx', 'gymnasium', 'stormpy', 'python_calamine'};"
        "assert not extras & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
