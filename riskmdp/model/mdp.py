"""The model: a finite Markov decision process with a start, goals and costs."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from copy import copy
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ..core.arrays import Flags
from ..errors import ModelError
from ..readers.ends import as_start
from ..readers.frames import OUTCOMES, table_rows
from ..readers.functions import function_rows
from ..readers.matrices import matrix_rows
from ..readers.quantecon import discrete_dp_arrays, is_discrete_dp
from ..readers.record import COLUMNS, Rows
from ..readers.tables import table
from ..readers.tables.headers import Headers
from ..support import display
from ..support.limits import within_memory
from .building import build
from .ending import Ending, stages_of, takes_ending
from .record import Model
from .replacing import rebuild
from .tabulating import first_rows, observation_frame, outcome_frame


class MDP:
    """A finite MDP that runs from a start until it ends, paying a cost of any sign on each step.

    Build one with ``MDP.from_frame``, ``MDP.from_arrays``, ``MDP.from_function``, ``read_table``,
    ``from_runs``, ``deployment``, ``grid_world``, ``from_gymnasium`` or ``read_prism``. It is
    checked as it is built, and never changes.

    States and actions are known by their labels, which may be any hashable values. ``start`` is a
    label or ``{label: probability}``. ``goal`` is a label, a list or set of them, a mask of
    truth values, a function of the state or a ``Mission``; a tuple is one label. Whatever leaves a
    goal is ignored.

    Example:
        >>> mdp = rm.MDP.from_function(lambda x: [("go", x + 1, 1, 5)], start=0, goal=2)
        >>> mdp.states, mdp.actions, mdp.goals
        ((0, 1, 2), ('go',), (2,))
    """

    def __init__(self, rows: Rows, ending: Ending | None = None, *_: Any, **__: Any) -> None:
        if not isinstance(rows, Rows):
            raise ModelError(
                "Build an MDP with MDP.from_frame, MDP.from_arrays, MDP.from_function, read_table, "
                "deployment, grid_world, from_gymnasium or read_prism."
            )
        self._model, self._origin = build(rows, ending or {})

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
        columns are resources.

        Args:
            frame: The table.
            start: A state, or ``{state: probability}``.
            goal: A state, a list or set of them, a Series of truth values by state, or a Mission.
            columns: Maps any other header to one of those names, or to None to leave the column
                out: ``{"minutes": "cost", "id": None}``.

        Returns:
            The model.

        Raises:
            ModelError: A column is missing, or a cell is wrong. The message names the row.

        Example:
            >>> import pandas as pd
            >>> frame = pd.DataFrame({"state": ["a"], "action": "go", "to": "b", "p": 1, "min": 4})
            >>> mdp = rm.MDP.from_frame(frame, start="a", goal="b", columns={"min": "cost"})
            >>> mdp.states
            ('a', 'b')
        """
        cells = table.from_frame(frame, Headers(OUTCOMES, columns))
        may_fail = ending.get("failure_cost") is not None
        return cls(table_rows(cells, start, goal, stages_of(ending), may_fail), ending)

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
        """Build a model from arrays in the layout of pymdptoolbox, or from a QuantEcon DiscreteDP.

        An action is unavailable in a state if its row of probabilities is all 0, or if its entry in
        an (S, A) array is a cost of ``inf`` or a reward of ``-inf``.

        Args:
            transitions: ``transitions[a][s, s']`` is a probability: an array shaped (A, S, S), or a
                list of A matrices, dense or sparse. Sparse ones are never made dense. A
                ``DiscreteDP`` brings its own rewards, and its discount unless one is given.
            cost: A number, an array shaped (S,) or (S, A), or one laid out like ``transitions``.
            reward: In place of ``cost``; it is negated.
            start: A state, or ``{state: probability}``.
            goal: A state, a list or set of them, a truth value for each state, or a Mission.
            resources: ``{name: amounts}``, each shaped as a cost may be.
            states: The labels of the states, by default 0, 1, 2 and so on.
            actions: The labels of the actions, likewise.

        Returns:
            The model.

        Raises:
            ModelError: A shape or an entry is wrong.

        Example:
            >>> stay, swap = [[1, 0], [0, 1]], [[0, 1], [1, 0]]
            >>> mdp = rm.MDP.from_arrays([stay, swap], reward=[0, 2], start=0, stages=4)
            >>> rm.solve(mdp, rm.Mean()).value
            -6.0
        """
        if is_discrete_dp(transitions):
            if cost is not None or reward is not None:
                raise ModelError("A DiscreteDP has its own rewards. Leave out cost= and reward=.")
            if ending.get("discount") is None:
                ending["discount"] = transitions.beta
            transitions, reward = discrete_dp_arrays(transitions)
        rows = matrix_rows(transitions, cost, reward, resources, states, actions, start, goal)
        return cls(rows, ending)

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

        Args:
            successors: Returns or yields a state's outcomes, each ``(action, next_state,
                probability, cost)`` with an optional fifth item ``{resource: amount}``. It is
                called once for each state that is reached and is no goal. With ``stages``, the
                search goes only that deep, unless ``failure_cost`` has to know where a goal can be
                reached. For a cost on a goal, use ``terminal_cost``.
            start: A state, or ``{state: probability}``.
            goal: A state, a list or set of them, a function that tells whether a state is one, or
                a Mission.
            max_states: The search gives up past so many states.

        Returns:
            The model.

        Raises:
            ModelError: An outcome is wrong, or no goal is reached.
            TooLargeError: There are more than ``max_states`` states.

        Example:
            >>> def walk(x):
            ...     return [("step", x + 1, 0.5, 1), ("step", x - 1, 0.5, -1)]
            >>> sorted(rm.MDP.from_function(walk, start=0, stages=2).states)
            [-2, -1, 0, 1, 2]
        """
        depth = stages_of(ending) if ending.get("failure_cost") is None else None
        rows = function_rows(successors, start, goal, max_states, depth=depth)
        if depth and isinstance(paid := ending.get("terminal_cost"), Mapping):
            # Drop the states that lie deeper than the search went. Keep any text, which may be a
            # misspelling that must be reported.
            reached = set(rows.states)
            kept = {x: cost for x, cost in paid.items() if x in reached or isinstance(x, str)}
            ending["terminal_cost"] = kept or paid
        return cls(rows, ending)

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
        return as_start(self.states, self._model.world.start)

    @property
    def goals(self) -> tuple[Hashable, ...]:
        """The states in which a run ends; with a mission, those in which it may."""
        return self._labels(self._model.at_any_progress(self._model.full.goal))

    @property
    def resources(self) -> tuple[str, ...]:
        """The names of the quantities that are summed along a run, other than the cost."""
        return tuple(self._model.full.columns)[1:]

    @property
    def dead_ends(self) -> tuple[Hashable, ...]:
        """The states from which no policy is sure to reach a goal. Solutions never risk them.

        With a mission, they are those of which that holds at every progress.
        """
        return self._labels(~self._model.at_any_progress(~self._model.dead_ends))

    @property
    def observed(self) -> pd.DataFrame:
        """How often each action was observed: ``state, action, observed``, the rarest first.

        It is empty unless the model was fitted to observations. Setbacks are not counted.
        """
        return observation_frame(self._model)

    @within_memory
    def replace(self, *, start: Any = None, goal: Any = None, without: Any = ()) -> "MDP":
        """The model that its constructor would have given with another start or goal.

        The map, the coordinates and the way in which runs end are kept, and no file is read again.
        This model stays as it is.

        Args:
            start: As the constructor takes it. If it is left out, the start stays.
            goal: Likewise, a Mission included. The old goals get back their actions.
            without: Pairs ``(state, action)`` to leave out, as when a corridor is blocked.

        Returns:
            The new model.

        Raises:
            ModelError: A state or an action is unknown, no policy is sure to arrive, or a run needs
                the actions of a state that ``from_function`` never explored.

        Example:
            >>> mdp = rm.grid_world(["S.G", "..."], slip=0)
            >>> blocked = mdp.replace(without=[((0, 1), "right")])
            >>> rm.solve(mdp, rm.Mean()).value, rm.solve(blocked, rm.Mean()).value
            (2.0, 4.0)
        """
        ends = {name: end for name, end in (("start", start), ("goal", goal)) if end is not None}
        new = copy(self)
        new._model, new._origin = rebuild(self._origin, ends, () if without is None else without)
        return new

    def to_frame(self) -> pd.DataFrame:
        """The model as a table that ``from_frame`` reads, grouped by state and action.

        Dead ends are included. Rows that leave a goal or have probability 0 are not. What is paid
        on entering a goal, or on failing, is a part of that row's cost. ``stages``, ``discount``
        and ``discounted`` are not in the table. Nor is a mission, or what is paid as it ends.

        Returns:
            The columns ``state, action, next_state, probability, cost``, then the resources.

        Example:
            >>> rm.MDP.from_function(lambda x: [("go", 1, 1, 5)], start=0, goal=1).to_frame()
               state action  next_state  probability  cost
            0      0     go           1          1.0   5.0
        """
        return outcome_frame(self._model)

    def __repr__(self) -> str:
        model, mission = self._model.world, self._mission()
        goal = f"mission {mission}" if mission else f"goal {self._some(self.goals)}"
        resources = f", resources {self._some(self.resources)}" if self.resources else ""
        timing = "".join(f", {name} {value}" for name, value in self._timing().items())
        return (
            f"<MDP: {model.size:,} states, {len(self._model.actions):,} actions, "
            f"{len(model.target):,} outcomes; start {self._some(tuple(self.start))}, "
            f"{goal}{resources}{timing}>"
        )

    def _repr_html_(self) -> str:
        model, mission = self._model.world, self._mission()
        facts = {
            "states": f"{model.size:,}",
            "actions": f"{len(self._model.actions):,}",
            "outcomes": f"{len(model.target):,}",
            "start": self._some(tuple(self.start)),
            **({"mission": mission} if mission else {"goals": self._some(self.goals)}),
            "resources": self._some(self.resources),
            "dead ends": self._some(self.dead_ends),
            **self._timing(),
        }
        columns, rows = [*COLUMNS, *list(model.columns)[1:]], first_rows(self._model)
        return display.card("MDP", facts, display.table(columns, rows, len(model.target)))

    def _labels(self, marked: Flags) -> tuple[Hashable, ...]:
        return tuple(self.states[x] for x in np.flatnonzero(marked).tolist())

    def _mission(self) -> str:
        return display.clip(self._model.mission.automaton.formula) if self._model.mission else ""

    def _timing(self) -> dict[str, str]:
        stages, discount, _, discounted = self._model.timing
        shown = {"stages": f"{stages:g}"} if stages else {}
        shown |= {"discount": f"{discount:g}"} if discount < 1 else {}
        return shown | ({"discounted": self._some(discounted)} if discounted else {})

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
