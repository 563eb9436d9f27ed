"""The model: a finite Markov decision process with a start, goals and costs."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.arrays import Ints
from ..errors import ModelError, warn
from ..readers.frames import OUTCOMES, table_rows
from ..readers.functions import function_rows
from ..readers.matrices import matrix_rows
from ..readers.record import COLUMNS, Rows
from ..readers.tables import table
from ..readers.tables.headers import Headers
from ..support import display
from .assembly import assemble
from .ending import Ending, takes_ending
from .record import Model


class MDP:
    """A finite MDP that runs from a start until it reaches a goal, paying a cost on each step.

    Build one with ``MDP.from_frame``, ``MDP.from_arrays``, ``MDP.from_function``, ``read_table``,
    ``deployment``, ``grid_world``, ``from_gymnasium`` or ``read_prism``. It is checked as it is
    built, and never changes.

    States and actions are known by their labels, which may be any hashable values. ``start`` is a
    label or ``{label: probability}``. ``goal`` is a label, or a list or set of them; a tuple is one
    label. Whatever leaves a goal is ignored.
    """

    def __init__(self, rows: Rows, ending: Ending | None = None, *_: Any, **__: Any) -> None:
        if not isinstance(rows, Rows):
            raise ModelError(
                "Build an MDP with MDP.from_frame, MDP.from_arrays, MDP.from_function, read_table, "
                "deployment, grid_world, from_gymnasium or read_prism."
            )
        states, actions = _frozen(rows.states), _frozen(rows.actions)
        full = assemble(rows)
        doubts = " ".join(rows.doubts)
        try:
            self._model = Model.of(states, actions, full, ending or {})
        except ModelError as error:
            raise ModelError(f"{error} {doubts}".strip()) from None
        self._model.places = rows.places
        if doubts:
            warn(doubts)

    @classmethod
    @takes_ending
    def from_frame(
        cls,
        frame: pd.DataFrame,
        *,
        start: Any,
        goal: Any = None,
        columns: Mapping[Any, str | None] | None = None,
        **ending: Unpack[Ending],
    ) -> "MDP":
        """Build a model from a DataFrame with one row per outcome.

        The columns are ``state, action, next_state, probability, cost``, in any order and case or
        under their usual other names. A ``reward`` in place of the cost is negated. Other numeric
        columns are resources. ``columns`` maps any other header to one of those names, or to None
        to leave the column out: ``{"minutes": "cost", "id": None}``.
        """
        return cls(
            table_rows(table.from_frame(frame, Headers(OUTCOMES, columns)), start, goal), ending
        )

    @classmethod
    @takes_ending
    def from_arrays(
        cls,
        transitions: Any,
        *,
        cost: Any = None,
        reward: Any = None,
        start: Any,
        goal: Any = None,
        resources: Mapping[str, Any] | None = None,
        states: Iterable[Hashable] | None = None,
        actions: Iterable[Hashable] | None = None,
        **ending: Unpack[Ending],
    ) -> "MDP":
        """Build a model from arrays in the layout of pymdptoolbox.

        ``transitions[a][s, s']`` is a probability: pass an array shaped (A, S, S), or a list of A
        matrices, dense or sparse. Sparse ones are never made dense.

        Give ``cost`` or ``reward``, which is negated. It, and each value of ``resources``, is a
        number, is shaped (S,) or (S, A), or is laid out like ``transitions``. An action is
        unavailable in a state if its row of probabilities is all 0, or if its entry in an (S, A)
        array is a cost of ``inf`` or a reward of ``-inf``.

        ``states`` and ``actions`` are the labels, by default 0, 1, 2 and so on.
        """
        return cls(
            matrix_rows(transitions, cost, reward, resources, states, actions, start, goal), ending
        )

    @classmethod
    @takes_ending
    def from_function(
        cls,
        successors: Callable[[Any], Iterable[Sequence[Any]]],
        *,
        start: Any,
        goal: Any = None,
        max_states: int = 1_000_000,
        **ending: Unpack[Ending],
    ) -> "MDP":
        """Build a model by exploring from the start.

        ``successors(state)`` returns or yields ``(action, next_state, probability, cost)`` for each
        outcome, with an optional fifth item ``{resource: amount}``. It is called once for each
        state that is reached and is no goal. ``goal`` may also be a function that tells whether a
        state is one. Past ``max_states`` states, ``TooLargeError`` is raised.
        """
        return cls(function_rows(successors, start, goal, max_states), ending)

    @property
    def states(self) -> Sequence[Hashable]:
        """The labels of all states, goals and dead ends included."""
        return self._model.states

    @property
    def actions(self) -> Sequence[Hashable]:
        """The labels of all actions. A state need not offer each."""
        return self._model.actions

    @property
    def start(self) -> dict[Hashable, float]:
        """The probability of each state in which a run may begin."""
        weights = self._model.full.start
        return {self._model.states[x]: float(weights[x]) for x in np.flatnonzero(weights).tolist()}

    @property
    def goals(self) -> tuple[Hashable, ...]:
        """The states in which a run ends."""
        return tuple(self._model.states[x] for x in np.flatnonzero(self._model.full.goal).tolist())

    @property
    def resources(self) -> tuple[str, ...]:
        """The names of the quantities that are summed along a run, other than the cost."""
        return tuple(self._model.full.columns)[1:]

    @property
    def dead_ends(self) -> tuple[Hashable, ...]:
        """The states from which no policy is sure to reach a goal. Solutions never risk them."""
        return tuple(self._model.states[x] for x in np.flatnonzero(self._model.dead).tolist())

    def to_frame(self) -> pd.DataFrame:
        """The model as a table that ``from_frame`` reads, grouped by state and action.

        Dead ends are included. Rows that leave a goal or have probability 0 are not. What is paid
        on entering a goal, or on failing, is a part of that row's cost.
        """
        model = self._model.full
        source = np.repeat(np.arange(model.size), np.diff(model.spans))
        action = np.repeat(model.action, np.diff(model.outcomes))
        states = _column(self._model.states)
        labels = states[source], _column(self._model.actions)[action], states[model.target]
        data = dict(zip(COLUMNS, (*labels, model.probability), strict=False))
        return pd.DataFrame(data | model.columns, copy=True)

    def __repr__(self) -> str:
        model = self._model.full
        resources = f", resources {self._some(self.resources)}" if self.resources else ""
        clock = "".join(f", {name} {value:g}" for name, value in self._clock().items())
        return (
            f"<MDP: {model.size:,} states, {len(self._model.actions):,} actions, "
            f"{len(model.target):,} outcomes; start {self._some(tuple(self.start))}, "
            f"goal {self._some(self.goals)}{resources}{clock}>"
        )

    def _repr_html_(self) -> str:
        model = self._model.full
        facts = {
            "states": f"{model.size:,}",
            "actions": f"{len(self._model.actions):,}",
            "outcomes": f"{len(model.target):,}",
            "start": self._some(tuple(self.start)),
            "goals": self._some(self.goals),
            "resources": self._some(self.resources),
            "dead ends": self._some(self.dead_ends),
            **self._clock(),
        }
        shown = np.arange(min(len(model.target), display.MOST_ROWS))
        choice = _owner(model.outcomes, shown)
        rows = zip(
            (self._model.states[x] for x in _owner(model.choices, choice)),
            (self._model.actions[u] for u in model.action[choice]),
            (self._model.states[x] for x in model.target[shown]),
            *(values[shown].tolist() for values in (model.probability, *model.columns.values())),
            strict=True,
        )
        head = display.table([*COLUMNS, *self.resources], rows, len(model.target))
        return display.card("MDP", facts, head)

    def _clock(self) -> dict[str, float]:
        stages, discount, _ = self._model.clock
        return ({"stages": stages} if stages else {}) | (
            {"discount": discount} if discount < 1 else {}
        )

    @staticmethod
    def _some(labels: Sequence[object]) -> str:
        return display.some(labels, len(labels), most=2) or "none"


def model_of(mdp: object) -> Model:
    """The data inside the first argument of a public function, which must be an MDP."""
    if not isinstance(mdp, MDP):
        raise ModelError(
            f"Expected an MDP, not a {type(mdp).__name__}. Make one with read_table, "
            "MDP.from_frame or deployment."
        )
    return mdp._model


def _frozen(labels: Sequence[Hashable]) -> Sequence[Hashable]:
    return labels if isinstance(labels, range) else tuple(labels)


def _owner(bounds: Ints, items: Ints) -> Ints:
    return np.searchsorted(bounds, items, side="right") - 1


def _column(labels: Sequence[Hashable]) -> NDArray[Any]:
    """Labels as a flat array, which numpy would not make of tuples by itself."""
    if all(type(label) is int and abs(label) < 2**63 for label in labels):
        return np.array(labels, np.int64)
    return np.fromiter(labels, object, len(labels))
