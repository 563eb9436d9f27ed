"""A damaged export of Storm's is an error, and never a model with other rewards or actions."""

import io
import json
import re
import tarfile

import pytest

import riskmdp as rm
from tests.readers.support import outcomes

stormpy = pytest.importorskip("stormpy")

MODEL = """mdp module m s : [0..2];
  [walk] s<2 -> (s'=s+1);
  [jump] s<2 -> 0.5:(s'=2) + 0.5:(s'=0);
endmodule
rewards "time" s=0 : 1; [walk] true : 2; endrewards
rewards "wear" [jump] true : 3; endrewards
"""
ARRAYS = [
    "state-to-choices.bin",
    "state-is-initial.bin",
    "choice-to-branches.bin",
    "branch-to-target.bin",
    "branch-to-probability.bin",
    "actions/choices/values.bin",
    "actions/choices/string-mapping.bin",
    "actions/choices/strings.bin",
    "annotations/aps/riskmdp_goal/states/values.bin",
    "annotations/aps/riskmdp_item0/states/values.bin",
    "annotations/rewards/time/states/values.bin",
    "annotations/rewards/time/choices/values.bin",
    "annotations/rewards/wear/choices/values.bin",
]


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Reads a model, with ``damage(path)`` done to Storm's export on the way."""
    export = stormpy.io.export_to_umb

    def read(damage, text=MODEL):
        def damaged(model, path, **options):
            export(model, path, **options)
            damage(path)

        monkeypatch.setattr(stormpy.io, "export_to_umb", damaged)
        (tmp_path / "model.nm").write_text(text)
        return rm.read_prism(tmp_path / "model.nm", goal="s=2", reward="time")

    return read


def changing(name, change):
    """The damage that replaces a member's content, or removes the member if it becomes None."""

    def damage(path):
        with tarfile.open(path) as tar:
            members = {one.name: tar.extractfile(one).read() for one in tar if one.isfile()}
        members[name] = change(members[name])
        with tarfile.open(path, "w") as tar:
            for member, content in members.items():
                if content is not None:
                    about = tarfile.TarInfo(member)
                    about.size = len(content)
                    tar.addfile(about, io.BytesIO(content))

    return damage


def test_an_archive_that_is_only_packed_again_reads_the_same(read):
    assert outcomes(read(changing("index.json", bytes))) == outcomes(read(lambda path: None))


@pytest.mark.parametrize("name", ["index.json", *ARRAYS])
def test_a_missing_member(read, name):
    with pytest.raises(rm.ModelError, match=f"Storm's export .* has no {re.escape(name)}"):
        read(changing(name, lambda content: None))


@pytest.mark.parametrize("name", ARRAYS)
def test_a_short_member(read, name):
    with pytest.raises(rm.ModelError, match=f"values in {re.escape(name)}, not"):
        read(changing(name, lambda content: content[:-1]))


@pytest.mark.parametrize(
    ("kind", "name"), [("rewards", "time"), ("rewards", "wear"), ("aps", "riskmdp_goal")]
)
def test_a_reward_or_label_that_the_index_does_not_declare(read, kind, name):
    def without(content):
        index = json.loads(content)
        del index["annotations"][kind][name]
        return json.dumps(index).encode()

    with pytest.raises(rm.ModelError, match=f"does not declare {kind}/{name}"):
        read(changing("index.json", without))


def test_an_archive_or_an_index_that_is_cut_off(read):
    for damage in (
        lambda path: path.write_bytes(path.read_bytes()[:1000]),
        changing("index.json", lambda content: content[:100]),
    ):
        with pytest.raises(rm.ModelError, match="Storm's export of the model cannot be read"):
            read(damage)


@pytest.mark.parametrize("item", ["true : 0;", "s=7 : 1;", "[jump] false : 1;", "[] true : 1;"])
def test_a_reward_that_is_0_everywhere_is_not_missing(read, item):
    mdp = read(lambda path: None, MODEL.replace("[jump] true : 3;", item))
    assert mdp.to_frame().wear.tolist() == [0] * 6
