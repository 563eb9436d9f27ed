"""Travel times from lengths: at one velocity, or at each link's own speed."""

from collections.abc import Mapping

import numpy as np

from ...core.arrays import Floats
from ...errors import warn
from ...support.labels import show, trim
from ..record import free_name
from .quantities import metres, metres_per_second
from .record import Links

TOP_SPEED, _MEASURED = "abs_speed_limit", "abs_time_taken"  # Nav2's names for them
_OR_DELETE = "Write it in, or delete the link if it is closed"


def at_velocity(links: Links, velocity: float) -> None:
    """Divide the lengths, which stand in the column of the time, by one velocity.

    As in Nav2, an edge's measured time comes before that quotient.
    """
    speed = np.full(len(links.source), velocity)
    if TOP_SPEED in links.titles:
        top = links.numbers(TOP_SPEED)
        speed = np.where(top > 0, np.fmin(speed, top), speed)  # in Nav2, 0 is no limit
        del links.frame[TOP_SPEED]
    _divide(links, speed)
    if _MEASURED in links.titles:
        taken = links.numbers(_MEASURED)
        links.frame["time"] = np.where(taken > 0, taken, links.frame["time"])
        if np.isnan(taken).any():  # the gaps are no mistake, but leave it no resource
            del links.frame[_MEASURED]


def name_of(links: Links, header: str) -> str:
    """The name of the column that has this header."""
    return next(name for name, title in links.titles.items() if trim(title) == trim(header))


def at_own_speeds(links: Links, header: str, config: Mapping[str, str]) -> None:
    """Divide by a column of speeds. Where both units are stated, the time is in minutes."""
    name = name_of(links, header)
    speed = links.numbers(name)
    wanted = "above 0, for the time is the length divided by it"
    links.refuse(name, speed, ~(speed > 0), f"{wanted}. {_OR_DELETE}")
    length = links.titles["time"]
    per_unit = metres(length) or metres(config.get("longlength"))
    per_second = metres_per_second(header) or metres_per_second(config.get("speed"))
    if per_unit and per_second:
        speed = speed * (60 * per_second / per_unit)
    else:
        warn(
            f"There is no column of times, so each is {show(length)} / {show(header)}, with no "
            "conversion: hours for km and km/h, or for miles and mph, but thousandths of an hour "
            "for metres and km/h. For minutes, state both units: in the headers, as in length_m "
            "and speed_kph, or in a GMNS config.csv beside the file."
        )
    if name == "speed":  # in deployment, that column would name the robot's speeds
        del links.frame[name]
    _divide(links, speed)


def _divide(links: Links, speed: Floats) -> None:
    """The length stays, as a resource."""
    frame, title = links.frame, links.titles["time"]
    length = links.numbers("time")
    links.refuse("time", length, ~(length >= 0), f"0 or more. {_OR_DELETE}")
    name = free_name(title, {*frame.columns, *links.layout.roles})
    frame[name], frame["time"] = length, length / speed
    links.read_titles = {**links.read_titles, name: title, "time": "time"}
