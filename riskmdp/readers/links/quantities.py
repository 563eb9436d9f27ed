"""What the words of a header say that a column of links holds, and in which unit."""

from ..tables.wording import by_word, in_percent, seconds_in_unit, words

_METRES = by_word(
    {
        1: "m meter meters metre metres",
        1000: "km kilometer kilometers kilometre kilometres",
        0.3048: "ft foot feet",
        1609.344: "mi mile miles",
    }
)
_SPEEDS = by_word({1: "mps", 1000 / 3600: "kph kmh kmph", 1609.344 / 3600: "mph"})

_TIME = {"time", "times", "traveltime", "duration", "tt", "fftt"}
_TIME |= {"minutes", "mins", "seconds", "secs", "hours"}  # but "hour" is the time of day
_ABOUT_TIME = {"travel", "free", "flow", "freeflow", "vdf", "link", "edge", "in", "of"}
_ABOUT_TIME |= {"drive", "driving", "walk", "walking", "observed", "measured"}
_STATISTICS = {
    "mean": {"mean", "avg", "average", "expected"},
    "std": {"std", "sd", "stdev", "stddev", "sigma", "standard", "st", "deviation", "dev"},
    "variance": {"variance", "var"},
    "cv": {"cv"},
}
_CHANCE = {"p", "pr", "prob", "proba", "probability", "chance", "rate", "pct", "percent"}
_OUTCOMES = {"success": {"success", "succeed"}, "failure": {"fail", "fails", "failing", "failure"}}
_LENGTH = {"length", "distance", "dist"}
_SPEED = ({"speed"}, {"velocity"}, {"freespeed"})


def quantity(header: object) -> str | None:
    """One of time, mean, std, variance, cv, success, failure, length and speed; or None."""
    said = {word.rstrip("0123456789") for word in words(header)} - {""}
    unitless = {word for word in said if not seconds_in_unit(word)}
    rest = unitless - _TIME - _ABOUT_TIME
    if "cv" in rest:
        rest -= {"pct", "percent"}
    for statistic, names in _STATISTICS.items():
        if rest and rest <= names:
            return statistic
    if not rest and said & _TIME and not said >= {"of", "day"}:
        return "time"
    rest = said - _CHANCE - {"of"}
    for outcome, names in _OUTCOMES.items():
        if rest and rest <= names and (said & _CHANCE or in_percent(header)):
            return outcome
    if said & _LENGTH and said <= {"in", "link", "edge", *_LENGTH, *_METRES}:
        return "length"
    if unitless - {"free", "flow", "limit", "in", "per", *_METRES, *_SPEEDS} in _SPEED:
        return "speed"
    return None


def mentions_spread(header: object) -> bool:
    """Whether a header has to do with the spread of something."""
    names = {"std", "sd", "stdev", "stddev", "sigma", "deviation", "variance", "var", "spread"}
    names |= {"stderr", "iqr"}
    return not names.isdisjoint(words(header))


def metres(header: object) -> float | None:
    """The metres in the unit of length that a header names, if it does."""
    return next((_METRES[word] for word in words(header) if word in _METRES), None)


def metres_per_second(header: object) -> float | None:
    """The same for a unit of speed, such as mph or km/h."""
    length, time = metres(header), seconds_in_unit(header)
    if length and time:
        return length / time
    return next((_SPEEDS[word] for word in words(header) if word in _SPEEDS), None)
