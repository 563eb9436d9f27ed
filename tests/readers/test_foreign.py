"""A file in a format that no reader takes is told so."""

import gzip

import pytest

import riskmdp as rm
from riskmdp.cli import main

HEAD = "# a door\ndiscount: 0.9\nvalues: reward\nstates: shut open\nactions: push\n"
VERTICES = "levels:\n  L1:\n    lanes:\n      - [0, 1, {}]\n    vertices:\n      - [0, 0, {}]\n"
FILES = {
    "door.pomdp": (HEAD + "observations: 2\nT: push\nidentity\n", "Cassandra"),
    "door.mdp": (HEAD + "T: push : shut : open 1.0\n", "Cassandra"),
    "door.drn": ("// Exported\n@type: MDP\n@parameters\n\n@nr_states\n1\n@model\nstate 0\n", "DRN"),
    "door.jani": ('{\n  "jani-version": 1,\n  "type": "mdp"\n}', "JANI"),
    "site.building.yaml": ("name: site\n" + VERTICES + "# more\n" * 20_000, "Open-RMF"),
    "0.yaml": ("building_name: site\n" + VERTICES, "Open-RMF"),
    "town.osm": ('<?xml version="1.0"?>\n<osm version="0.6">\n</osm>\n', "OpenStreetMap XML"),
    "town.json": ('{"version": 0.6, "osm3s": {}, "elements": []}', "OpenStreetMap JSON"),
    "town.osm.pbf": ("\0\0\0\r\n\tOSMHeader\x18\x7f", "OpenStreetMap PBF"),
}
READERS = [rm.read_table, rm.deployment, rm.road_network, rm.read_map, rm.from_runs]


@pytest.mark.parametrize("name", FILES)
def test_every_reader_and_command_names_the_format(name, tmp_path, capsys):
    text, kind = FILES[name]
    (path := tmp_path / name).write_bytes(text.encode())
    for read in READERS:
        with pytest.raises(rm.ModelError, match=f"{name} is .*{kind}.* does not read"):
            read(path, start=0, goal=1)
    with pytest.raises(rm.ModelError, match=kind):
        rm.read_prism(path, goal="x=1")
    for command in "solve", "deploy", "route", "check":
        assert main([command, str(path), "--start", "0", "--goal", "1"]) != 0
        assert "does not read" in " ".join(capsys.readouterr().err.split())


def test_the_content_decides_whatever_the_name_and_the_encoding(tmp_path):
    text = FILES["door.mdp"][0].replace("\n", "\r\n")
    (path := tmp_path / "door.csv").write_bytes(gzip.compress(text.encode("utf-16")))
    with pytest.raises(rm.ModelError, match="Cassandra"):
        rm.read_table(path, start=0, goal=1)


def test_a_title_that_counts_the_states_is_still_a_title(tmp_path):
    title = "discount: 1\nstates: 2\nactions: 1\n"
    (path := tmp_path / "door.mdp").write_text(title + "state,action,to,p,cost\n0,go,1,1,3\n")
    assert rm.read_table(path, start=0, goal=1).states == (0, 1)
