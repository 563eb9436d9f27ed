"""Warnings about columns that were given no role, though they look as if they had one."""

from collections.abc import Container

import numpy as np

from ...core.arrays import Ints
from ...errors import warn
from ...support.labels import show
from ..rounding import MAX_MISS
from ..tables.wording import in_percent, key, words
from .headers import FAILURE
from .quantities import quantity
from .record import Links

_WEIGHTS = {"weight", "weights", "share", "fraction", "percent", "pct", "density", "mass"}
_WEIGHTS |= {"count", "counts", "freq", "frequency", "observations", "samples", "trips", "nobs"}
_HOW_MANY = {"n", "num", "number", "of", "rel", "relative", "obs", "sample", "trip"}
_CUMULATIVE = {"cdf", "ecdf", "cum", "cumulative", "percentile", "quantile"}
_PERIODS = {"hour", "hod", "period", "timeperiod", "timeofday", "tod", "peak", "scenario"}
_PERIODS |= {"day", "dow", "weekday", "dayofweek", "hourofday", "date", "month", "year"}
_CHANCES = {"p", "pr", "prob", "proba", "probability", "chance", "likelihood", "reliability"}
_CHANCES |= {"survival", "success", "fail", "failure"}


def warn_of_weights(links: Links, pair: Ints) -> None:
    """Observations count alike, so say if a column looks like a histogram's probabilities."""
    if pair.max() + 1 == len(pair):
        return
    for name in links.numeric_extras():
        said, title = set(words(name)), show(links.titles[name])
        sums = np.bincount(pair, links.numbers(name, strict=False))
        counts = said <= _WEIGHTS | _HOW_MANY and said & {*_WEIGHTS, "n", "num"}
        if said & _CUMULATIVE:
            remedy = "If it is cumulative, give its differences as a column 'probability'"
        elif counts or any(np.allclose(sums, n, rtol=MAX_MISS) for n in (1, 100)):
            remedy = f"If it weighs the rows, give columns={{{title}: 'count'}}"
        else:
            continue
        warn(
            f"The rows of a link were taken as equally likely observations, and {title} as a "
            f"resource. {remedy}; if not, give it another name, or None, in columns=."
        )


def warn_of_periods(links: Links, pair: Ints) -> None:
    """Rows with the same ends are a choice. Say if they look like one link at several hours."""
    for name, title in links.titles.items():
        if key(name) in _PERIODS:
            periods = links.frame[name].astype(str).groupby(pair)
            if (rows := np.flatnonzero(periods.transform("nunique") > 1)).size:
                warn(
                    f"Rows with the same ends and another {show(title)} "
                    f"({links.place(rows)}) were taken as parallel links, of which a policy "
                    f"picks the best. Keep the rows of one {show(title)} or, if they are a choice, "
                    f"give columns={{{show(title)}: None}}."
                )
                return


def warn_of_resources(links: Links, confirmed: Container[str]) -> None:
    """Say if a deployment's resource looks like the spread of a time, or a missing probability."""
    titles, extras = links.titles, links.numeric_extras()
    resources = {name: titles[name] for name in extras if titles[name] not in confirmed}
    for title in resources.values():
        if quantity(title) in ("std", "variance"):
            warn(
                f"Column {show(title)} was not read as the spread of the time: only road_network "
                f"('riskmdp route') has random times. If it is a resource, give "
                f"columns={{{show(title)}: {show(title)}}}."
            )
    if "probability" in titles or FAILURE in titles:
        return
    for name, title in resources.items():
        values = links.numbers(name, strict=False)
        fits = ((values > 0) & (values < 1)).any() and not (values > 1).any()
        if (fits or in_percent(title)) and not _CHANCES.isdisjoint(words(title)):
            warn(
                f"Column {show(title)} was not read as a probability. If it is that of getting "
                f"across, give columns={{{show(title)}: 'probability'}}, or 'failure_probability' "
                f"for the opposite. If it is a resource, give columns={{{show(title)}: "
                f"{show(title)}}}."
            )
