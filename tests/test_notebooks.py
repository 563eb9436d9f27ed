"""Every notebook runs, and is committed with clean outputs."""

import json
import re
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = pytest.mark.parametrize("path", sorted(FOLDER.glob("*.ipynb")), ids=lambda p: p.stem)


def outputs(cells):
    return [output for cell in cells for output in cell.get("outputs", [])]


@pytest.mark.slow
@NOTEBOOKS
def test_runs_without_warnings(path):
    for module in ("ipykernel", "matplotlib"):
        pytest.importorskip(module)
    notebook = pytest.importorskip("nbformat").read(path, as_version=4)
    for module in notebook.metadata.get("requires", []):
        pytest.importorskip(module)
    pytest.importorskip("nbclient").execute(notebook, cwd=str(FOLDER), timeout=600)
    assert not any("RiskMDPWarning" in out.get("text", "") for out in outputs(notebook.cells))


@NOTEBOOKS
def test_is_committed_with_clean_outputs(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    counts = [cell["execution_count"] for cell in cells if cell["cell_type"] == "code"]
    assert counts == list(range(1, len(counts) + 1))
    shown = outputs(cells)
    images = [out.get("data", {}).pop("image/png", None) for out in shown]
    assert any(images)
    assert not any(out["output_type"] == "error" or out.get("name") == "stderr" for out in shown)
    assert not re.search(r"/(home|Users|tmp|work)/|site-packages", json.dumps(shown))
