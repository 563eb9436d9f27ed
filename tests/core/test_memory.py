"""The memory layout, the product and the controller, against a plain enumeration of the rows."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pytest

import riskmdp as rm
from riskmdp.core.memory import Counter, MemoryLayout
from riskmdp.core.rules import Rules
from riskmdp.model.mdp import model_of
from riskmdp.model.products import product
from riskmdp.policies.table import PolicyTable
from tests.support import random_model

each_seed = pytest.mark.parametrize("seed", range(12))


class Visited(NamedTuple):
    """A memory that the package does not have: whether a run has been in one state."""

    state: int
    size: int = 2

    def first(self, state, amounts):
        return self.update(0, state, amounts)

    def update(self, value, state, amounts):
        return value | (state == self.state)


def random_case(seed):
    """A model, up to three memories in any order, and 1 to 3 stages."""
    random = np.random.default_rng(seed)
    model = model_of(random_model(seed, cyclic=True)).full
    model.columns["wear"] = random.integers(0, 3, len(model.target)).astype(float)
    memories = [Counter("energy", 2.0, "up", 3), Counter("wear", 2.0, "down", 2), Visited(1)]
    return model, [memories[i] for i in random.permutation(3)[: seed % 4]], 1 + seed % 3


def enumerate_rows(states, memories, stages):
    """Each (state, *values, stage), in the order that docs/policies.md gives."""
    sizes = [states, *(memory.size for memory in memories), stages]
    return [row[::-1] for row in itertools.product(*map(range, sizes[::-1]))]


def next_value(memory, value, state, paid):
    if isinstance(memory, Visited):
        return 1 if state == memory.state else value
    rounded = math.ceil if memory.rounding == "up" else math.floor
    return min(value + rounded(paid[memory.column] / memory.step), memory.cap)


def first_row(memories, state):
    return state, *(next_value(m, 0, state, {"energy": 0, "wear": 0}) for m in memories), 0


def next_row(model, memories, stages, row, outcome):
    _, *values, stage = row
    state = int(model.target[outcome])
    paid = {name: amounts[outcome] for name, amounts in model.columns.items()}
    values = [next_value(m, v, state, paid) for m, v in zip(memories, values, strict=True)]
    return state, *values, min(stage + 1, stages - 1)


@each_seed
def test_the_layout_numbers_the_rows_as_the_policy_file_does(seed):
    model, memories, stages = random_case(seed)
    layout = MemoryLayout(model.size, memories, stages)
    listed = enumerate_rows(model.size, memories, stages)
    rows, (state, *values) = np.arange(len(listed)), np.array(listed).T
    assert layout.rows == len(listed)
    assert np.array_equal(layout.encode(values, state), rows)
    assert np.array_equal(layout.encode(layout.all_values(), np.arange(model.size)).ravel(), rows)
    assert np.array_equal(layout.user_state(rows), state)
    assert np.array_equal(layout.memory_index(rows), np.cumsum(state == 0) - 1)
    assert np.array_equal(layout.stage(rows), values[-1])
    assert layout.rows_before(stages - 1) == np.count_nonzero(values[-1] < stages - 1)
    assert MemoryLayout(model.size, memories).with_rows(len(listed)).stages == stages
    table = np.random.default_rng(seed).random((stages, model.size))
    assert np.array_equal(layout.per_row(table), table[values[-1], state])
    for which, value in enumerate(values):
        assert np.array_equal(layout.value(which, rows), value)
        reset = [listed.index((*row[: which + 1], 0, *row[which + 2 :])) for row in listed]
        assert layout.with_value(which, rows, 0).tolist() == reset


@each_seed
def test_the_product_has_the_transitions_of_each_row(seed):
    model, memories, stages = random_case(seed)
    built = product(model, MemoryLayout(model.size, memories, stages), times_out=stages > 1)
    listed = enumerate_rows(model.size, memories, stages)
    assert built.size == len(listed)
    for i, row in enumerate(listed):
        x, ended = row[0], row[-1] == stages - 1 > 0
        choices = [] if ended else list(range(*model.choices[x : x + 2]))
        outcomes = [e for c in choices for e in range(*model.outcomes[c : c + 2])]
        span = slice(*built.spans[i : i + 2])
        assert built.goal[i] == (ended or model.goal[x])
        assert built.start[i] == (model.start[x] if row == first_row(memories, x) else 0)
        assert np.array_equal(built.action[slice(*built.choices[i : i + 2])], model.action[choices])
        assert np.array_equal(built.probability[span], model.probability[outcomes])
        assert np.array_equal(built.cost[span], model.cost[outcomes])
        expected = [next_row(model, memories, stages, row, e) for e in outcomes]
        assert [listed[target] for target in built.target[span]] == expected


@each_seed
def test_the_controller_is_in_the_row_that_the_run_has_reached(seed):
    """Each row has an action of its own, whose label is that row."""
    model, memories, stages = random_case(seed)
    listed, random = enumerate_rows(model.size, memories, stages), np.random.default_rng(seed)
    rules = Rules.stationary(np.arange(len(listed)), np.arange(len(listed)))
    table = PolicyTable(range(model.size), listed, [(1.0, rules)], memories=tuple(memories))
    robot = rm.Policy(table).controller()
    for start in 0, 1, 0:
        robot.reset()
        row = first_row(memories, start)
        assert robot.act(start) == row
        for outcome in random.integers(len(model.target), size=6):
            row = next_row(model, memories, stages, row, outcome)
            used = {name: model.columns[name][outcome] for name in ("energy", "wear")}
            assert robot.act(row[0], resources=used) == row
