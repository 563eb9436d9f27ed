"""Grid worlds."""

import pytest

import riskmdp as rm
from tests.readers.support import outcomes

MAP = ["S.H.", ".#H.", "S..G"]
MOVES = {"up": (-1, 0), "down": (1, 0), "left": (0, -1), "right": (0, 1)}


@pytest.mark.parametrize("slip", [0, 0.2, 1])
def test_against_the_rules_written_cell_by_cell(slip):
    cells = {(r, c): kind for r, row in enumerate(MAP) for c, kind in enumerate(row) if kind != "#"}
    rows = []
    for here in (cell for cell in cells if cells[cell] != "G"):
        for action, (i, j) in MOVES.items():
            for (down, right), chance in (
                ((i, j), 1 - slip),
                ((j, i), slip / 2),
                ((-j, -i), slip / 2),
            ):
                there = (here[0] + down, here[1] + right)
                hit = cells.get(there) == "H"
                if chance:
                    rows.append(
                        (here, action, there if there in cells else here, chance, 1 + 5 * hit, hit)
                    )
    mdp = rm.grid_world(MAP, slip, hazard_cost=5)
    assert outcomes(mdp) == outcomes(rows)
    assert repr(mdp.states) == repr(tuple(cells))
    assert (mdp.start, mdp.goals) == ({(0, 0): 0.5, (2, 0): 0.5}, ((2, 3),))
    assert mdp.resources == ("hazards",)


def test_indentation_and_spacing_do_not_matter():
    text = "\n" + "".join(f"    {' '.join(row)}\r\n" for row in MAP) + "  "
    assert outcomes(rm.grid_world(text)) == outcomes(rm.grid_world(MAP))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("S.\n.é\n.G", {}, "'é' at row 1, column 1"),
        ("S..\n.G", {}, "Row 1 of the map has 2 cells"),
        ("", {}, "no start"),
        ("S.", {}, "no goal"),
        ("S#G", {}, "No policy is sure"),
        (None, {}, "A map is a text"),
        ("SG", {"slip": 10}, "slip is a probability"),
        ("SG", {"hazard_cost": -1}, "hazard_cost must be at least 0"),
    ],
)
def test_mistakes(text, options, message):
    with pytest.raises(rm.ModelError, match=message):
        rm.grid_world(text, **options)


def test_with_stages_a_map_needs_no_goal():
    assert rm.solve(rm.grid_world("S.H", slip=0, stages=3), rm.Mean()).value == 3
