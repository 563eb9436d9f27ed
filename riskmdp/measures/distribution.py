"""The distribution of a run's total under one policy."""

import numpy as np
import pandas as pd

from ..core.law import Law
from ..errors import warn
from ..support.arguments import level, number

_NOISE = 1e-10  # of a mean, relative to what is paid and gained in all


class Distribution:
    """The distribution of a run's total C, from ``Solution.distribution`` or ``evaluate``.

    It is kept as atoms, and a far tail of known mass and mean. With rounded costs the atoms are
    those of the costs rounded up, so ``value_at_risk``, ``avar`` and ``exceeds`` never understate;
    one that lies within the tail is an upper bound, and warns. The other figures are exact.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> total = rm.solve(mdp, rm.AVaR(0.9)).distribution
        >>> total.mean() < total.value_at_risk(0.95) < total.avar(0.95) < total.evar(0.95)
        True
    """

    def __init__(self, law: Law, mean: float, column: str = "cost") -> None:
        self._law, self._mean, self._column = law, mean, column

    def mean(self) -> float:
        """The expected total.

        Returns:
            E[C].

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> total = rm.solve(mdp, rm.AVaR(0.9)).distribution
            >>> round(total.mean(), 3)
            6.251
        """
        return self._mean

    def value_at_risk(self, tau: float) -> float:
        """The value at risk, which is a quantile.

        Args:
            tau: The level, at least 0 and below 1.

        Returns:
            The least t with P(C <= t) >= tau.

        Raises:
            ModelError: If ``tau`` is no such level.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> total = rm.solve(mdp, rm.AVaR(0.9)).distribution
            >>> total.value_at_risk(0.9)
            8.0
        """
        self._warn_unless(self._law.resolves_level(level(tau)))
        return self._law.quantile(tau)

    def avar(self, tau: float) -> float:
        """The average value at risk, also called CVaR.

        Args:
            tau: The level, at least 0 and below 1.

        Returns:
            The mean total of the worst 1 - tau of the runs.

        Raises:
            ModelError: If ``tau`` is no such level.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> total = rm.solve(mdp, rm.AVaR(0.9)).distribution
            >>> round(total.avar(0.9), 3)
            8.202
        """
        self._warn_unless(level(tau) == 0 or self._law.resolves_level(tau))
        return self._law.avar(tau)

    def exceeds(self, t: float) -> float:
        """The chance of passing a deadline.

        Args:
            t: The deadline.

        Returns:
            P(C > t).

        Raises:
            ModelError: If ``t`` is not a finite number.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> total = rm.solve(mdp, rm.AVaR(0.9)).distribution
            >>> round(total.exceeds(8), 3)
            0.009
        """
        self._warn_unless(self._law.resolves_deadline(number(t, "The deadline")))
        return self._law.exceeds(t)

    def entropic(self, beta: float) -> float:
        """The entropic risk, with no rounding and with the whole tail.

        Args:
            beta: The aversion to risk, above 0.

        Returns:
            log E[exp(beta C)] / beta, which may be infinite.

        Raises:
            ModelError: If ``beta`` is not above 0.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> total = rm.solve(mdp, rm.AVaR(0.9)).distribution
            >>> round(total.entropic(0.2), 3)
            6.313
        """
        return self._law.entropic(number(beta, "beta", 0, strict=True))

    def evar(self, tau: float) -> float:
        """The entropic value at risk, with no rounding and with the whole tail.

        Args:
            tau: The level, at least 0 and below 1.

        Returns:
            The least, over beta, of ``entropic(beta) - log(1 - tau) / beta``.

        Raises:
            ModelError: If ``tau`` is no such level.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> total = rm.solve(mdp, rm.AVaR(0.9)).distribution
            >>> round(total.evar(0.9), 3)
            9.245
        """
        return self._law.evar(tau) if level(tau) else self._mean

    def to_frame(self) -> pd.DataFrame:
        """The distribution as a table.

        Returns:
            A row for each total, with ``cost`` (or the resource's name), ``probability`` and
            ``tail``. A last row, marked ``tail``, holds the mean and the mass of the far tail.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> total = rm.solve(mdp, rm.AVaR(0.9)).distribution
            >>> list(total.to_frame())
            ['cost', 'probability', 'tail']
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
        caveat = ""
        if raised := raised_by(self):
            caveat = (
                f"; rounded up, which raises the mean by {raised:.3g}, so value_at_risk, avar and "
                "exceeds are upper bounds"
            )
        return f"<Distribution: mean {self.mean():.9g}, {len(self._law.totals):,} values{caveat}>"

    def _warn_unless(self, resolved: bool) -> None:
        if not resolved:
            tail = self._law.tail
            warn(
                f"The distribution was followed up to a total of {tail.start:g}, which "
                f"{tail.mass:.3g} of the runs pass. The figure asked for lies among those runs, "
                "and is an upper bound."
            )


def raised_by(distribution: Distribution) -> float:
    """How far the mean of the atoms lies above the true one; 0 if nothing was rounded up.

    Rounding and a discount's bracket only ever raise a total, so they show in its mean.
    """
    law = distribution._law
    raised = law.expectation(lambda totals: totals)[0] - distribution.mean()
    return raised if raised > _NOISE * law.expectation(abs)[0] else 0.0


def law_of(distribution: Distribution) -> Law:
    """The law inside a distribution."""
    return distribution._law


def column_of(distribution: Distribution) -> str:
    """What a distribution is the total of: "cost" or a resource."""
    return distribution._column
