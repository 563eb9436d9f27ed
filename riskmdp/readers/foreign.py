"""Formats that no reader takes. They are recognised only so that the error can name them."""

import re

from ..errors import ModelError

HEAD = 1 << 17  # the bytes by which a file is judged

_AS_A_TABLE = (
    "Write its transitions as a table with the columns state, action, next_state, probability and "
    "cost, for read_table."
)
_THROUGH_OSMNX = (
    "Make a graph of it with osmnx, add its speeds and travel times there, and give road_network "
    "that graph or its GraphML file."
)
# Each format, the patterns that must all be found, and the remedy.
_FORMATS = [
    (
        "a POMDP or an MDP in Cassandra's format",
        [r"\n *states *:", r"\n *actions *:", r"\n *(T *:|values *: *(reward|cost) *[#\n])"],
        f"{_AS_A_TABLE} A policy here sees the state, so a POMDP's observations have no place.",
    ),
    (
        "a model in Storm's DRN format",
        [r"\n *@type *:", r"\n *@(parameters|nr_states|model)\b"],
        f"Give read_prism the PRISM program from which it was built, if any. {_AS_A_TABLE}",
    ),
    (
        "a model in the JANI format",
        [r"\A\s*\{", r'"jani-version" *:'],
        f"Give read_prism the same model in the PRISM language, if you have it. {_AS_A_TABLE}",
    ),
    (
        "an Open-RMF building map or navigation graph",
        [r"\nlevels *:", r"[\s{](vertices|lanes|elevation) *:"],
        "Write its lanes as a table with the columns source, target, length and bidirectional, "
        "and give that to deployment with a velocity.",
    ),
    ("raw OpenStreetMap XML", [r"\A\s*<", r"<osm(Change)?[\s>]"], _THROUGH_OSMNX),
    ("raw OpenStreetMap JSON", [r"\A\s*\{", r'"osm3s" *:', r'"elements" *:'], _THROUGH_OSMNX),
    (
        "raw OpenStreetMap PBF",
        [r"\A[\s\S]{0,6}OSMHeader"],
        f"Convert it to XML, as osmium does. {_THROUGH_OSMNX}",
    ),
]


def opening(data: bytes) -> str:
    """The start of a file as text. Its ASCII is right whatever the encoding."""
    return data[:HEAD].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1")


def refuse_foreign(data: bytes, name: str) -> None:
    """Raise if a file that begins with these bytes is in one of the formats."""
    text = "\n" + opening(data).replace("\r", "\n").replace("\t", " ")
    for what, patterns, remedy in _FORMATS:
        if all(re.search(pattern, text) for pattern in patterns):
            raise ModelError(f"{name} is {what}, which riskmdp does not read. {remedy}")
