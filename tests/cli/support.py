from pathlib import Path

HOSPITAL = ("deploy", "deployment.csv", "--start", "dock", "--goal", "ward")
ROVER = ("deploy", "rover.csv", "--start", "base", "--goal", "site")
PUMP = ("solve", "maintenance.csv", "--start", "week 1 good", "--goal", "done")


def table(*rows):
    """Write a table of outcomes, and return the command that solves it from a to b."""
    lines = ["state,action,next_state,probability,cost", *rows]
    Path("table.csv").write_text("\n".join(lines), encoding="utf-8")
    return "solve", "table.csv", "--start", "a", "--goal", "b"
