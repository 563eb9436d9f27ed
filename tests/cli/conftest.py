import json
import re
import shutil
from pathlib import Path

import pytest

from riskmdp.cli import main


class Shell:
    """Runs the command line in this process, in a scratch folder that holds the models."""

    def __init__(self, capsys):
        self.capsys = capsys

    def run(self, *words):
        status = main(words)
        out, err = self.capsys.readouterr()
        return status, out, [line for line in err.splitlines() if re.match(r"riskmdp: \w+:", line)]

    def text(self, *words):
        status, out, messages = self.run(*words)
        assert (status, messages) == (0, [])
        return out

    def json(self, *words):
        return json.loads(self.text(*words, "--json"), parse_constant=pytest.fail)

    def error(self, *words):
        status, out, (message,) = self.run(*words)
        assert status in (1, 2)
        assert not out
        assert message.startswith("riskmdp: error: ")
        return message


@pytest.fixture
def shell(capsys, monkeypatch, tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "models", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return Shell(capsys)
