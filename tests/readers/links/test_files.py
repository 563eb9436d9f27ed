"""Tables of edges as spreadsheets and R save them."""

import pytest

import riskmdp as rm
from tests.readers.links.support import FILES, avar, sure

ENDS = {"start": "a", "goal": "c"}


@pytest.mark.parametrize(
    ("name", "options", "value"),
    [
        ("p-fail.csv", ENDS, 40 / 9),
        ("merged-probability.xlsx", ENDS, 9.5625),
        ("r-write-table.tsv", {"start": 3, "goal": 2, "speeds": {"go": (1, 1)}}, 9),
    ],
)
def test_files_as_people_save_them(name, options, value):
    assert avar(rm.deployment(FILES / name, **options)) == pytest.approx(value)


def test_files_that_need_a_word():
    with pytest.warns(rm.RiskMDPWarning, match="time_min"):
        assert avar(sure(FILES / "time-min-beside-cost.csv", **ENDS)) == 10
    with pytest.raises(rm.ModelError, match="DIV/0|row 3"):
        rm.deployment(FILES / "error-probability.xlsx", **ENDS)
