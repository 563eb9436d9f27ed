"""The states and links of one model, or of several that are joined by their labels."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Ints
from ..core.places import Floor, Places
from ..errors import ModelError
from ..model.record import Model
from ..readers.grids import MOVES
from ..support.labels import show


class SharedMap(NamedTuple):
    """The union of some models' states."""

    states: Sequence[Hashable]
    indices: dict[Model, Ints]  # for each model: where its states are among these
    places: Places | None

    @classmethod
    def of(cls, model: Model) -> "SharedMap":
        """The map of one model."""
        return cls(model.states, {model: np.arange(len(model.states))}, model.places)

    @property
    def edges(self) -> Ints:
        """Each pair of states between which some model has a transition."""
        size = len(self.states)
        pairs = [at[m.world.source] * size + at[m.world.target] for m, at in self.indices.items()]
        return np.column_stack(np.divmod(np.unique(np.concatenate(pairs)), size))

    @property
    def is_grid_world(self) -> bool:
        """Whether the states are rows and columns, and the actions are moves."""
        return all(set(model.actions) <= set(MOVES) for model in self.indices) and all(
            isinstance(state, tuple) and tuple(map(type, state)) == (int, int) and min(state) >= 0
            for state in self.states
        )


def join(models: Mapping[Hashable, Model], is_placed: bool) -> SharedMap:
    """The map of some members. They must share one, unless each state ``is_placed`` by hand."""
    names = {model: name for name, model in reversed(list(models.items()))}
    index: dict[Hashable, int] = {}
    indices = {
        model: np.array([index.setdefault(state, len(index)) for state in model.states])
        for model in dict.fromkeys(models.values())
    }
    shared = SharedMap(list(index), indices, None)
    if is_placed:
        return shared
    _check_overlap(shared, names)
    return shared._replace(places=_places(shared, names))


def _check_overlap(shared: SharedMap, names: Mapping[Model, Hashable]) -> None:
    """Refuse models that no chain of common states joins to the first."""
    first, *apart = shared.indices
    joined = np.zeros(len(shared.states), bool)
    joined[shared.indices[first]] = True
    if shared.is_grid_world:  # any two of these have some labels in common
        for model in apart:
            own = joined[shared.indices[model]]
            if 2 * own.sum() <= max(len(own), len(first.states)):
                raise _no_shared_map(names[first], names[model], "they are on different grids")
    while near := dict.fromkeys(model for model in apart if joined[shared.indices[model]].any()):
        joined[np.concatenate([shared.indices[model] for model in near])] = True
        apart = [model for model in apart if model not in near]
    if apart:
        raise _no_shared_map(names[first], names[apart[0]], "they have no state in common")


def _places(shared: SharedMap, names: Mapping[Model, Hashable]) -> Places | None:
    """The coordinates that any model gives to each state. Those that give some must agree."""
    located = {model: model.places for model in shared.indices if model.places}
    if not located:
        return None
    (first, places), models = next(iter(located.items())), list(shared.indices)
    boards = [model.places.board if model.places else None for model in models]
    if any(board != boards[0] for board in boards):  # no one grid shows them all
        return None
    points, owner = np.full((len(shared.states), 2), np.nan), np.zeros(len(shared.states), int)
    for k, (model, at) in enumerate(shared.indices.items()):
        own = model.places or Places(np.full((len(at), 2), np.nan))
        if own.cell != places.cell or not _is_same_floor(own.floor, places.floor):
            reason = "they are not on one floor plan, with cells of one size"
            raise _no_shared_map(names[first], names[model], reason)
        is_new = np.isnan(points[at]).any(axis=1)
        differs = ~np.isclose(points[at], own.points, rtol=1e-9).all(axis=1)
        if len(moved := at[differs & ~is_new & ~np.isnan(own.points).any(axis=1)]):
            reason = f"they give {show(shared.states[moved[0]])} different coordinates"
            raise _no_shared_map(names[models[owner[moved[0]]]], names[model], reason)
        points[at[is_new]], owner[at[is_new]] = own.points[is_new], k
    return places._replace(points=points)


def _is_same_floor(one: Floor | None, other: Floor | None) -> bool:
    if one is None or other is None:
        return one is other
    return one[1:] == other[1:] and np.array_equal(one.pixels, other.pixels)


def _no_shared_map(one: Hashable, other: Hashable, reason: str) -> ModelError:
    return ModelError(
        f"The members {show(one)} and {show(other)} share no map: {reason}. Draw each with "
        "plots.routes(mdp, solution.policies[name]), or give positions= for all their states."
    )
