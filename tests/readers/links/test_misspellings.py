"""A node that is spelt in two ways."""

import re
from itertools import pairwise

import pytest

import riskmdp as rm
from tests.readers.links.support import table

ENDS = {"start": "dock", "goal": "ward"}


@pytest.mark.parametrize("read", [rm.deployment, rm.road_network])
@pytest.mark.parametrize("two_way", [False, True])
@pytest.mark.parametrize(
    ("row", "column", "typo"),
    [
        (0, 0, "Dock"),
        (0, 0, "dokc"),
        (1, 0, "halll"),
        (0, 1, "Hall"),
        (1, 1, "wrad"),
        (0, 0, "**dock**"),
        (0, 0, "<b>dock</b>"),
        (1, 0, "hall."),
    ],
)
def test_a_typo_in_a_node_is_named(read, two_way, row, column, typo):
    frame = table("from,to,time", ("dock", "hall", 1), ("hall", "ward", 1), ("dock", "ward", 9))
    frame.iloc[row, column] = typo
    with pytest.warns(rm.RiskMDPWarning, match=re.escape(repr(typo))):
        assert typo in read(frame, **ENDS, two_way=two_way).states


def test_names_that_are_only_alike_get_no_warning():
    route = ["dock", "hall", "wall", "A", "a", "room 1", "ward"]
    rows = [(*ends, 1) for ends in pairwise(route)]
    frame = table("from,to,time", *rows, ("hall", "room 2", 1))
    assert len(rm.deployment(frame, **ENDS, two_way=True).states) == 8
