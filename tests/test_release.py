"""What a release has promised is still there: its names, its arguments and its files."""

import ast
import json
from importlib import import_module

import pytest

import riskmdp as rm
from tests.oracles import drive
from tests.support import ROOT, case
from tests.surface import surface

STORED = ROOT / "tests/stored"
each_release = pytest.mark.parametrize("path", sorted(STORED.glob("surface_*.json")), ids=str)
FIGURES = json.loads((STORED / "policies.json").read_text())


@pytest.fixture(scope="module")
def today():
    return surface()


@each_release
def test_no_name_has_gone(path, today):
    for where, names in json.loads(path.read_text())["names"].items():
        assert set(names) <= set(today["names"][where]), where


@each_release
def test_every_call_still_works(path, today):
    for call, old in json.loads(path.read_text())["calls"].items():
        new = today["calls"][call]
        by_name = {name: (kind, default) for name, kind, default in new}
        for place, (name, kind, default) in enumerate(old):
            assert name in by_name, (call, name)
            if call == "Limits":  # a limit may rise
                assert float(by_name[name][1]) >= float(default), name
            else:
                assert default is None or by_name[name][1] == default, (call, name)
            if kind == "POSITIONAL_OR_KEYWORD":
                assert new[place][:2] == [name, kind], (call, name)
        required = {name for name, kind, default in new if default is None and "VAR" not in kind}
        assert required <= {name for name, _, default in old if default is None}, call


@pytest.mark.parametrize("name", FIGURES)
def test_a_stored_policy_does_what_it_did(name, tmp_path):
    """The figures are those that the release which wrote the file gave."""
    figures, policy = FIGURES[name], rm.Policy.load(STORED / name)
    mdp = case(figures["case"], **figures.get("ending", {}))
    if mission := figures.get("mission"):
        mdp = mdp.replace(goal=rm.Mission(mission["formula"], **mission["regions"]))
    law = rm.evaluate(mdp, policy)
    assert (law.mean(), law.avar(0.8)) == pytest.approx((figures["mean"], figures["avar"]))
    assert drive(mdp, policy, 12).tolist() == figures["runs"]
    assert policy.to_frame().to_csv(index=False).splitlines() == figures["rules"]
    policy.save(tmp_path / name)
    assert (tmp_path / name).read_bytes() == (STORED / name).read_bytes()


def test_a_type_checker_sees_the_public_names_where_they_are():
    tree = ast.parse((ROOT / "riskmdp/__init__.py").read_text("utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.level]
    homes = {alias.asname: node.module or "" for node in imports for alias in node.names}
    assert sorted(homes) == rm.__all__
    for name, module in homes.items():
        assert getattr(rm, name) is getattr(import_module(f".{module}", "riskmdp"), name)
