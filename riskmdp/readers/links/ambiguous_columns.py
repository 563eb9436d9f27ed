"""Warnings about columns that look as if they had another role than the one they were given."""

from collections.abc import Container

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Ints
from ...errors import warn
from ...support.labels import show
from ..groups import group_of
from ..names import factorize
from ..rounding import MAX_MISS
from ..tables.wording import in_percent, key, words
from .headers import FAILURE, LinkHeaders
from .quantities import quantity
from .record import Links

_WEIGHTS = {"weight", "weights", "share", "fraction", "percent", "pct", "density", "mass"}
_WEIGHTS |= {"count", "counts", "freq", "frequency", "observations", "samples", "trips", "nobs"}
_HOW_MANY = {"n", "num", "number", "of", "rel", "relative", "obs", "sample", "trip"}
_CUMULATIVE = {"cdf", "ecdf", "cum", "cumulative", "percentile", "quantile"}
# Times differ by period. Dates only tell one observation from the next, unless they part links.
_PERIODS = {"hour", "hr", "hod", "tod", "period", "peak", "rush", "shift", "slot", "daypart"}
_PERIODS |= {"dow", "weekday", "weekend", "season", "timeperiod", "timeslot", "timebin", "ampm"}
_PERIODS |= {"timeofday", "hourofday", "dayofweek", "daytype", "timeday", "timewindow"}
_DATES = {"day", "date", "week", "month", "year", "scenario"}
_ABOUT_PERIODS = {"time", "day", "of", "the", "is", "id", "bin", "start", "departure", "dep"}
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


def warn_of_periods(links: Links, link: Ints) -> None:
    """Say if rows with the same ends look like one link at several hours."""
    for name, title in links.titles.items():
        said = set(words(name)) - _ABOUT_PERIODS
        is_period = key(name) in _PERIODS or (bool(said) and said <= _PERIODS)
        if not is_period and key(name) not in _DATES:
            continue
        period = factorize(links.frame[name].astype(str))[0]
        pooled = _varies(period, link)
        parallel = _varies(period, group_of(links.source, links.target)) & ~pooled
        if parallel.any():
            rows, fate = parallel, "taken as parallel links, of which a policy picks the best"
        elif is_period and pooled.any():
            rows, fate = pooled, "pooled into one law of the link's time"
        else:
            continue
        warn(
            f"Rows with the same ends and another {show(title)} ({links.place(rows)}) were {fate}. "
            f"Keep the rows of one {show(title)} or, if that is meant, give "
            f"columns={{{show(title)}: None}}."
        )
        return


def _varies(values: Ints, group: Ints) -> Flags:
    """Per row: whether its group holds more than one value."""
    return pd.Series(values).groupby(group).transform("nunique").to_numpy() > 1


def warn_of_free_links(links: Links, headers: LinkHeaders) -> None:
    """Say if a column that was only guessed to be the time is 0 for every link."""
    title = links.titles["time"]
    is_guess = key(title) in ("cost", "weight") and not headers.names_the_time()
    if is_guess and (links.numbers("time", strict=False) == 0).all():
        warn(
            f"Column {show(title)} was read as the time, and is 0 for every link. Confirm that "
            f"with time={show(title)}, or leave it out with columns={{{show(title)}: None}}."
        )


def warn_of_gaps(links: Links, speed: Ints, given: Flags, used: Flags) -> None:
    """Say if a few rows of a speed fall back on the defaults, where most have a probability."""
    gaps, speed = used & ~given, speed + 1
    size = speed.max() + 1
    is_rare = np.bincount(speed[gaps], minlength=size) < np.bincount(speed[given], minlength=size)
    if (rows := gaps & is_rare[speed]).any():
        warn(
            f"Some edges have no probability ({links.place(rows)}), though most that are like them "
            "do, so they got the default speeds. Fill it in, or confirm that by giving speeds=."
        )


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
