"""The commands and their flags."""

import argparse
import math
from contextlib import suppress
from typing import Any, NoReturn

from .. import __version__

# The flags that stand for the keywords which the library's messages mention.
KEYWORDS = {
    "columns": "--column HEADER=NAME",
    "speeds": "--speed NAME=FACTOR,PROBABILITY",
    "solver_options": "--solver-option NAME=VALUE",
    "time_limit": "--time-limit",
} | {
    name: f"--{name}"
    for name in ("sheet", "encoding", "decimal", "horizon", "step", "levels", "method", "solver")
}

_EXAMPLE = "example: riskmdp deploy models/deployment.csv --start dock --goal ward --tau 0.95"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"riskmdp: error: {message}. See '{self.prog} --help'.\n")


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
            _model(one, file, speeds=name != "solve")
        return one

    solve = command("solve", "solve a table: state, action, next_state, probability, cost", "TABLE")
    deploy = command("deploy", "cross a graph, given its edges: source, target, time", "EDGES")
    for one in (solve, deploy):
        _problem(one)
        _surrogate(one)
        _method(one)
        _outputs(one)
    check = command("check", "report on a model, the paper's assumptions and its bounds", "FILE")
    check.add_argument("--tau", type=finite, default=0.95, help="the level (default 0.95)")
    check.add_argument("--error", type=finite, help="find the horizon that keeps within this error")
    _surrogate(check)
    command("solvers", "list the LP solvers, and how to install the missing ones")
    return top


def _model(command: argparse.ArgumentParser, file: str, speeds: bool) -> None:
    command.add_argument("file", metavar=file, help="a CSV, TSV, workbook or Parquet file")
    add = command.add_argument_group("the model").add_argument
    add("--start", required=True, metavar="STATE", help="where a run begins")
    add("--goal", required=True, action="append", metavar="STATE", help="where it ends; repeatable")
    if speeds:
        add(
            "--speed",
            type=_speed,
            action="append",
            metavar="NAME=FACTOR,PROBABILITY",
            help="a speed that edges offer: its time factor and its probability of success; "
            "repeatable (default: fast=1,0.6 normal=1.5,0.85 careful=2,0.99)",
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
        help="as in 'Mean(energy) <= 6.5' or 'Exceeds(15) <= 0.02'; repeatable",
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
    add("--tol", type=finite, help="the relative gap to accept with rounded costs (default 0.01)")
    add("--time-limit", type=finite, metavar="SECONDS", help="for the LP solver")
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


def _speed(text: str) -> tuple[str, tuple[float, float]]:
    name, _, numbers = text.rpartition("=")
    if not name or numbers.count(",") != 1:
        raise argparse.ArgumentTypeError(f"expected a speed such as fast=1,0.6, not {text!r}")
    factor, probability = map(finite, numbers.split(","))
    return name.strip(), (factor, probability)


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
