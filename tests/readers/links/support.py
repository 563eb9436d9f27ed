"""What the tests of networks share."""

from pathlib import Path

import pandas as pd
import pytest

import riskmdp as rm
from riskmdp.model.mdp import model_of

FILES = Path(__file__).parent / "files"
SURE = {"go": (1, 1)}


def sure(edges, **options):
    """A deployment in which no crossing fails, so that it is the network and nothing more."""
    return rm.deployment(edges, speeds=SURE, **options)


each_reader = pytest.mark.parametrize("read", [sure, rm.road_network])


def table(headers, *rows):
    return pd.DataFrame(rows, columns=headers.split(","))


def graph_of(frame, kind="DiGraph"):
    """A table's rows as edges, with its columns after the first two as their attributes."""
    graph = getattr(pytest.importorskip("networkx"), kind)()
    for source, target, *cells in frame.itertuples(index=False):
        pairs = zip(frame.columns[2:], cells, strict=True)
        graph.add_edges_from([(source, target, {k: v for k, v in pairs if pd.isna(v) is not True})])
    return graph


def arcs(mdp):
    """Each outcome, as (source, target, time)."""
    frame = mdp.to_frame()
    return sorted(zip(frame["state"], frame["next_state"], frame["cost"].round(9), strict=True))


def places(mdp):
    """Each node's coordinates, and whether they are degrees."""
    found = model_of(mdp).places
    return dict(zip(mdp.states, map(tuple, found.points.tolist()), strict=True)), found.degrees


def avar(mdp, tau=0.95, **options):
    return rm.solve(mdp, rm.AVaR(tau), **options).value
