"""The maps of ROS: a YAML file that describes an image."""

import math
import os
import warnings
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Flags
from ...core.places import FREE, OCCUPIED, UNKNOWN, Floor
from ...errors import ModelError, warn
from ...support.extras import require
from ...support.labels import show, suggest, trim
from .files import MAX_PIXELS, read_text, too_many_pixels

MAX_BYTES = 100_000  # of the YAML file
_KEYS = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
_MODES = ("trinary", "scale", "raw")
_NEGATES = {"0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}
_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")  # to Pillow, a PGM is a PPM
_UNEXPLORED = 205  # the shade in which map savers paint unknown space


class _Picture(NamedTuple):
    shades: NDArray[Any]  # per pixel; of a colour, the mean of its red, green and blue
    white: int  # the shade of white
    opaque: Flags
    luma: NDArray[Any] | None = None  # if there are colours: the shades as the eye weighs them


def read_ros(file: Path) -> Floor:
    """The floor that a YAML file describes."""
    fields = _Fields(file)
    resolution, (x, y, yaw) = fields.number("resolution"), fields.origin()
    if resolution <= 0:
        fields.refuse("resolution", "the side of a pixel in metres, such as 0.05")
    free, occupied = fields.threshold("free_thresh"), fields.threshold("occupied_thresh")
    if free > occupied:
        fields.refuse("free_thresh", f"at most occupied_thresh, which is {occupied:g}")
    raw = "mode" in fields.nodes and fields.word("mode", _MODES) == "raw"
    negate = _NEGATES[fields.word("negate", tuple(_NEGATES))]
    if raw and negate:
        fields.refuse("negate", "0 with mode: raw, since ROS 1 and ROS 2 read 1 differently there")

    image = _find_image(file, fields.text("image"))
    shades, white, opaque, luma = _read_image(image)
    shade = np.arange(white + 1)
    if raw:  # the shade, from 0 to 255, is a percentage
        occupancy = np.rint(255 * shade / white) / 100
    else:
        occupancy = (shade if negate else white - shade) / white
    is_free = (occupancy < free) | (occupancy == 0)
    kinds = np.select(
        [occupancy > 1, occupancy > occupied, is_free], [UNKNOWN, OCCUPIED, FREE], UNKNOWN
    )
    pixels = kinds.astype(np.uint8)[shades]
    pixels[~opaque] = UNKNOWN
    if (
        not negate
        and is_free[_UNEXPLORED * white // 255]
        and _has_unexplored(shades[opaque], white)
    ):
        warn(
            f"{image.name} has the shade {_UNEXPLORED}, in which map savers paint unknown space, "
            f"and free_thresh: {free:g} in {file.name} makes it free. To keep the robot out of it, "
            "write free_thresh: 0.196; if it is floor, paint it white."
        )
    if luma is not None and (count := ((is_free[shades] != is_free[luma]) & opaque).sum()):
        warn(
            f"{image.name} has colours that are free for some map servers and not for others, in "
            f"{count:,} of its pixels. Their shade was taken as the mean of red, green and blue, "
            "where Nav2 now takes the luma. Paint them black or white."
        )
    if yaw:
        warn(
            f"The origin in {file.name} has the yaw {yaw:g}, and the map was turned by it. AMCL "
            "and Nav2's static layer ignore it: if the robot's poses come from those, write 0."
        )
    return Floor(pixels[::-1], resolution, origin=(x, y), yaw=yaw)


def _has_unexplored(shades: NDArray[Any], white: int) -> bool:
    """Whether the savers' grey stands out from the shades next to it, as a blur's would not."""
    below, grey, above = (
        np.count_nonzero(shades == (_UNEXPLORED + step) * white // 255) for step in (-1, 0, 1)
    )
    return bool(grey > below + above)


class _Fields:
    """The YAML file's values. They stay text until asked for, as PyYAML takes 5e-2 for a word."""

    def __init__(self, file: Path) -> None:
        yaml = require("yaml", package="pyyaml", extra="maps")
        self._name = file.name
        form = f"A ROS map has the keys {', '.join(_KEYS)}."
        text = read_text(file, MAX_BYTES).replace("\t", " ").replace("\u00a0", " ")
        try:
            top = yaml.compose(text, yaml.BaseLoader)
        except (yaml.YAMLError, RecursionError) as error:
            mark = getattr(error, "problem_mark", None)
            where = f", at or before line {mark.line + 1}" if mark else ""
            raise ModelError(f"{file.name} is not valid YAML{where}. {form}") from None
        self.nodes: dict[str, Any] = {}
        for key, node in top.value if isinstance(top, yaml.MappingNode) else ():
            name = trim(key.value).lower() if isinstance(key.value, str) else ""
            if name in self.nodes and name in (*_KEYS, "mode"):
                raise ModelError(
                    f"Line {key.start_mark.line + 1} of {file.name} gives {name} a second time. "
                    "Keep one."
                )
            self.nodes[name] = node
        for name in _KEYS:
            if name not in self.nodes:
                near = suggest(name, self.nodes.keys() - _KEYS).replace("Did you mean", "Is it")
                raise ModelError(f"{file.name} has no {name}.{near} {form}")

    def refuse(self, name: str, wanted: str) -> NoReturn:
        node = self.nodes[name]
        found = f", not {show(node.value)}" if isinstance(node.value, str) else ""
        raise ModelError(
            f"Line {node.start_mark.line + 1} of {self._name}: {name} must be {wanted}{found}."
        )

    def text(self, name: str) -> str:
        if not isinstance(value := self.nodes[name].value, str) or not value:
            self.refuse(name, "one value")
        return trim(value)

    def word(self, name: str, among: tuple[str, ...]) -> str:
        if (word := self.text(name).lower()) not in among:
            self.refuse(name, f"one of {', '.join(among)}")
        return word

    def number(self, name: str) -> float:
        if not math.isfinite(value := _number(self.nodes[name])):
            self.refuse(name, "a number with a decimal point and no unit")
        return value

    def threshold(self, name: str) -> float:
        if not 0 <= (value := self.number(name)) <= 1:
            self.refuse(name, "a number from 0 to 1")
        return value

    def origin(self) -> list[float]:
        parts = self.nodes["origin"].value
        values = [_number(part) for part in parts] if isinstance(parts, list) else []
        if len(values) == 3 and str(parts[2].value).lower().lstrip("+-.") == "nan":
            warn(
                f"The yaw of the origin in {self._name} is nan, and was taken as 0. Write 0 there."
            )
            values[2] = 0.0
        if len(values) != 3 or not all(map(math.isfinite, values)):
            self.refuse("origin", "three finite numbers with decimal points, [x, y, yaw]")
        if abs(values[2]) > 2 * math.pi + 0.01:
            self.refuse("origin", "[x, y, yaw] with the yaw in radians, from -6.28 to 6.28")
        return values


def _number(node: Any) -> float:
    try:
        return float(node.value)
    except (AttributeError, TypeError, ValueError):
        return math.nan


def _find_image(file: Path, name: str) -> Path:
    """The image. A map that was copied often still names the folder in which it was saved."""
    named = file.parent / os.path.expanduser(name.replace("\\", "/"))
    beside = file.parent / PureWindowsPath(name).name
    if os.path.isfile(named):
        return named
    if not os.path.isfile(beside):
        raise ModelError(
            f"{file.name} names the image {show(name)}, which does not exist. Put it beside "
            f"{file.name}, or mend the name.{suggest(beside.name, os.listdir(file.parent))}"
        )
    warn(f"{file.name} names {show(name)}, which does not exist. Read {beside.name} beside it.")
    return beside


def _read_image(file: Path) -> _Picture:
    pillow = require("PIL.Image", package="pillow", extra="maps")
    try:
        # Our limit on pixels is lower than the one of which Pillow warns.
        with warnings.catch_warnings(action="ignore", category=pillow.DecompressionBombWarning):
            image = pillow.open(file, formats=_FORMATS)
        with image:
            if image.width * image.height > MAX_PIXELS:
                raise too_many_pixels(file)
            return _shades(image)
    except pillow.DecompressionBombError:
        raise too_many_pixels(file) from None
    except (OSError, ValueError, SyntaxError) as error:
        unknown = isinstance(error, pillow.UnidentifiedImageError)
        raise ModelError(
            f"Cannot read the image {file.name}: {'its format is unknown' if unknown else error}. "
            "Is it whole? Save it again as a PGM or a PNG."
        ) from None


def _shades(image: Any) -> _Picture:
    if image.mode.startswith(("I", "F")):
        shades = np.asarray(image)
        if image.mode == "F" or shades.min() < 0 or shades.max() > 65535:
            raise ValueError("its shades have more than 16 bits")
        return _Picture(shades, 65535, shades != image.info.get("transparency", -1))
    colours = np.asarray(converted := image.convert("RGBA"))
    is_grey = image.mode in ("1", "L", "LA")
    luma = None if is_grey else 3 * np.asarray(converted.convert("L"), np.uint16)
    shades = colours[..., :3].sum(axis=2, dtype=np.uint16)
    return _Picture(shades, 3 * 255, colours[..., 3] == 255, luma)
