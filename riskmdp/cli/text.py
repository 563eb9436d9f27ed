"""Results as text, for a person."""

from collections.abc import Sequence
from typing import Any

NAMES = ("risk-averse", "risk-neutral")
_MARKED = "<= marks an upper bound: the totals were rounded up, or the figure lies in the far tail."


def as_text(facts: dict[str, Any]) -> str:
    """The facts of a comparison."""
    sides, tau = (facts, facts["risk_neutral"]), f"{facts['tau']:.15g}"
    titles = {"mean": "mean", "value_at_risk": f"VaR({tau})", "avar": f"AVaR({tau})"}
    if facts["deadline"] is not None:
        titles["exceeds"] = f"P(cost > {facts['deadline']:.15g})"
    rows = [[title, *(_figure(side, key) for side in sides)] for key, title in titles.items()]
    rows += [[f"mean {x}", *(side["resources"][x] for side in sides)] for x in facts["resources"]]
    gap = "unknown" if facts["gap"] is None else f"{round(100 * facts['gap'], 6) + 0:.2g}%"
    relation = "<=" if "value" in facts["upper_bounds"] else "="
    caveat = "; the bound rests on the solver" if facts["proof"] == "solver" else ""
    blocks = [
        f"{facts['objective']} {relation} {_cell(facts['value'])}\n"
        f"lower bound {_cell(facts['lower_bound'])}, gap {gap}, method {facts['method']}{caveat}",
        aligned([["", *NAMES], *rows]),
    ]
    if least := facts["least_observed"]:
        blocks.append(
            "These figures are for the fitted model only. The least observed action on which runs "
            f"rely is\n{least['action']} in {least['state']}, with a count of "
            f"{least['observed']:,.10g}."
        )
    if facts["constraints"]:
        rows = [
            [row["constraint"], _figure(row, "achieved"), _cell(_slack(row)), row["shadow_price"]]
            for row in facts["constraints"]
        ]
        blocks.append(aligned([["constraint", "achieved", "slack", "shadow price"], *rows]))
        blocks.append("The risk-neutral policy is not held to the constraints.")
    if scan := facts.get("scan"):
        rows = [[_scan_cell(key, value) for key, value in row.items()] for row in scan]
        blocks.append(aligned([list(scan[0]), *rows]))
    if any(part["upper_bounds"] for part in (*sides, *facts["constraints"])):
        blocks.append(_MARKED)
    return "\n\n".join(blocks)


def aligned(rows: Sequence[Sequence[Any]]) -> str:
    """Rows as a table of text."""
    cells = [[_cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _figure(part: dict[str, Any], key: str) -> str:
    return ("<= " if key in part["upper_bounds"] else "") + _cell(part[key])


def _scan_cell(key: str, value: Any) -> Any:
    return f"{value:.3f}" if key == "seconds" and value is not None else value


def _slack(row: dict[str, Any]) -> float:
    """A slack of -3e-15 is arithmetic, and would read as a broken constraint."""
    return row["slack"] if abs(row["slack"]) > 1e-12 * abs(row["bound"]) else 0.0


def _cell(value: Any) -> str:
    return "-" if value is None else value if isinstance(value, str) else f"{value:.9g}"
