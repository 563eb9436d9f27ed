"""MovingAI's maps."""

import pytest

import riskmdp as rm

TEXT = "type octile\nheight 2\nwidth 4\nmap\n.GS.\n@OTW\n"
ENDS = {"start": (0.5, 1.5), "goal": (3.5, 1.5)}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "arena.map"


@pytest.mark.parametrize("text", [TEXT, "\ufeff" + TEXT.replace("\n", " \r\n\r\n"), TEXT.upper()])
def test_a_tile_is_a_metre_and_the_first_row_is_the_highest(path, text):
    path.write_bytes(text.encode())
    mdp = rm.read_map(path, **ENDS, slip=0)
    assert mdp.states == ((0.5, 1.5), (1.5, 1.5), (2.5, 1.5), (3.5, 1.5))
    assert rm.solve(mdp, rm.Mean()).value == 3


def test_the_coordinates_of_a_scenario_get_a_warning(path):
    path.write_text(TEXT)
    with pytest.warns(rm.RiskMDPWarning, match=r"\(x \+ 0.5, 1.5 - y\)"):
        rm.read_map(path, start=(0, 1), goal=(3, 1))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("map\n", "", "no line 'map'"),
        ("height 2", "height two", "its height once"),
        ("height 2", "height 3", "has 2 rows"),
        ("@OTW", "@OT", "Line 6 of arena.map has 3 tiles"),
        ("@OTW", "@O#W", "unknown tile '#'"),
        ("height 2", "height 20000000", "50,000,000 pixels"),
    ],
)
def test_a_mistake_is_named(path, old, new, message):
    path.write_text(TEXT.replace(old, new))
    with pytest.raises(rm.RiskMDPError, match=message):
        rm.read_map(path, **ENDS)
