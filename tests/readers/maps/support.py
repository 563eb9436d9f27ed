import numpy as np
import pytest

from riskmdp.core.places import FREE
from riskmdp.readers.maps.ros import read_ros

Image = pytest.importorskip("PIL.Image")
pytest.importorskip("yaml")

KEYS = {
    "image": "floor.png",
    "resolution": 1,
    "origin": [0, 0, 0],
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}


def drawn(*rows):
    """Shades from rows of text, the top one first: # is a wall and ? is unknown."""
    return np.array([[{".": 254, "?": 205, "#": 0}[c] for c in row] for row in rows], np.uint8)


def save(folder, picture, **keys):
    """Write a ROS map, and return its YAML file. A key that is None is left out."""
    keys = KEYS | keys
    if picture is not None:
        image = picture if isinstance(picture, Image.Image) else Image.fromarray(picture)
        image.save(folder / keys["image"])
    lines = [f"{key}: {value}\n" for key, value in keys.items() if value is not None]
    (folder / "floor.yaml").write_text("".join(lines), encoding="utf-8")
    return folder / "floor.yaml"


def free(path):
    """Whether each pixel is free, the top row first."""
    return (read_ros(path).pixels[::-1] == FREE).tolist()
