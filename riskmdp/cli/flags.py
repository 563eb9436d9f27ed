"""The commands and their flags."""

import argparse
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

from .. import __version__

# The flags that stand for the keywords which the library's messages mention.
KEYWORDS = {
    "columns": "--column HEADER=NAME",
    "time": "--column HEADER=time",
    "speeds": "--speed NAME=FACTOR,PROBABILITY",
    "solver_options": "--solver-option NAME=VALUE",
    "discounted": "--discounted NAME",
    "terminal_cost": "--terminal-cost STATE=COST",
} | {
    name: f"--{name.replace('_', '-')}"
    for names in (
        ("sheet", "encoding", "decimal", "two_way", "velocity", "family", "caution"),
        ("goal", "stages", "discount", "failure_cost"),
        ("horizon", "step", "levels", "method", "solver", "time_limit", "s_grid"),
    )
    for name in names
}
# The commands that read a file, each with the arguments that only its kind of model has.
KINDS = {"solve": (), "deploy": ("speeds", "velocity", "two_way"), "route": ("family", "two_way")}

_EXAMPLE = "example: riskmdp deploy models/deployment.csv --start dock --goal ward --tau 0.95"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"riskmdp: error: {message}. See '{self.prog} --help'.\n")


def parse(words: Sequence[str]) -> argparse.Namespace:
    """The options in these words. A mistake is reported, and ends in SystemExit."""
    joined: list[str] = []
    for word in words:
        # argparse would take -1e3, or the state in -1=5, for a flag.
        if joined and re.match(r"-[\d.]", word) and re.fullmatch(r"--\w[\w-]*", joined[-1]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    top = parser()
    options = top.parse_args(joined)
    if options.command in ("deploy", "route") and options.start is None:
        top.prog += f" {options.command}"
        top.error("the following arguments are required: --start")
    if "goal" in options and (problem := _ending_problem(options)):
        top.prog += f" {options.command}"
        top.error(problem)
    return options


def _ending_problem(options: argparse.Namespace) -> str:
    """What is wrong with the flags that say how a run ends; "" if nothing is."""
    if options.mission is not None:
        has_tour = options.goal or options.visit or options.avoid
        return (
            "with --mission, put --goal, --visit and --avoid into its formula" if has_tour else ""
        )
    if options.region:
        return "--region names a region for --mission, which is not given"
    if options.avoid and not (options.goal or options.visit):
        return "--avoid needs somewhere to go: give --goal or --visit"
    if options.goal is options.visit is options.stages is options.discount is None:
        return "nothing ends a run: give --goal, --stages or --discount"
    return ""


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    top = _Parser(
        prog="riskmdp",
        description="Find the policy of least AVaR (CVaR) of the total cost in a Markov decision "
        "process, and compare it with the policy of least mean.",
        epilog=_EXAMPLE,
    )
    top.add_argument("--version", action="version", version=f"riskmdp {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, file: str = "") -> argparse.ArgumentParser:
        usage = f"{file} --start STATE --goal STATE " if file else ""
        one = commands.add_parser(
            name, help=summary, description=summary, usage=f"%(prog)s {usage}[options]"
        )
        one.add_argument("--json", action="store_true", help="print JSON in place of text")
        if file:
            _model(one, file, name)
            _ending(one)
            _mission(one)
        return one

    solve = command(
        "solve", "solve a table (state, action, next_state, probability, cost) or a log", "TABLE"
    )
    deploy = command("deploy", "cross a graph, given its edges: source, target, time", "EDGES")
    route = command("route", "cross a road network, given its links' random times", "LINKS")
    for one in (solve, deploy, route):
        _problem(one)
        _surrogate(one)
        _method(one)
        _outputs(one)
    check = command("check", "report on a model, the paper's assumptions and its bounds", "FILE")
    check.add_argument(
        "--as",
        dest="kind",
        choices=list(KINDS),
        help="read the file as this command does (default: go by the flags and the headers)",
    )
    check.add_argument("--tau", type=finite, default=0.95, help="the level (default 0.95)")
    check.add_argument("--error", type=finite, help="find the horizon that keeps within this error")
    _surrogate(check)
    command("solvers", "list the LP solvers, and how to install the missing ones")
    return top


def _model(command: argparse.ArgumentParser, file: str, name: str) -> None:
    graphs = "" if name == "solve" else ", or a graph as TNTP, GraphML or GeoJSON"
    command.add_argument("file", metavar=file, help=f"a CSV, TSV, workbook or Parquet file{graphs}")
    own = KINDS.get(name, KINDS["deploy"] + KINDS["route"])
    add = command.add_argument_group("the model").add_argument
    add("--start", metavar="STATE", help="where a run begins (for a log, default: as its runs did)")
    add(
        "--caution",
        type=finite,
        metavar="N",
        help="for observations: the setbacks to imagine for each action (default: 1; 0 for route)",
    )
    if "speeds" in own:
        add(
            "--speed",
            dest="speeds",
            type=_speed,
            action="append",
            metavar="NAME=FACTOR,PROBABILITY",
            help="a speed that edges offer: its time factor and its probability of success; "
            "repeatable (default: fast=1,0.6 normal=1.5,0.85 careful=2,0.99)",
        )
        add("--velocity", type=finite, help="length per unit of time, for edges with no time")
    if "family" in own:
        add(
            "--family",
            choices=["lognormal", "gamma", "normal"],
            help="the law of a time that is given by its mean and its spread (default: lognormal)",
        )
    if "two_way" in own:
        add(
            "--two-way",
            action=argparse.BooleanOptionalAction,
            help="every link goes both ways, or only as listed (default: as the file says)",
        )
    add(
        "--column",
        type=_column,
        action="append",
        metavar="HEADER=NAME",
        help="what a column holds, as in minutes=cost; with no NAME, leave it out; repeatable",
    )
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="the encoding of a text file, such as cp1250")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, '.' or ','")


def _ending(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("how a run ends (give one of the first three)").add_argument
    add("--goal", action="append", metavar="STATE", help="a run ends in this state; repeatable")
    add("--stages", type=int, metavar="T", help="a run ends after T actions")
    add("--discount", type=finite, metavar="G", help="the cost of action t counts G**t times")
    add(
        "--discounted",
        action="append",
        metavar="NAME",
        help="the discount applies to this resource too; repeatable",
    )
    add(
        "--terminal-cost",
        type=_terminal_cost,
        action="append",
        metavar="STATE=COST",
        help="paid when a run ends in that state; repeatable",
    )
    add(
        "--failure-cost",
        type=finite,
        metavar="COST",
        help="a state from which no goal can be reached ends the run, at this extra cost",
    )


def _mission(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("a mission, in place of a plain goal").add_argument
    add(
        "--visit",
        action="append",
        metavar="STATE",
        help="a stop on the way to --goal, in any order; repeatable",
    )
    add("--avoid", action="append", metavar="STATE", help="no run enters this state; repeatable")
    add("--mission", metavar="FORMULA", help="as in 'G !zone & F (pick & F dock)'")
    add(
        "--region",
        type=_region,
        action="append",
        metavar="NAME=STATE",
        help="puts a state into a region of the formula; repeatable",
    )


def _problem(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the problem").add_argument
    add("--tau", type=finite, help="the level; the default, 0.95, means the worst 5%% of runs")
    add(
        "--objective",
        metavar="MEASURE",
        help="what to minimise in place of AVaR(tau), as in '0.7 * AVaR(0.95) + 0.3 * Mean()'",
    )
    add(
        "--constraint",
        action="append",
        default=[],
        metavar="BOUND",
        help="as in 'Exceeds(15) <= 0.02' or 'AVaR(0.95, energy) <= 12'; repeatable",
    )
    add("--deadline", type=finite, metavar="T", help="also report P(cost > T)")


def _surrogate(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the paper's approximation (default: none)").add_argument
    add("--horizon", type=int, metavar="D", help="pay for at most D actions")
    add("--step", type=finite, help="round costs to this step")
    add("--levels", type=int, metavar="N", help="derive the step from N levels of cost")


def _method(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the method (default: the fastest that fits)").add_argument
    add("--method", choices=["lp", "sweep", "columns"])
    add("--solver", metavar="NAME", help="solve the Pyomo model with highs, glpk, cbc or another")
    add(
        "--solver-option",
        type=_solver_option,
        action="append",
        metavar="NAME=VALUE",
        help="passed on to the solver; repeatable",
    )
    add(
        "--s-grid",
        type=_s_grid,
        metavar="VALUES",
        help="run the solver at these values of AVaR's threshold s, as in 40,42,44, or at 'all'",
    )
    add("--tol", type=finite, help="the relative gap to accept with rounded costs (default 0.01)")
    add("--time-limit", type=finite, metavar="SECONDS", help="for all of the solve")
    add("--max-memory", type=finite, metavar="BYTES", help="the limit on working memory, as in 8e9")
    add("--max-cells", type=finite, metavar="N", help="the limit on pairs of a state and a cost")
    add("--max-variables", type=finite, metavar="N", help="the limit on variables of the LP")


def _outputs(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("files to write").add_argument
    add("--policy", metavar="FILE", help="the policy: .json for Policy.load, or .csv as rules")
    add("--distribution", metavar="FILE", help="the distribution of the total cost: .csv")
    add("--plot", metavar="FILE", help="both distributions: .png, .pdf or .svg")


def finite(text: str) -> float:
    """A flag's number."""
    with suppress(ValueError):
        if math.isfinite(float(text)):
            return float(text)
    raise argparse.ArgumentTypeError(f"expected a number such as 0.95 or 1e6, not {text!r}")


def _s_grid(text: str) -> str | list[float]:
    with suppress(argparse.ArgumentTypeError):
        return text if text == "all" else [finite(value) for value in text.split(",")]
    raise argparse.ArgumentTypeError(f"expected 'all' or values such as 40,42,44, not {text!r}")


def _speed(text: str) -> tuple[str, tuple[float, float]]:
    name, _, numbers = text.rpartition("=")
    if not name or numbers.count(",") != 1:
        raise argparse.ArgumentTypeError(f"expected a speed such as fast=1,0.6, not {text!r}")
    factor, probability = map(finite, numbers.split(","))
    return name.strip(), (factor, probability)


def _terminal_cost(text: str) -> tuple[str, float]:
    state, _, cost = text.rpartition("=")
    if not state:
        raise argparse.ArgumentTypeError(f"expected a pair such as broken=500, not {text!r}")
    return state.strip(), finite(cost)


def _region(text: str) -> tuple[str, str]:
    name, _, state = (part.strip() for part in text.partition("="))
    if not (name and state):
        raise argparse.ArgumentTypeError(f"expected a pair such as dock=12, not {text!r}")
    return name, state


def _column(text: str) -> tuple[str, str | None]:
    header, _, name = text.rpartition("=")
    if not header:
        raise argparse.ArgumentTypeError(f"expected a pair such as minutes=cost, not {text!r}")
    return header.strip(), name.strip() or None


def _solver_option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"expected a pair such as presolve=off, not {text!r}")
    for kind in (int, float):
        with suppress(ValueError):
            return name, kind(value)
    return name, {"true": True, "false": False}.get(value.lower(), value)
