"""The distribution of a run's total under one policy."""

import numpy as np
import pandas as pd

from ..core.law import Law
from ..errors import warn
from ..support.arguments import level, number


class Distribution:
    """The total C of the cost or of a resource, as atoms and a far tail of known mass and mean.

    With rounded costs the atoms are those of the costs rounded up, so ``value_at_risk``, ``avar``
    and ``exceeds`` never understate. ``mean`` is exact either way.
    """

    def __init__(self, law: Law, mean: float, column: str = "cost") -> None:
        self._law, self._mean, self._column = law, mean, column

    def mean(self) -> float:
        """E[C]."""
        return self._mean

    def value_at_risk(self, tau: float) -> float:
        """The least t with P(C <= t) >= tau."""
        self._warn_unless(self._law.resolves_level(level(tau)))
        return self._law.quantile(tau)

    def avar(self, tau: float) -> float:
        """The mean of the worst 1 - tau of the runs, also called CVaR."""
        self._warn_unless(level(tau) == 0 or self._law.resolves_level(tau))
        return self._law.avar(tau)

    def exceeds(self, t: float) -> float:
        """P(C > t)."""
        self._warn_unless(self._law.resolves_deadline(number(t, "The deadline")))
        return self._law.exceeds(t)

    def entropic(self, beta: float) -> float:
        """log E[exp(beta C)] / beta, with no rounding and the whole tail; it may be infinite."""
        return self._law.entropic(number(beta, "beta", 0, strict=True))

    def evar(self, tau: float) -> float:
        """The entropic value at risk, with no rounding and with the whole tail."""
        return self._law.evar(tau) if level(tau) else self._mean

    def to_frame(self) -> pd.DataFrame:
        """Columns ``cost`` (or the resource), ``probability`` and ``tail``.

        A last row holds the far tail.
        """
        law = self._law
        frame = pd.DataFrame(
            {
                self._column if self._column != "tail" else "total": np.append(
                    law.totals, law.tail.mean
                ),
                "probability": np.append(law.masses, law.tail.mass),
                "tail": np.arange(len(law.totals) + 1) == len(law.totals),
            }
        )
        return frame if law.tail.mass else frame.iloc[:-1]

    def __repr__(self) -> str:
        return f"<Distribution: mean {self.mean():.9g}, {len(self._law.totals):,} values>"

    def _warn_unless(self, resolved: bool) -> None:
        if not resolved:
            tail = self._law.tail
            warn(
                f"The distribution was followed up to a total of {tail.start:g}, which "
                f"{tail.mass:.3g} of the runs pass. The figure asked for lies among those runs, "
                "and is an upper bound."
            )


def law_of(distribution: Distribution) -> Law:
    """The law inside a distribution."""
    return distribution._law


def column_of(distribution: Distribution) -> str:
    """What a distribution is the total of: "cost" or a resource."""
    return distribution._column
