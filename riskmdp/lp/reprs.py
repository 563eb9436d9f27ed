"""How an ``OccupancyLP`` shows itself."""

import pyomo.environ as pyo

from ..methods.task import Task
from ..support import display
from .model.managed import LiveModel


def text(live: LiveModel, task: Task, horizon: int | None) -> str:
    """One line."""
    variables = (live.model.component(name) for name in ("rho", "theta", "share"))
    sizes = ", ".join(f"{len(part):,} {part.name}" for part in variables if part is not None)
    return (
        f"<OccupancyLP: {display.clip(str(task.objective), 60)}, {_form(live, horizon)}; {sizes}; "
        f"step {live.form.grid.step:g}, max_cost {live.max_cost:g}>"
    )


def html(live: LiveModel, task: Task, horizon: int | None) -> str:
    """A card, with a table of the model's parts."""
    m = live.model
    facts = {
        "objective": task.objective,
        "constraints": ", ".join(map(str, task.constraints)) or "none declared",
        "form": _form(live, horizon),
        "step": live.form.grid.step,
        "max_cost": live.max_cost,
        "s, tau": f"{m.s.value:.12g}, {m.tau.value:.12g}",
    }
    kinds = pyo.Set, pyo.Var, pyo.Constraint
    parts = [part for kind in kinds for part in m.component_objects(kind) if len(part)]
    rows = ((p.name, p.ctype.__name__, f"{len(p):,}", p.doc or "") for p in parts)
    table = display.table(["component", "kind", "size", "meaning"], rows, len(parts))
    return display.card("OccupancyLP", facts, table)


def _form(live: LiveModel, horizon: int | None) -> str:
    return f"method {live.form.method}, " + (f"horizon {horizon}" if horizon else "no timeout")
