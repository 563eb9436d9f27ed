"""Masks of goals, tuples through a text file, and labels that look like slips."""

import io

import numpy as np
import pandas as pd
import pytest

import riskmdp as rm
from tests.readers.support import COLUMNS, build, outcomes

CHAIN = np.eye(5, k=1)
CHAIN[4, 4] = 1
LAST = CHAIN.diagonal() == 1
BACKWARDS = [(x, "go", x + 1, 1, 1) for x in (3, 2, 1, 0)]


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, list, pd.Series])
def test_a_mask_is_a_set_of_goals(form):
    mask = form(LAST)
    assert rm.solve(rm.MDP.from_arrays([CHAIN], cost=1, start=0, goal=mask), rm.Mean()).value == 4
    assert rm.MDP.from_arrays([CHAIN], cost=1, start="e", goal=mask, states="edcba").goals == ("a",)
    assert build(BACKWARDS, start=0, goal=mask).goals == (4,)
    assert rm.MDP.from_function(lambda x: [("go", x + 1, 1, 1)], start=0, goal=mask).goals == (4,)


def test_masks_by_label_by_cell_and_of_two_states():
    rows = [("a", "go", "b", 1, 1)]
    assert build(rows, start="a", goal=pd.Series({"b": True, "a": False})).goals == ("b",)
    rows = [((0, 0), "go", (1, 0), 1, 1)]
    assert build(rows, start=(0, 0), goal=np.array([[0, 0], [1, 0]], bool)).goals == ((1, 0),)
    assert rm.MDP.from_arrays([CHAIN[3:, 3:]], cost=1, start=0, goal=[False, True]).goals == (1,)
    assert build([(False, "go", True, 1, 1)], start=False, goal=[True]).goals == (True,)


def test_unclear_masks_are_refused():
    for goal, message in [
        (LAST[1:], "mask of 4"),
        (1 * LAST, "may be a mask"),
        (LAST & False, "empty"),
    ]:
        with pytest.raises(rm.ModelError, match=message):
            rm.MDP.from_arrays([CHAIN], cost=1, start=0, goal=goal)
    with pytest.raises(rm.ModelError, match="which of the 2 states"):
        build([("a", "go", "b", 1, 1)], start="a", goal=np.array([False, True]))


@pytest.mark.parametrize(("start", "goal"), [((0, 0), (1, 1)), ("(0, 0)", "(1,1)")])
def test_tuples_come_back_from_a_csv_file(tmp_path, start, goal):
    grid = rm.grid_world("S.\nHG")
    grid.to_frame().to_csv(tmp_path / "grid.csv")
    again = rm.read_table(tmp_path / "grid.csv", start=start, goal=goal)
    assert outcomes(again) == outcomes(grid)
    solution = rm.solve(grid, rm.Mean())
    assert rm.evaluate(again, solution.policy).mean() == pytest.approx(solution.value)


def test_tuples_beside_other_labels(tmp_path):
    rows = [(1, (2, "it's, fast"), ("end", (0.5, None), True), 1, 1), (1, "(slow)", (7,), 1, 2)]
    ends = {"start": 1, "goal": [rows[0][2], (7,)]}
    build(rows, **ends).to_frame().to_csv(tmp_path / "model.csv")
    assert outcomes(rm.read_table(tmp_path / "model.csv", **ends)) == outcomes(rows)


def test_a_frame_gets_its_tuples_back_if_the_start_is_one():
    grid = rm.grid_world("S.\n.G")
    frame = pd.read_csv(io.StringIO(grid.to_frame().to_csv()))
    assert outcomes(rm.MDP.from_frame(frame, start=(0, 0), goal=(1, 1))) == outcomes(grid)
    assert rm.MDP.from_frame(frame, start="(0, 0)", goal=(1, 1)).goals == ("(1, 1)",)


ROWS = [("start", "go", "hall", 1, 1), ("hall", "go", "goal", 1, 1)]


@pytest.mark.parametrize("mark", ['"', "''", "〃", "”", '-"-', "do.", "Ditto", "^", "same"])
def test_a_ditto_mark_gets_a_warning(mark):
    with pytest.warns(rm.RiskMDPWarning, match=r"\(row 2\) is never entered.*ditto mark"):
        build([*ROWS, (mark, "run", "goal", 1, 1)])


def test_ditto_marks_in_other_places(tmp_path):
    with pytest.warns(rm.RiskMDPWarning, match=r"Action '\"' \(row 2\).*ditto"):
        build([*ROWS, ("hall", '"', "goal", 1, 1)])
    text = ",".join(COLUMNS) + '\nstart,a,goal,1,9\n",b,goal,1,2\n",c,goal,1,3\n'
    (tmp_path / "model.csv").write_text(text)
    with pytest.warns(rm.RiskMDPWarning, match=r"\(row 3\) is never entered.*ditto"):
        rm.read_table(tmp_path / "model.csv", start="start", goal="goal")


@pytest.mark.parametrize("slip", ["hal", "halll", "hlal", "hsll"])
def test_a_state_that_is_one_letter_off_gets_a_warning(slip):
    with pytest.warns(rm.RiskMDPWarning, match="never entered.*Did you mean 'hall'"):
        build([*ROWS, (slip, "run", "goal", 1, 1)])


@pytest.mark.parametrize("pair", [("room 1", "room 2"), ("roomA", "roomB"), ("bay a", "bay b")])
def test_a_state_that_is_merely_out_of_reach_gets_none(pair):
    rows = [("start", "go", pair[0], 1, 1), *((room, "go", "goal", 1, 1) for room in pair)]
    assert set(pair) <= set(build(rows).states)


def test_with_a_failure_cost_a_state_needs_no_rows_unless_it_looks_misspelt():
    assert "pit" in build([*ROWS, ("hall", "jump", "pit", 1, 1)], failure_cost=9).goals
    with pytest.warns(rm.RiskMDPWarning, match="Did you mean 'goal'"):
        build([*ROWS, ("hall", "jump", "gaol", 1, 1)], failure_cost=9)


def test_a_tuple_and_its_text_name_the_same_state_in_a_policy(tmp_path):
    """The first release read such cells as text, and its programs and policies still say so."""
    rows = [("(0, 1)", "('go', 2)", "end", 1, 3)]
    as_text = build(rows, start="(0, 1)", goal="end")
    as_text.to_frame().to_csv(tmp_path / "model.csv", index=False)
    as_tuples = rm.read_table(tmp_path / "model.csv", start="(0, 1)", goal="end")
    for made, used in (as_text, as_tuples), (as_tuples, as_text):
        assert made.states[0] != used.states[0]
        policy = rm.solve(made, rm.Mean()).policy
        assert rm.evaluate(used, policy).mean() == 3
        assert policy.controller().act(used.states[0]) == made.actions[0]
