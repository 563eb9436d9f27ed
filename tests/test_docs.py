"""Every example in the manual runs, and every link in it leads somewhere."""

import doctest
import inspect
import re
import shlex
import shutil
import subprocess
import sys

import pytest

import riskmdp as rm
from riskmdp.policies.controller import Controller
from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "models/README.md", *sorted(ROOT.glob("docs/*.md"))]


def short(page):
    return str(page.relative_to(ROOT))


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [PAGES[0], *(pytest.param(page, marks=pytest.mark.slow) for page in PAGES[1:])],
    ids=short,
)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.setenv("MPLBACKEND", "Agg")
    script = "\n".join(blocks(page, "python"))
    if "read_prism(" in script:
        pytest.importorskip("stormpy")
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [["-m", *shlex.split(line)] for line in lines if line.startswith("riskmdp ")]
    for command in ["-c", script], *commands:
        done = subprocess.run(
            [sys.executable, *command], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=short)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def public():
    """Each public function, class and method, by its name."""
    found = {name: getattr(rm, name) for name in rm.__all__ if name != "plots"}
    found |= {f"plots.{name}": getattr(rm.plots, name) for name in rm.plots.__all__}
    found["Controller"] = Controller
    for name, kind in list(found.items()):
        if inspect.isclass(kind):
            members = {key: getattr(kind, key) for key in vars(kind) if key[0] != "_"}
            found |= {f"{name}.{key}": f for key, f in members.items() if inspect.isroutine(f)}
    return found


@pytest.mark.parametrize("name", public())
def test_docstring_examples_run(name, tmp_path, monkeypatch):
    """An example may use ``rm`` and the folder ``models``."""
    text = inspect.getdoc(public()[name])
    if "read_prism(" in text:
        pytest.importorskip("stormpy")
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    examples = doctest.DocTestParser().get_doctest(text, {"rm": rm}, name, None, None)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert not doctest.DocTestRunner(optionflags=flags).run(examples).failed
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.mark.parametrize("name", public())
def test_a_docstring_gives_the_arguments_the_result_and_an_example(name):
    thing = public()[name]
    text = inspect.getdoc(thing)
    assert ">>> " in text.partition("Example:")[2]
    if name in ("MDP", "Policy", "Distribution", "Solution", "Controller"):
        return  # users do not call these
    if inspect.isclass(thing) and "__init__" not in vars(thing):
        return  # an error that has only its message
    signature = inspect.signature(thing)
    for argument in signature.parameters.keys() - {"self"}:
        assert re.search(rf"^    (\w+, )*{argument}(, \w+)*:", text, re.MULTILINE), argument
    assert "Returns:" in text or inspect.isclass(thing) or signature.return_annotation is None


def test_the_first_page_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("riskmdp.plots.distribution", lambda *_, **__: None)
    page = ROOT / "docs/start.md"
    exec("\n".join(blocks(page, "python")), {})
    printed = capsys.readouterr().out
    assert [shown in printed for shown in blocks(page, "text")] == [True, True]
