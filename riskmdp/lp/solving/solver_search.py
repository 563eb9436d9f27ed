"""The search over s with a solver's bounds, for lines that the sweep cannot price.

It starts from what the sweep proved without those lines. To bound a box, each ``avar_at_s`` stands
for a while for the linear term that is below it there.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData

from ...core.steps import from_steps
from ...errors import SolverError
from ...measures.terms import Term
from ...methods.decomposition.regions import Box, Region, Space, is_point
from ...methods.decomposition.search import Search, Split
from ...methods.pricing.subproblems import TIE_BREAK, Curve, at_goal
from ..edits.edits import Edits
from ..edits.verification import swapped
from ..model.managed import LiveModel
from ..model.occupancies import Layers
from ..solvers.components import integers, variables
from ..solvers.solver import Solver

LARGE = 12_000  # variables, from which the interior-point method is the quicker way to start
EMPHASES = 1e4, 1e7  # weights of the objective against the mean, in the tie-break
MAX_GROWTHS = 3  # in search of a first policy, where the user's lines hold s


class BySolver(Search):
    """``objective`` is the model's active one. ``rows`` are those whose duals are wanted."""

    def __init__(
        self,
        live: LiveModel,
        solver: Solver,
        edits: Edits,
        objective: ObjectiveData,
        rows: Sequence[ConstraintData],
        terms: Sequence[Term],
        floors: Sequence[Curve],
        precision: float,
    ) -> None:
        grid = live.form.grid
        space = Space(terms, grid, may_slide=False)
        for i, axis in enumerate(space.axes):
            if at_goal(grid, axis.term):
                first = min(axis.first, 0) if edits.on_s else axis.first
                held = edits.on_layers and not live.form.covers(math.inf)
                space.axes[i] = axis._replace(
                    first=first, counted=live.form.cap if held else math.inf
                )
        root = space.whole(np.zeros(0), np.zeros(0))
        root.add(floors)
        super().__init__(space, [root], max(precision, solver.noise))
        self._live, self._solver, self._edits = live, solver, edits
        self._objective, self._rows = objective, rows
        self.point_by_point = edits.on_s
        if root.hope > -math.inf and not edits.on_s:
            self.first_s = min(root.best(root.first), max(self._layers.top, root.first))
        self._rises = any(curve.rate and curve.floor > -math.inf for curve in floors)
        self.duals: Mapping[ConstraintData, float] = {}
        self.wanted_cap = 0  # the cap that the search needed and could not have
        self._points: dict[Box, float] = {}
        self._loaded: Box | None = None
        self._begun: Layers | None = None  # the layers on which the solver has worked
        self._growths = 0

    @property
    def _layers(self) -> Layers:
        assert isinstance(self._live.form, Layers)
        return self._live.form

    def work(self, region: Region, box: Box) -> Split | None:
        if not self._reaches(box):
            region.close((box[0][0], math.inf) if box[0][0] > self._layers.top else box[0])
            return None
        if is_point(box) or not self._edits.on_s:
            value = self._solve(box)
            region.add([Curve.flat(value if value == math.inf else self._solver.bound, *box[0])])
            if is_point(box) and value < math.inf:
                self._points[box] = value
                self.note(box, value)
        return Split([high - low for low, high in box])

    def load_best(self, only_mean: bool) -> dict[Term, float]:
        """Load the optimum of least mean among the points that tie, and return its thresholds."""
        tied = [point for point, value in self._points.items() if value <= self._tied(self.best)]
        point = min(tied[::-1], key=self._least_mean) if len(tied) > 1 else tied[0]
        if only_mean:
            self._solve(point)
        else:
            self._least_mean(point)
        return self._thresholds(point)

    def _reaches(self, box: Box) -> bool:
        """Make the model count as far as a box needs, if it can."""
        layers, edits, grid = self._layers, self._edits, self._layers.grid
        own = [r for a, r in zip(self.space.axes, box, strict=False) if at_goal(grid, a.term)]
        if not own:
            return True
        lowest = int(max(low for low, _ in own))
        # With s in the user's lines, only an objective that rises with s ends the search.
        ends = self._rises and (self.best < math.inf or self._growths < MAX_GROWTHS)
        if (edits.on_s and not ends and lowest > layers.top) or (
            edits.on_layers and not layers.covers(lowest)
        ):
            self.wanted_cap = max(self.wanted_cap, lowest, 2 * layers.top - grid.cheapest + 8)
            return False
        needed = int(max(high if high < math.inf else low for low, high in own))
        if not (edits.on_layers or layers.covers(needed)):
            doubled = 2 * layers.top - min(grid.cheapest, layers.top) + 8
            self._live.replace(Layers(grid, max(needed, doubled) if edits.on_s else needed))
            self._growths += 1
        return True

    def _thresholds(self, point: Box) -> dict[Term, float]:
        pairs = zip(self.space.axes, point, strict=False)
        return {axis.term: float(from_steps(s, axis.step)) for axis, (s, _) in pairs}

    def _solve(self, box: Box) -> float:
        """Load the optimum over a box and return it; infinite if there is none."""
        if box == self._loaded and self._begun is self._layers:
            return float(pyo.value(self._objective))
        live, self._loaded, bodies = self._live, None, []
        if is_point(box):
            live.set_thresholds(self._thresholds(box))
        else:
            pairs = zip(self.space.axes, box, strict=True)
            known = tuple((a, b if b <= axis.counted else math.inf) for axis, (a, b) in pairs)
            linear = self.space.linear(known)
            used = [one for one in live.thresholds if one.term in linear]
            bodies = [(one.avar_at_s, self._layers.expected(linear[one.term])) for one in used]
        with swapped(bodies):
            if (duals := self._run(self._rows)) is None:
                return math.inf
            self.duals = pyo.ComponentMap(zip(self._rows, duals, strict=True))
            self._loaded = box if is_point(box) else None
            return float(pyo.value(self._objective))

    def _run(self, rows: Sequence[ConstraintData], afresh: bool = False) -> list[float] | None:
        layers, m = self._layers, self._live.model
        cold, self._begun = afresh or self._begun is not layers, layers
        # A solver says nothing of a variable that cancels out of every row, as a sure loop's does.
        for variable in *layers.variables, *m.theta.values():
            if not variable.fixed:
                variable.set_value(0.0, skip_validation=True)
        interior = cold and len(layers.variables) > LARGE and not integers(m)
        return self._solver.solve(m, rows, m.rho, "interior" if interior else None)

    def _least_mean(self, point: Box) -> float:
        """Load, of the optima at a point, one with the least mean, and return that mean.

        The mean joins the objective with a small weight. A constraint that held the objective
        instead would leave a sliver of room, which solvers fill by randomising.
        """
        m, objective = self._live.model, self._objective
        if (value := self._solve(point)) == math.inf:
            raise SolverError(f"The solver {self._solver.name} lost its optimum. Try another.")
        mean = self._layers.expected(TIE_BREAK)
        if (plain := float(pyo.value(mean))) <= 0:
            return plain
        kept, self._loaded = [(v, v.value) for v in variables(m)], None
        for emphasis in EMPHASES:
            weight = emphasis * plain / max(abs(value), 1e-3 * min(plain, 1))
            try:
                with self._live.instead(
                    [objective], pyo.Objective(expr=mean + weight * objective.expr)
                ):
                    solved = self._run((), afresh=True) is not None
            except SolverError as error:
                if error.reason != "failed":
                    raise
                continue
            if solved and pyo.value(objective) <= self._tied(value):
                return float(pyo.value(mean))
        for variable, old in kept:
            variable.set_value(old, skip_validation=True)
        return plain

    def _tied(self, value: float) -> float:
        """The highest optimum that the solver cannot tell from this one."""
        return value + self._solver.noise * abs(value) + 1e-15
