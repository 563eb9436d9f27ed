"""What a walk on a plain model does, from the number of times that it uses each rule."""

import numpy as np

from ..core.arrays import Arrays, Floats, owners
from ..core.counters import Counter
from ..core.law import Law, Profile, Tail, Uses
from ..core.plain import Plain
from ..core.steps import worth
from ..dp.walk import Walk


def profile_of(plain: Plain[Arrays], walk: Walk, uses: Floats) -> Profile:
    """The means, the visits, and the law of each resource that is a part of the state."""
    model, source = plain.model, walk.state[owners(walk.bounds)]
    taken = uses[owners(walk.outcomes)] * walk.probability
    means = {name: float(taken @ values[walk.outcome]) for name, values in model.columns.items()}
    laws = {counter.column: _law(plain, counter, walk, taken) for counter in plain.counters}
    times = uses if plain.fade == 1 else uses * plain.fade ** plain.stage(source)
    shape = plain.states, int(model.action.max(initial=0)) + 1
    action = model.action[walk.choices(model)]
    return Profile(means, laws, Uses(source % plain.states, action, times, shape))


def _law(plain: Plain[Arrays], counter: Counter, walk: Walk, taken: Floats) -> Law:
    """A run ends at a level below the cap, or else is in the tail."""
    level, cap = plain.level(counter, walk.state), counter.cap
    entering = walk.start + np.bincount(walk.target, taken, len(level))
    masses = np.bincount(level, entering * plain.model.goal[walk.state], cap + 1)
    after = level[owners(walk.spans)] + counter.steps(
        plain.model.columns[counter.column][walk.outcome]
    )
    tail = Tail()
    if masses[cap]:
        mean = cap + float(taken @ np.maximum(after - cap, 0)) / masses[cap]
        tail = Tail(float(masses[cap]), mean * counter.step, float(worth(cap, counter.step)))
    reached = np.flatnonzero(masses[:cap])
    return Law(worth(reached, counter.step), masses[reached].astype(float), tail)
