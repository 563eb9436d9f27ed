"""Imports run one way, as docs/layout.md says, and every public name is there."""

import ast
import re
from importlib.util import resolve_name

import riskmdp as rm
from tests.support import ROOT


def test_imports_point_to_the_rows_above():
    table = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/layout.md").read_text("utf-8"), re.MULTILINE)
    rank = {name: i for i, row in enumerate(table) for name in re.findall(r"`(\w+)", row)}
    for path in (ROOT / "riskmdp").rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        if parts[1].startswith("__"):
            continue
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                module = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                for name in module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert name == "__version__" or rank[name] <= rank[parts[1]], (path, name)


def test_every_public_name_has_a_docstring():
    assert all(getattr(rm, name).__doc__ for name in rm.__all__)


def test_the_index_has_a_line_for_each_public_name():
    rows = re.findall(r"^\| `([\w.]+)", (ROOT / "docs/names.md").read_text("utf-8"), re.MULTILINE)
    names = {*rm.__all__, *(f"plots.{name}" for name in rm.plots.__all__)} - {"plots"}
    assert names <= set(rows)


def test_an_underscore_belongs_to_its_own_class():
    """The few reads of another object's private name are the unwrappers, and Pyomo's insides."""
    reads = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / "riskmdp").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr)
        if node.attr not in ("_replace", "_asdict", "_fields")  # a named tuple's, and public
        if not (isinstance(node.value, ast.Name) and node.value.id in ("self", "cls"))
    ]
    assert len(reads) <= 30, reads


def test_few_lines_outside_the_measures_ask_for_a_measures_type():
    measures = ROOT / "riskmdp/measures"
    kinds = [
        k
        for p in measures.glob("*.py")
        for k in re.findall(r"^class (\w+)", p.read_text("utf-8"), re.M)
    ]
    named = "|".join(set(kinds) - {"Distribution"})
    asks = [
        line
        for path in (ROOT / "riskmdp").rglob("*.py")
        for line in path.read_text("utf-8").splitlines()
        if path.parent != measures and re.search(rf"(isinstance\(.*|case )\b({named})\b", line)
    ]
    assert 0 < len(asks) <= 10, asks
