"""The model that the flags describe."""

import os
import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import Any

from ..errors import ModelError, warn
from ..missions.mission import Mission, specification_of
from ..model.constructors.logs import from_runs
from ..model.constructors.roads import deployment, road_network
from ..model.constructors.tables import read_table
from ..model.mdp import MDP
from ..readers.frames import OUTCOMES
from ..readers.links.deployments import EDGES
from ..readers.links.headers import SPREADS, LinkHeaders
from ..readers.links.quantities import quantity
from ..readers.links.sources import kind_of
from ..readers.links.travel_times import LINKS
from ..readers.regions import check_names
from ..readers.tables.files import read_file
from ..readers.tables.headers import Headers, IsALog
from ..support.labels import show
from .flags import KEYWORDS, KINDS

_READERS: dict[str, Callable[..., MDP]] = {
    "solve": read_table,
    "deploy": deployment,
    "route": road_network,
    "log": from_runs,
}
_ENDING = ("stages", "discount", "discounted", "failure_cost")
_SHARED = ("start", *_ENDING, "sheet", "encoding", "decimal")
_OTHER_COMMANDS = "For edges, use 'riskmdp deploy'; for random travel times, 'riskmdp route'."


def read_model(options: Namespace) -> MDP:
    """Each command reads one kind of model. ``check`` goes by the flags and the headers."""
    is_graph = kind_of(options.file) != "table"  # which first refuses a format that no reader takes
    if options.file.lower().endswith((".yaml", ".yml", ".map")):
        raise ModelError(
            f"{options.file} is named as a map, and the command line reads only tables and "
            "graphs. In Python, use riskmdp.read_map."
        )
    own = {name: getattr(options, name, None) for names in KINDS.values() for name in names}
    own = {name: value for name, value in own.items() if value is not None}
    kind = options.command if options.command in KINDS else options.kind or _guess(options, own)
    for name in own.keys() - KINDS[kind]:
        raise ModelError(
            f"{KEYWORDS[name].split()[0]} does not apply to a model that is read as "
            f"'riskmdp {kind}' reads it. Leave it out, or name another kind with --as."
        )
    arguments = own | {name: getattr(options, name) for name in _SHARED}
    arguments |= {"columns": _columns(options), "terminal_cost": _terminal_cost(options)}
    arguments["goal"] = _goal(options)
    if "speeds" in own:
        arguments["speeds"] = dict(options.speeds)

    if options.caution is not None:
        arguments["caution"] = options.caution

    if options.start is None and not (kind == "solve" and _is_log(options)):
        raise ModelError("--start is required, unless the file is a log with a column 'run'.")
    if kind == "solve" and options.caution is not None:
        return _READERS["log"](options.file, **arguments)
    if kind != "solve" and _has_outcomes(options):
        raise ModelError(
            f"{options.file} has a column of actions, so it is a table of outcomes, for "
            "'riskmdp solve'. If it does hold edges, leave that column out with --column."
        )
    if kind == "solve" and is_graph:
        raise ModelError(f"{options.file} holds a graph, not outcomes. {_OTHER_COMMANDS}")
    try:
        return _READERS[kind](options.file, **arguments)
    except IsALog as error:
        if kind == "solve":
            return _READERS["log"](options.file, **arguments)
        raise ModelError(f"{error} That is 'riskmdp solve'.") from None
    except ModelError as error:
        if kind == "solve" and not _has_outcomes(options) and _has_edges(options):
            raise ModelError(f"{error} {_OTHER_COMMANDS}") from None
        raise


def _guess(options: Namespace, own: dict[str, Any]) -> str:
    if own.keys() & {"speeds", "velocity"}:
        return "deploy"
    if "family" in own:
        return "route"
    if _has_outcomes(options) or _is_log(options):
        return "solve"
    links = LinkHeaders(LINKS, _columns(options))
    spread = _fits(links, options) and links.titles.keys() & SPREADS
    if spread and quantity(links.titles["time"]) == "mean":
        return "route"
    return "deploy" if own or kind_of(options.file) != "table" or _has_edges(options) else "solve"


def _goal(options: Namespace) -> Any:
    if options.mission is not None:
        regions: dict[str, list[str]] = {}
        for name, state in options.region or ():
            regions.setdefault(name, []).append(state)
        specification_of(mission := Mission(options.mission)).regions.update(regions)
        check_names(specification_of(mission), "Give each with --region NAME=STATE.")
        for name in regions:
            if name not in specification_of(mission).formula.names:
                warn(f"The formula does not use the region {show(name)}, so it has no effect.")
        return mission
    if options.visit or options.avoid:
        return Mission.tour(options.visit or [], then=options.goal, avoid=options.avoid)
    return options.goal


def _columns(options: Namespace) -> dict[str, str | None]:
    return dict(options.column or ())


def _terminal_cost(options: Namespace) -> dict[str, float] | None:
    costs: dict[str, float] = {}
    for state, cost in options.terminal_cost or ():
        if costs.setdefault(state, cost) != cost:
            raise ModelError(f"--terminal-cost gives {show(state)} two costs. Keep one.")
    return costs or None


def _has_outcomes(options: Namespace) -> bool:
    return _fits(Headers(OUTCOMES, _columns(options)), options)


def _has_edges(options: Namespace) -> bool:
    """Whether a table has the two ends of an edge and a time, or a length that gives one."""
    columns = _columns(options)
    return any(_fits(LinkHeaders(EDGES, columns, by_speed), options) for by_speed in (False, True))


def _is_log(options: Namespace) -> bool:
    return _objection(Headers(OUTCOMES, _columns(options)), options) is IsALog


def _fits(headers: Headers, options: Namespace) -> bool:
    return _objection(headers, options) is None


def _objection(headers: Headers, options: Namespace) -> type[ModelError] | None:
    """The kind of error that reading the file with these headers gives, if any."""
    if not os.path.isfile(os.path.expanduser(options.file)) or kind_of(options.file) != "table":
        return ModelError  # a pipe can be read only once
    with warnings.catch_warnings(action="ignore"):
        try:
            read_file(options.file, headers, options.sheet, options.encoding, options.decimal)
        except ModelError as error:
            return type(error)
    return None
