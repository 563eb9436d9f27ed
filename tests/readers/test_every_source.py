"""One model through every way of building it."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import riskmdp as rm
from tests.readers.support import build

# Two routes from 0 to 3, on which the best speed depends on the time already spent.
EDGES = [(0, 1, 1), (1, 2, 2), (2, 3, 1), (0, 2, 4), (1, 0, 1)]
SPEEDS = {"dash": (1, 0.5), "walk": (2, 0.875)}
ROWS = [
    (x, 2 * y + i, target, chance, time * factor)
    for x, y, time in EDGES
    for i, (factor, success) in enumerate(SPEEDS.values())
    for target, chance in ((y, success), (x, 1 - success))
]
CHOICES = {(x, u): [row[2:] for row in ROWS if row[:2] == (x, u)] for x, u, *_ in ROWS}
ENDS = {"start": 0, "goal": 3}


@cache
def excess(x, budget):
    """The least E[(C - budget)+] from x. Past the budget, dashing straight on is cheapest."""
    if x == 3 or budget <= 0:
        return (8, 6, 2, 0)[x] - budget if budget <= 0 else 0
    offered = (outcomes for (state, _), outcomes in CHOICES.items() if state == x)
    return min(sum(p * excess(y, budget - c) for y, p, c in outcomes) for outcomes in offered)


def from_file(path, write, *needs):
    for module in needs:
        pytest.importorskip(module)
    write(build(ROWS, **ENDS).to_frame(), path, index=False)
    return rm.read_table(path, start="0", goal="3")


def from_arrays(form):
    moves, cost = np.zeros((8, 4, 4)), np.zeros((4, 8))
    for x, u, y, p, c in ROWS:
        moves[u, x, y], cost[x, u] = p, c
    return rm.MDP.from_arrays([form(matrix) for matrix in moves], reward=-cost, **ENDS)


def from_graph(_):
    graph = pytest.importorskip("networkx").DiGraph()
    graph.add_weighted_edges_from(EDGES, "minutes")
    return rm.deployment(graph, speeds=SPEEDS, time="minutes", **ENDS)


def from_environment(_):
    table = {x: {} for x in range(4)}
    for (x, u), outcomes in CHOICES.items():
        table[x][u] = [(p, y, -c, y == 3) for y, p, c in outcomes]
    return rm.from_gymnasium(SimpleNamespace(P=table, initial_state_distrib=[1, 0, 0, 0]))


def from_prism(folder):
    pytest.importorskip("stormpy")
    commands = rewards = ""
    for (x, u), ((y, p, c), _) in CHOICES.items():
        commands += f"[a{u}] s={x} -> {p}:(s'={y}) + {1 - p}:true;\n"
        rewards += f"[a{u}] s={x} : {c};\n"
    (path := folder / "routes.nm").write_text(
        f"mdp module m s : [0..3];\n{commands}endmodule rewards\n{rewards}endrewards"
    )
    return rm.read_prism(path, goal="s=3")


SOURCES = {
    "frame": lambda _: build(ROWS, **ENDS),
    "csv": lambda folder: from_file(folder / "m.csv", pd.DataFrame.to_csv),
    "xlsx": lambda folder: from_file(
        folder / "m.xlsx", pd.DataFrame.to_excel, "python_calamine", "openpyxl"
    ),
    "parquet": lambda folder: from_file(folder / "m.parquet", pd.DataFrame.to_parquet, "pyarrow"),
    "dense": lambda _: from_arrays(np.asarray),
    "sparse": lambda _: from_arrays(sparse.csr_array),
    "function": lambda _: rm.MDP.from_function(
        lambda x: [row[1:] for row in ROWS if row[0] == x], **ENDS
    ),
    "edges": lambda _: rm.deployment(
        pd.DataFrame(EDGES, columns=["source", "target", "time"]), speeds=SPEEDS, **ENDS
    ),
    "graph": from_graph,
    "gymnasium": from_environment,
    "prism": from_prism,
}


@pytest.mark.parametrize("source", SOURCES)
def test_one_model_gives_one_answer_through_every_source(source, tmp_path):
    mdp = SOURCES[source](tmp_path)
    solution = rm.solve(mdp, rm.AVaR(0.9))
    assert solution.value == pytest.approx(min(s + excess(0, s) / 0.1 for s in range(40)))
    assert rm.solve(mdp, rm.Mean()).value == pytest.approx(8)
    assert (solution.policy.to_frame()["spent_from"] > 0).any()


def test_a_corridor_as_a_grid_and_as_a_graph():
    """A grid cannot draw the routes above. Here a slip to the side is a failed attempt."""
    edges = pd.DataFrame({"source": [0, 1, 2], "target": [1, 2, 3], "time": 1})
    models = rm.grid_world("S..G", slip=0.3), rm.deployment(edges, speeds={"go": (1, 0.7)}, **ENDS)
    grid, graph = (rm.solve(mdp, rm.AVaR(0.9)).value for mdp in models)
    assert grid == pytest.approx(graph)
