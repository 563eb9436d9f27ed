"""From pixels to cells, moves and poses."""

import math
import subprocess
import sys
from contextlib import nullcontext
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import riskmdp as rm
from tests.readers.support import outcomes
from tests.support import ROOT

from .support import drawn, save

ROOM = drawn("....", ".#?.", "....")
ENDS = {"start": (0.5, 0.5), "goal": (3.5, 2.5)}


def centres_by_geometry(shades, pixel, cell, radius):
    """Each cell against each obstacle, in exact fractions."""
    height, width = shades.shape
    blocked = [(x, height - 1 - y) for y, x in np.argwhere(shades != 254).tolist()]

    def gap(i, p):
        return max(p * pixel - (i + 1) * cell, i * cell - (p + 1) * pixel)

    def touches(dx, dy):
        return max(dx, dy) < 0 or max(dx, 0) ** 2 + max(dy, 0) ** 2 < radius**2

    def inside(size):
        cells = range(int(size * pixel / cell))
        return [i for i in cells if radius <= i * cell and (i + 1) * cell + radius <= size * pixel]

    return [
        (float((i + Fraction(1, 2)) * cell), float((j + Fraction(1, 2)) * cell))
        for j, i in product(inside(height), inside(width))
        if not any(touches(gap(i, x), gap(j, y)) for x, y in blocked)
    ]


@pytest.mark.parametrize(
    ("cell", "radius"),
    [(cell, "0") for cell in ("0.03", "0.15", "0.07", "0.02", "0.045")]
    + list(product(("0.03", "0.06"), ("0.01", "0.06", "0.1"))),
)
def test_free_cells_are_those_of_plain_geometry(tmp_path, cell, radius):
    shades = np.random.default_rng(1).choice(
        np.uint8([254, 205, 0]), (23, 30), p=[0.98, 0.01, 0.01]
    )
    meant = centres_by_geometry(shades, Fraction("0.03"), Fraction(cell), Fraction(radius))
    path = save(tmp_path, shades, resolution=0.03)
    mdp = rm.read_map(path, start=meant[0], stages=1, cell=float(cell), radius=float(radius))
    assert list(mdp.states) == meant


def test_moves_are_those_of_a_grid_world_and_a_bump_costs_more(tmp_path):
    mdp = rm.read_map(save(tmp_path, ROOM), **ENDS, slip=0.2, hazard_cost=5)
    rows = [
        ((c + 0.5, 2.5 - r), action, (j + 0.5, 2.5 - i), p, 1 + 5 * hit, hit)
        for (r, c), action, (i, j), p, *_ in rm.grid_world("...G\n.##.\nS...", 0.2)
        .to_frame()
        .values
        for hit in [(r, c) == (i, j)]
    ]
    assert outcomes(mdp) == outcomes(rows)


def test_the_origin_and_its_yaw_place_the_map(tmp_path):
    path = save(tmp_path, drawn("#..", "..#"), origin=[10, 20, math.pi / 2], resolution=2)
    with pytest.warns(rm.RiskMDPWarning, match="yaw 1.5708.*write 0"):
        mdp = rm.read_map(path, start=(9, 21), goal=(7.9, 25.9), slip=0)
    assert mdp.states == ((9, 21), (9, 23), (7, 23), (7, 25))
    robot = rm.solve(mdp, rm.Mean()).policy.controller()
    assert [robot.act(state) for state in mdp.states[:3]] == ["right", "up", "right"]


def test_several_starts_and_goals_and_a_terminal_cost(tmp_path):
    mdp = rm.read_map(
        save(tmp_path, ROOM),
        start={(0.1, 0.1): 0.25, (0.9, 0.9): 0.25, (1, 0): 0.5},
        goal=np.array([[3.2, 0.2], [0.3, 2.9]]),
        terminal_cost={(3.9, 0.9): -10},
        slip=0,
    )
    assert mdp.start == {(0.5, 0.5): 0.5, (1.5, 0.5): 0.5}
    assert mdp.goals == ((3.5, 0.5), (0.5, 2.5))
    assert rm.solve(mdp, rm.Mean()).value == pytest.approx(2.5 - 10)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"start": (1.5, 1.2)}, r"start \(1.5, 1.2\) is inside a wall.* is \(1.5, 0.5\), 0.7 m"),
        ({"goal": [2.9, 1.5]}, r"goal .* unknown space.* is \(3.5, 1.5\)"),
        ({"goal": (40, 2.5)}, r"off the map, whose corners are \(0, 0\) and \(4, 3\)"),
        ({"cell": 0.7, "start": (0.9, 0.9)}, "too near a wall"),
        ({"radius": 1}, "No cell of floor.yaml is free"),
        ({"cell": 25}, "No cell of floor.yaml is free"),
        ({"cell": 1e-300}, "Give a larger cell"),
        ({"cell": 0.002}, "Give a larger cell"),
        ({"cell": 0}, "cell must be above 0"),
        ({"radius": -1}, "radius must be at least 0"),
        ({"start": "dock"}, "two numbers in metres"),
        ({"start": (math.nan, 1)}, "two numbers in metres"),
        ({"goal": []}, "two numbers in metres"),
        ({"goal": None}, "Nothing ends a run"),
        ({"terminal_cost": {(3.1, 2.1): 1, (3.2, 2.2): 2}}, "two costs"),
    ],
)
def test_a_mistake_is_named(tmp_path, given, message):
    with pytest.raises(rm.RiskMDPError, match=message):
        rm.read_map(save(tmp_path, ROOM), **ENDS | given)


def test_a_shut_door_and_a_wrong_file_are_explained(tmp_path):
    with pytest.raises(rm.ModelError, match="narrow door"):
        rm.read_map(save(tmp_path, drawn(".#..", ".#..", ".#..")), **ENDS)
    with pytest.raises(rm.ModelError, match="An image has no scale"):
        rm.read_map(tmp_path / "floor.png", **ENDS)
    with pytest.raises(rm.ModelError, match="Did you mean 'floor.yaml'"):
        rm.read_map(tmp_path / "floor.yml", **ENDS)


@pytest.mark.parametrize("yaw", [0, 0.4, -2.5])
def test_a_saved_policy_knows_the_cell_of_every_pose(tmp_path, yaw):
    def world(x, y):
        point = complex(x, y) * 0.3 * complex(math.cos(yaw), math.sin(yaw)) + complex(-7, 2)
        return point.real, point.imag

    path = save(tmp_path, ROOM, origin=[-7, 2, yaw], resolution=0.3)
    with pytest.warns(rm.RiskMDPWarning, match="yaw") if yaw else nullcontext():
        mdp = rm.read_map(path, start=world(1, 0), goal=world(3.5, 2.5))
    rm.solve(mdp, rm.AVaR(0.5)).policy.save(tmp_path / "policy.json")
    policy = rm.Policy.load(tmp_path / "policy.json")
    assert mdp.start == {rm.state_at(policy, world(1, 0)): 1}
    for x, y in np.random.default_rng(0).uniform(-1, 5, (200, 2)):
        if 0 < x < 4 and 0 < y < 3 and not (1 < x < 3 and 1 < y < 2):
            state = rm.state_at(policy, (*world(x, y), 3.14))
            assert state == pytest.approx(world(int(x) + 0.5, int(y) + 0.5))
            assert state == rm.state_at(mdp, np.array(world(x, y))) and state in mdp.states
        else:
            with pytest.raises(rm.ModelError, match="in no free cell"):
                rm.state_at(policy, world(x, y))
    assert rm.state_at(policy, world(1.5, 1.2), within=0.07) == pytest.approx(world(1.5, 0.5))


def test_only_a_map_has_poses():
    mdp = rm.grid_world("S.G")
    for source in (mdp, rm.solve(mdp, rm.Mean()), None, {}):
        with pytest.raises(rm.ModelError, match="from read_map"):
            rm.state_at(source, (0, 0))


def test_a_robot_needs_only_numpy(tmp_path):
    mdp = rm.read_map(save(tmp_path, ROOM), **ENDS, slip=0)
    rm.solve(mdp, rm.Mean()).policy.save(tmp_path / "policy.json")
    script = (
        "import sys, riskmdp as rm; policy = rm.Policy.load(sys.argv[1]);"
        "print(policy.controller().act(rm.state_at(policy, (3.3, 1.1))),"
        "*{'numba', 'pandas', 'scipy', 'PIL', 'yaml'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, tmp_path / "policy.json"]
    assert subprocess.check_output(command, cwd=ROOT, text=True).split() == ["up"]
