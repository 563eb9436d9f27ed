"""The members' Pyomo models as blocks of one model, with its objective and its binaries."""

from collections.abc import Hashable, Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base import BlockData, ObjectiveData

from ...errors import ModelError
from ...support.labels import show
from ..edits.scope import holder_of_variables, is_within
from ..model.frame import add_beside
from ..model.manager import ModelManager, Roster
from ..occupancy import OccupancyLP, manager_of
from ..solvers.expressions import Expression, leaves, linear_parts, substituted

_MARK = "_riskmdp_team"  # the attribute of a model that holds its team
_FORM = 'a dict of an OccupancyLP for each name, such as {"a": rm.OccupancyLP(mdp, rm.AVaR(0.9))}'


def join(members: Any, model: Any, optional: bool) -> Roster:
    """Make a team. Nothing is changed unless all of it can be done.

    Any team that a member was in, or that the model had, is disbanded. So a notebook's cell can be
    run again.
    """
    managers = _managers(members)
    objectives = [_objective(name, manager) for name, manager in managers.items()]
    model = _model_for(managers, model)
    here = getattr(model, _MARK, None)
    old = dict.fromkeys(filter(None, [here, *(manager.team for manager in managers.values())]))
    if optional:
        _check_optional(managers, model, here)
    # The user's constraints on the binaries stay right, if the names are the same.
    sent = here.sent if optional and here and here.names == list(managers) else None
    for team in old:
        _disband(team, keeping=sent)
    placed = []
    for i, manager in enumerate(managers.values()):
        if manager.model.parent_block() is None:
            add_beside(model, f"member_{i}", manager.model)
            placed.append(manager)
    if optional and sent is None:
        names = add_beside(model, "MEMBERS", pyo.Set(initialize=list(managers), dimen=None))
        model.sent = sent = pyo.Var(names, within=pyo.Binary, doc="whether a member runs at all")
    for (name, manager), objective in zip(managers.items(), objectives, strict=True):
        objective.deactivate()
        if sent is not None:
            manager.set_sent(sent[name])
    shares = map(_share_of_objective, managers.values(), objectives)
    total = pyo.Objective(expr=pyo.quicksum(shares), doc="the sum of the members' objectives")
    add_beside(model, "objective", total)
    team = Roster(model, list(managers), list(managers.values()), objectives, total, sent, placed)
    setattr(model, _MARK, team)
    for manager in managers.values():
        manager.team = team
    choose_objective(team)
    return team


def choose_objective(team: Roster) -> None:
    """Have the sum of the members' objectives be active unless one of the user's is."""
    active = team.model.model().component_data_objects(pyo.Objective, active=True)
    if any(objective is not team.total for objective in active):
        team.total.deactivate()
    elif team.total.parent_block() is not None:
        team.total.activate()


def _managers(members: Any) -> dict[Hashable, ModelManager]:
    if not isinstance(members, Mapping) or not members:
        given = "an empty one" if isinstance(members, Mapping) else f"a {type(members).__name__}"
        raise ModelError(f"members is {_FORM}, not {given}.")
    named: dict[int, Hashable] = {}
    for name, lp in members.items():
        if not isinstance(lp, OccupancyLP):
            raise ModelError(f"The member {show(name)} is a {type(lp).__name__}. Give {_FORM}.")
        if (first := named.setdefault(id(lp), name)) is not name:
            raise ModelError(
                f"The members {show(first)} and {show(name)} are one OccupancyLP. Build one for "
                "each; they may have the same MDP."
            )
        for term in manager_of(lp).declared.objective.terms:
            if term.must_be_alone:
                raise ModelError(
                    f"The member {show(name)} minimises {term.measure}, which cannot be part of a "
                    "sum. Give it AVaR, Mean, Exceeds or Disutility, and make this a constraint."
                )
    return {name: manager_of(lp) for name, lp in members.items()}


def _objective(name: Hashable, manager: ModelManager) -> ObjectiveData:
    """The member's active objective; or else the one that it had last."""
    found = list(manager.model.component_data_objects(pyo.Objective, active=True))
    if not found and manager.team:
        found = [manager.team.objectives[manager.team.managers.index(manager)]]
    found = found or list(manager.model.component_data_objects(pyo.Objective))
    if len(found) != 1 or found[0].sense != pyo.minimize:
        raise ModelError(
            f"The member {show(name)} needs one objective, to be minimised. Deactivate its others, "
            "or minimise the negative."
        )
    return found[0]


def _share_of_objective(manager: ModelManager, objective: ObjectiveData) -> Expression:
    """A member's objective, whose constant is paid only if the member is sent."""
    if objective.expr is manager.original_objective or isinstance(manager.frame.sent, int):
        return objective.expr
    rest = substituted(objective.expr, {id(named): 0 for named, _ in manager.named_expressions()})
    has_variables = any(leaf.is_variable_type() for leaf in leaves(rest))
    constant = linear_parts(rest).constant if has_variables else rest
    return objective.expr + constant * (manager.frame.sent - 1)


def _model_for(managers: Mapping[Hashable, ModelManager], model: Any) -> pyo.Block:
    """The user's model; or that in which the user has put a member; or a new one."""
    placed = {name: one.model for name, one in managers.items() if _was_placed_by_user(one)}
    if model is None:
        model = next(iter(placed.values())).model() if placed else pyo.ConcreteModel(name="team")
    if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
        raise ModelError(f"model must be a ConcreteModel or None, not a {type(model).__name__}.")
    for name, manager in managers.items():
        if is_within(model, manager.model):
            raise ModelError(
                f"The team's model is that of its member {show(name)}. Give a ConcreteModel of "
                "your own, or none, and do not put one member inside another."
            )
        if name in placed and manager.model.model() is not model.model():
            raise ModelError(
                f"The member {show(name)} is the block {manager.model.name} of another model. Give "
                "that one as model=, or build the member again."
            )
    return model


def _was_placed_by_user(manager: ModelManager) -> bool:
    block = manager.model
    return block.parent_block() is not None and not (
        manager.team and manager in manager.team.placed
    )


def _check_optional(
    managers: Mapping[Hashable, ModelManager], model: pyo.Block, old: Roster | None
) -> None:
    if hasattr(model, "sent") and not (old and model.sent is old.sent):
        raise ModelError(
            "The model has a component named sent, which optional=True needs. Rename it."
        )
    for name, manager in managers.items():
        if holder := holder_of_variables(manager, active=None):
            raise ModelError(
                f"The member {show(name)} cannot be optional, since {holder} is written on its "
                "variables. Write that with expected, exceeds or visits."
            )


def _disband(team: Roster, keeping: pyo.Var | None) -> None:
    """Take out of a team's model what the team put there. Its members are robots alone again."""
    delattr(team.model, _MARK)
    ours = [team.total]
    if team.sent is not None and team.sent is not keeping:
        ours += team.sent, team.sent.index_set()
    for component in *ours, *(manager.model for manager in team.placed):
        if (parent := component.parent_block()) is not None:
            parent.del_component(component)
    for manager, objective in zip(team.managers, team.objectives, strict=True):
        manager.team = None
        if manager.model.parent_block() is None:  # in the user's model it would displace the sum
            objective.activate()
        if team.sent is not None:
            manager.set_sent(1)
