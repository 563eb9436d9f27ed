"""``TeamSolution``: a policy for each member, with the proof for all of them."""

import math
from collections.abc import Hashable, Iterator

import pandas as pd
import pyomo.environ as pyo

from ...methods.result import CertifiedResult, ConstraintCheck, relative_gap
from ...methods.solution import fit_caveat
from ...model.record import Model
from ...policies.policy import Policy
from ...support import display
from ..edits.verification import true_values
from ..model.manager import Roster, row_scale
from ..solvers.job import SolverRun
from ..solvers.temporary import redefined
from ..solving.method import PyomoMethod


class TeamSolution:
    """What ``Team.solve`` returns.

    value: what the policies achieve of the team's objective, computed from them on each member's
        own model. With rounded costs it is an upper bound on that.
    lower_bound: what no policies can beat.
    proof: where that bound comes from, which for a team is always "sweep".
    policies: the ``Policy`` of each member, by its name. One that is not sent has none.
    constraints: a row for each ``constraint``, as in ``Solution``. The members' own come last.
    scan: the solver's run on the joined model, with its ``seconds``, ``termination``,
        ``variables`` and ``constraints``.
    whole: whether the solver was given that model with nothing fixed.
    """

    def __init__(self, result: CertifiedResult, team: Roster, method: PyomoMethod) -> None:
        self.value, self.lower_bound = result.value, result.lower_bound
        self.proof, self._min_scale = str(result.proof), result.min_scale
        self.policies = {team.names[k]: Policy(one.table) for k, one in result.policies.items()}
        self._models = {
            team.names[k]: team.managers[k].discretisation.model for k in result.policies
        }
        checks = list(_checks(result, method))
        self.constraints = pd.DataFrame(checks, columns=list(ConstraintCheck._fields))
        runs = list(method.confirmation.log.runs.values())
        self.scan = pd.DataFrame(runs, columns=list(SolverRun._fields))
        self.whole = method.confirmation.was_whole
        self._members = _members(result, team, method)
        fitted = filter(None, (one.stats.least_observed for one in result.policies.values()))
        self._least_observed = min(fitted, key=lambda one: one.observed, default=None)

    @property
    def gap(self) -> float:
        """(value - lower_bound), relative to the larger of the two, as in ``Solution``."""
        return relative_gap(self.value, self.lower_bound, self._min_scale)

    def to_frame(self) -> pd.DataFrame:
        """A row for each member, under its name.

        Returns:
            The ``value`` of its own objective, its ``mean`` cost and its threshold ``s``, which is
            NaN if the team's model needs none. With ``optional=True``, also whether it is ``sent``.
        """
        return self._members.copy()

    def __repr__(self) -> str:
        return f"<TeamSolution: {self._size}, value {self.value:.9g}, gap {self._gap}>"

    def _repr_html_(self) -> str:
        facts = {
            "members": self._size,
            "value": self.value,
            "lower bound": self.lower_bound,
            "gap": self._gap,
        }
        members = ((name, *row) for name, *row in self._members.itertuples())
        rows = self.constraints
        return display.card(
            "TeamSolution",
            facts,
            display.table(["member", *self._members], members, len(self._members)),
            display.table(list(rows), rows.itertuples(index=False), len(rows)) if len(rows) else "",
        )

    @property
    def _size(self) -> str:
        sent = f", {len(self.policies):,} sent" if "sent" in self._members else ""
        return f"{len(self._members):,} member{'s' * (len(self._members) != 1)}{sent}"

    @property
    def _gap(self) -> str:
        is_confirmed = (self.scan.termination == "optimal").all() and len(self.scan)
        caveat = "" if is_confirmed else "; the solver did not confirm it"
        return f"{self.gap:.2g}{caveat}{fit_caveat(self._least_observed)}"


def models_of(solution: TeamSolution) -> dict[Hashable, Model]:
    """The model of each member that is sent."""
    return solution._models


def _members(result: CertifiedResult, team: Roster, method: PyomoMethod) -> pd.DataFrame:
    rows = [(0.0, 0.0, math.nan, False)] * len(team.names)
    for k, policy in result.policies.items():
        manager, part = team.managers[k], method.task.parts[k]
        with redefined(true_values(manager, part.terms, policy)):
            value = pyo.value(team.objectives[k], exception=False)
        s = next(
            (avar.s.value for avar in manager.avars if avar.term in part.added.terms), math.nan
        )
        rows[k] = value, policy.stats.means["cost"], s, True
    frame = pd.DataFrame(rows, pd.Index(team.names), columns=["value", "mean", "s", "sent"])
    frame = frame.rename_axis("member") if frame.index.nlevels == 1 else frame
    return frame.drop(columns="sent") if team.sent is None else frame


def _checks(result: CertifiedResult, method: PyomoMethod) -> Iterator[ConstraintCheck]:
    """The user's constraints, and then those that the members which are sent were declared with, in
    the words and the units of their measures."""
    edits = method.edits
    by_row = dict(zip(map(id, edits.constraints), result.checks, strict=True))
    declared = [[by_row.pop(id(row)) for row in own.values()] for own in edits.declared]
    yield from by_row.values()
    for k, policy in result.policies.items():
        member = method.task.members[k]
        for row, check in zip(member.constraints, declared[k], strict=True):
            achieved, price = (
                row.body.value(policy.stats),
                check.shadow_price * row_scale(row.as_row()),
            )
            yield ConstraintCheck(
                f"{member.name}: {row}", row.bound, achieved, row.bound - achieved, price
            )
