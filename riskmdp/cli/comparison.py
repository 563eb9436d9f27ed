"""A solution beside the risk-neutral one, as plain data and as text."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..methods.solution import Solution

NAMES = ("risk-averse", "risk-neutral")


def compare(
    solution: "Solution",
    neutral: "Solution",
    resources: Sequence[str],
    tau: float,
    deadline: float | None,
) -> dict[str, Any]:
    """What ``--json`` prints."""

    def figures(one: "Solution") -> dict[str, Any]:
        costs = one.distribution
        return {
            "mean": costs.mean(),
            "value_at_risk": costs.value_at_risk(tau),
            "avar": costs.avar(tau),
            "exceeds": None if deadline is None else costs.exceeds(deadline),
            "resources": {name: one.expected(name) for name in resources},
        }

    return _strict(
        {
            "objective": str(solution.objective),
            "value": solution.value,
            "lower_bound": solution.lower_bound,
            "gap": solution.gap,
            "method": solution.method,
            "step": solution.step,
            "tau": tau,
            "deadline": deadline,
            **figures(solution),
            "constraints": solution.constraints.to_dict("records"),
            "risk_neutral": figures(neutral),
        }
    )


def as_text(facts: dict[str, Any]) -> str:
    """The result of ``compare``, for a person."""
    sides, tau = (facts, facts["risk_neutral"]), f"{facts['tau']:.15g}"
    titles = {"mean": "mean", "value_at_risk": f"VaR({tau})", "avar": f"AVaR({tau})"}
    if facts["deadline"] is not None:
        titles["exceeds"] = f"P(cost > {facts['deadline']:.15g})"
    rows = [[title, *(side[key] for side in sides)] for key, title in titles.items()]
    rows += [[f"mean {x}", *(side["resources"][x] for side in sides)] for x in facts["resources"]]
    gap = "unknown" if facts["gap"] is None else f"{round(100 * facts['gap'], 6) + 0:.2g}%"
    blocks = [
        f"{facts['objective']} = {_cell(facts['value'])}\n"
        f"lower bound {_cell(facts['lower_bound'])}, gap {gap}, method {facts['method']}",
        aligned([["", *NAMES], *rows]),
    ]
    if facts["constraints"]:
        rows = [
            [row["constraint"], row["achieved"], _slack(row), row["shadow_price"]]
            for row in facts["constraints"]
        ]
        blocks.append(aligned([["constraint", "achieved", "slack", "shadow price"], *rows]))
        blocks.append("The risk-neutral policy is not held to the constraints.")
    return "\n\n".join(blocks)


def aligned(rows: Sequence[Sequence[Any]]) -> str:
    """Rows as a table of text."""
    cells = [[_cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _slack(row: dict[str, Any]) -> float:
    """A slack of -3e-15 is arithmetic, and would read as a broken constraint."""
    return row["slack"] if abs(row["slack"]) > 1e-12 * abs(row["bound"]) else 0.0


def _cell(value: Any) -> str:
    return "-" if value is None else value if isinstance(value, str) else f"{value:.9g}"


def _strict(value: Any) -> Any:
    """JSON has no NaN and no infinity: they become null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    return value
