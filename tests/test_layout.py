"""Imports run one way, as docs/layout.md says, and every public name is there."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

import riskmdp as rm
from tests.support import ROOT


def test_imports_point_to_the_rows_above():
    opening = (ROOT / "docs/layout.md").read_text("utf-8").partition("\n## ")[0]
    table = re.findall(r"^\| (`.*?) \|", opening, re.MULTILINE)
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


def test_the_layout_names_only_files_and_classes_that_exist():
    text = (ROOT / "docs/layout.md").read_text("utf-8")
    files = [path for top in ("riskmdp", "tests") for path in (ROOT / top).rglob("*.py")]
    source = "\n".join(path.read_text("utf-8") for path in files)
    for name in re.findall(r"[\w/]+\.py", text):
        assert any(path.as_posix().endswith("/" + name) for path in files), name
    for name in re.findall(r"`([A-Z][a-z]\w+)", text):
        assert re.search(rf"^class {name}\b", source, re.MULTILINE), name


def imports():
    """Each source file's path below riskmdp, with the full name of all that it imports."""
    for path in sorted((ROOT / "riskmdp").rglob("*.py")):
        parts, names = path.relative_to(ROOT).with_suffix("").parts, []
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                names += [f"{module}.{alias.name}" for alias in node.names]
            elif isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
        yield parts[1:], names


@pytest.mark.parametrize("depth", [2, 9], ids=["sub-folders", "files"])
def test_no_imports_go_in_a_circle(depth):
    files = {parts: names for parts, names in imports() if not parts[-1].startswith("__")}
    needs = {parts[:depth]: set() for parts in files}
    for parts, names in files.items():
        for name in (tuple(name.split(".")[1:]) for name in names if name.startswith("riskmdp.")):
            needs[parts[:depth]] |= {file[:depth] for file in (name, name[:-1]) if file in files}
    assert sum(map(len, needs.values())) > len(needs)
    TopologicalSorter({one: others - {one} for one, others in needs.items()}).prepare()


@pytest.mark.parametrize(
    ("library", "home"),
    [
        ("numba|llvmlite", ("dp", "jit")),
        (r"pyomo\.(?!environ|core\.base\.\w+$|common\.gc_manager)", ("lp", "solvers")),
    ],
)
def test_what_an_upgrade_can_break_is_imported_in_one_folder(library, home):
    users = {parts[:2] for parts, names in imports() if any(re.match(library, n) for n in names)}
    assert users == {home}


def test_stormpy_is_loaded_in_one_folder():
    files = (ROOT / "riskmdp").rglob("*.py")
    users = {p.parent for p in files if re.search('"stormpy"|import stormpy', p.read_text("utf-8"))}
    assert users == {ROOT / "riskmdp/readers/prism"}


@pytest.mark.parametrize("top", ["dp", "methods", "lp"])
def test_a_folder_has_about_a_dozen_files_at_most_and_its_own_tests(top):
    folders = Counter(p[:-1] for p, _ in imports() if p[0] == top and p[-1] != "__init__")
    assert max(folders.values()) <= 12, folders
    for folder in folders:
        assert list(ROOT.joinpath("tests", *folder[:2]).rglob("test_*.py")), folder


def test_no_two_classes_have_one_name():
    texts = (path.read_text("utf-8") for path in (ROOT / "riskmdp").rglob("*.py"))
    names = Counter(name for text in texts for name in re.findall(r"^class (\w+)", text, re.M))
    assert [name for name, times in names.items() if times > 1] == []
