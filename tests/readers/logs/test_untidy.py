"""Each kind of untidiness gets its treatment, and one warning with its count and its first row."""

import pandas as pd
import pytest

import riskmdp as rm

from .support import FITTED, TIDY, counted, log, outcomes


def fit(frame, message, **options):
    with pytest.warns(rm.RiskMDPWarning) as caught:
        mdp = rm.from_runs(frame, **{"goal": "c"} | options)
    (said,) = (str(warning.message) for warning in caught)
    assert said.startswith(message), said
    assert sum(map(said.count, ("(row", "first at"))) == 1
    return mdp


def test_runs_that_are_cut_off():
    cut = [(4, 0, "a", "go", "b", 7), (5, 0, "a", "go", "b", 2), (5, 1, "b", "go", None, None)]
    mdp = fit(log(TIDY + cut), "2 runs are cut off (the first at row 6)")
    assert outcomes(mdp) == pytest.approx(counted(row[2:] for row in TIDY + cut[:2]))
    assert (mdp.goals, mdp.dead_ends) == (("c",), ())
    rm.from_runs(log(TIDY + cut[:1]), goal="c", stages=1)  # there it is not cut off


@pytest.mark.parametrize("by", ["step", "timestamp"])
def test_rows_out_of_order(by):
    frame = log([TIDY[i] for i in (0, 1, 3, 2, 4, 5)]).rename(columns={"step": by})
    assert outcomes(fit(frame, "1 row is out of order (row 3)")) == pytest.approx(FITTED)


def test_a_gap():
    rows = [*TIDY, (4, 0, "a", "go", "a", 4), (4, 2, "b", "go", "c", 3)]
    said = "1 step is followed by a gap, where rows are missing or out of order (row 6)"
    assert outcomes(fit(log(rows, ["step"]), said)) == pytest.approx(counted(r[2:] for r in rows))
    # With no next state of its own, a is not taken to lead to b.
    rows[6] = 4, 0, "a", "jump", None, 4
    assert outcomes(fit(log(rows), said)) == pytest.approx(counted(r[2:] for r in TIDY + rows[7:]))


def test_a_run_without_its_first_step_and_a_row_that_is_repeated():
    mdp = fit(log([*TIDY, (4, 1, "b", "go", "c", 3)]), "1 run is without a first step (row 6)")
    assert mdp.start == {"a": 1}
    mdp = fit(log([TIDY[0], *TIDY]), "1 row is the same as the row above (row 1)")
    assert outcomes(mdp) == pytest.approx(FITTED)


@pytest.mark.parametrize("more", [[], [(4, 1, "pit", "go", "pit", 1)]], ids=["left", "loop"])
def test_a_state_that_was_never_left(more):
    frame = log([*TIDY, (4, 0, "a", "jump", "pit", 1), *more])
    said = "1 state was reached but never left for a goal, such as 'pit' (row 6)"
    assert fit(frame, said).dead_ends == ("pit",)
    assert (
        rm.evaluate(fit(frame, said, failure_cost=9, caution=0), {"a": "jump"}, "failed").mean()
        == 0.5
    )
    confirmed = rm.from_runs(frame, goal="c", failure_cost=9, terminal_cost={"pit": 0})
    assert confirmed.resources == ("failed",)


def test_rows_that_only_close_a_run():
    rows = [(1, 0, "a", "go", None, 2), (1, 1, "c", None, None, 100)]
    assert fit(log(rows), "1 cost is in a row with no action (row 1)").to_frame()["cost"].max() == 2
    timed = log([rows[0], *rows], ["cost"]).rename(columns={"step": "timestamp"})
    assert fit(timed, "1 row is the same as the row above (row 1)").observed["observed"].item() == 1
    endless = log([(1, 0, "a", "go", None, 2), (1, 1, "a", "go", None, 2)])
    fit(endless, "1 run is cut off (row 1)", goal=None, discount=0.9)


def test_the_rows_of_a_file_and_an_error_with_its_cause(tmp_path):
    frame = log(without=["step", "cost"]).assign(timestamp=range(6))
    frame.to_csv(path := tmp_path / "log.csv", index=False)
    with pytest.raises(
        rm.ModelError, match=r"3 steps are at the end .*first at row 3\).* End each run"
    ):
        rm.from_runs(path, goal="c")


def test_several_kinds_share_one_warning():
    frame = pd.concat(
        [log([TIDY[1], TIDY[0]]), log([(4, 0, "a", "go", "b", 7)])], ignore_index=True
    )
    with pytest.warns(
        rm.RiskMDPWarning, match=r"out of order \(row 1\).*cut off \(row 2\)"
    ) as said:
        rm.from_runs(frame, goal="c")
    assert len(said) == 1
