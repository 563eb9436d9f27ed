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
