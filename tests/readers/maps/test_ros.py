"""ROS maps: the YAML file and its image."""

import sys

import numpy as np
import pytest

import riskmdp as rm
from riskmdp.core.places import FREE, OCCUPIED, UNKNOWN
from riskmdp.readers.maps.ros import read_ros

from .support import Image, drawn, free, save

SHADES = np.arange(256, dtype=np.uint8).reshape(2, 128)
ROOM = drawn("..?", "#..")


@pytest.mark.parametrize("mode", [None, "trinary", "Scale"])
@pytest.mark.parametrize("negate", [0, 1, "true"])
def test_every_shade_goes_by_the_thresholds(tmp_path, mode, negate):
    path = save(tmp_path, SHADES, mode=mode, negate=negate, free_thresh=0.2, occupied_thresh=0.6)
    dark = SHADES if negate else 255 - SHADES  # 0.2 and 0.6 are 51 and 153 of 255
    meant = np.where(dark < 51, FREE, np.where(dark > 153, OCCUPIED, UNKNOWN))
    assert (read_ros(path).pixels[::-1] == meant).all()


def test_a_raw_shade_is_a_percentage(tmp_path):
    kinds = read_ros(save(tmp_path, SHADES, mode="raw")).pixels[::-1].ravel().tolist()
    assert kinds == [FREE] * 20 + [UNKNOWN] * 46 + [OCCUPIED] * 35 + [UNKNOWN] * 155


@pytest.mark.parametrize(
    ("name", "mode"),
    [("a.pgm", "L"), ("a.ppm", "RGB"), ("a.bmp", "L"), ("a.tif", "L"), ("a b.PNG", "P")]
    + [("a.png", mode) for mode in ("LA", "RGB", "RGBA")],
)
def test_the_format_of_the_image_does_not_matter(tmp_path, name, mode):
    path = save(tmp_path, Image.fromarray(ROOM).convert(mode), image=name)
    assert free(path) == (ROOM == 254).tolist()


@pytest.mark.parametrize(
    "content",
    [
        b"P2\n# by hand\n3 2\n255\n254 254 205\n0 254 254\n",
        b"P2 3 2 15\n15 15 11 0 15 15\n",
        b"P5 3 2 65535\n" + (ROOM.astype(int) * 257).astype(">u2").tobytes(),
        b"P1 3 2\n0 0 1 1 0 0\n",
    ],
)
def test_a_pgm_may_be_text_or_have_another_depth(tmp_path, content):
    (tmp_path / "a.pgm").write_bytes(content)
    assert free(save(tmp_path, None, image="a.pgm")) == (ROOM == 254).tolist()


def test_a_png_may_have_16_bits(tmp_path):
    assert free(save(tmp_path, ROOM.astype(np.uint16) * 257)) == (ROOM == 254).tolist()


def test_colours_are_averaged_and_what_is_not_opaque_is_unknown(tmp_path):
    colours = [(255, 255, 0, 255), (255, 120, 255, 255), (255, 255, 255, 254), (0, 0, 0, 0)]
    with pytest.warns(rm.RiskMDPWarning, match="colours.*in 2 of its pixels"):
        floor = read_ros(save(tmp_path, np.array([colours], np.uint8)))
    assert floor.pixels.tolist() == [[UNKNOWN, FREE, UNKNOWN, UNKNOWN]]


def test_colours_on_which_the_servers_agree_get_no_warning(tmp_path):
    colours = np.array([[(255, 0, 0), (0, 0, 255), (250, 255, 240)]], np.uint8)
    assert free(save(tmp_path, colours)) == [[False, False, True]]


@pytest.mark.parametrize("picture", [ROOM, ROOM.astype(np.uint16) * 257, np.dstack([ROOM] * 3)])
@pytest.mark.parametrize("mode", ["trinary", "scale"])
def test_unknown_space_that_the_threshold_frees_is_pointed_out(tmp_path, picture, mode):
    with pytest.warns(rm.RiskMDPWarning, match="free_thresh: 0.25 .* write free_thresh: 0.196"):
        assert free(save(tmp_path, picture, mode=mode, free_thresh=0.25)) == (ROOM > 0).tolist()
    assert free(save(tmp_path, drawn(".#"), mode=mode, free_thresh=0.25)) == [[True, False]]


@pytest.mark.parametrize(("negate", "mode"), [(0, "scale"), (1, "trinary"), (0, "raw")])
def test_no_occupancy_at_all_is_free_under_a_threshold_of_0(tmp_path, negate, mode):
    path = save(tmp_path, SHADES, negate=negate, mode=mode, free_thresh=0, occupied_thresh=1)
    assert SHADES[np.array(free(path))].tolist() == [255 if mode == "scale" else 0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_yaml_as_people_write_it(tmp_path, encoding):
    path = save(tmp_path, ROOM, image="büro.png")
    lines = ["---", "# Büro", 'Image: ".\\\\büro.png"', "resolution:\t5e-2  # m", "origin:"]
    lines += ["  - -1", "  - '2.5'", "  - 0", "negate: False", "occupied_thresh: .65"]
    path.write_bytes("\r\n".join([*lines, "free_thresh: 0.196", "floor: 3"]).encode(encoding))
    assert read_ros(path)[1:] == (0.05, (-1, 2.5), 0)
    assert free(path) == (ROOM == 254).tolist()


def test_a_copied_map_finds_its_image_and_says_so(tmp_path):
    save(tmp_path, ROOM)
    with pytest.warns(rm.RiskMDPWarning, match="Read floor.png beside it"):
        assert free(save(tmp_path, None, image="/no/such/robot/floor.png"))[0][0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"resolution": "0,05"}, "Line 2 of floor.yaml: resolution must be a number"),
        ({"resolution": 0}, "side of a pixel"),
        ({"resolution": None, "resolutoin": 1}, "no resolution. Is it 'resolutoin'"),
        ({"origin": "[-1,5, -2,5, 0,0]"}, "three finite numbers"),
        ({"origin": "[0, -nan, 0]"}, "three finite numbers"),
        ({"origin": "[0, 0, 90]"}, "radians"),
        ({"origin": "[0, 0"}, "not valid YAML"),
        ({"free_thresh": 25}, "from 0 to 1"),
        ({"free_thresh": 0.7}, "at most occupied_thresh"),
        ({"negate": 2}, "negate must be one of"),
        ({"Negate": 1}, "Line 7 of floor.yaml gives negate a second time"),
        ({"mode": "binary"}, "trinary, scale, raw"),
        ({"mode": "raw", "negate": 1}, "ROS 1 and ROS 2"),
        ({"image": "flor.png"}, "Did you mean 'floor.png'"),
        ({"image": "[a, b]"}, "one value"),
        ({"image": "floor.yaml"}, "format is unknown"),
    ],
)
def test_a_mistake_is_named(tmp_path, keys, message):
    save(tmp_path, ROOM)
    with pytest.raises(rm.ModelError, match=message):
        read_ros(save(tmp_path, None, **keys))


@pytest.mark.parametrize("name", ["a.pgm", "a.png"])
def test_a_cut_image_is_refused(tmp_path, name):
    noise = np.random.default_rng(0).integers(0, 256, (40, 40), np.uint8)
    path = save(tmp_path, noise, image=name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:800])
    with pytest.raises(rm.ModelError, match="Is it whole"):
        read_ros(path)


@pytest.mark.parametrize("side", [7100, 10_000, 100_000])
def test_a_huge_image_is_refused_by_its_header(tmp_path, side):
    (tmp_path / "a.pgm").write_text(f"P5 {side} {side} 255\n")
    with pytest.raises(rm.TooLargeError, match="50,000,000 pixels"):
        read_ros(save(tmp_path, None, image="a.pgm"))


@pytest.mark.parametrize(("module", "package"), [("yaml", "pyyaml"), ("PIL.Image", "pillow")])
def test_a_missing_library_is_named(tmp_path, monkeypatch, module, package):
    path = save(tmp_path, ROOM)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(rm.RiskMDPError, match=package):
        read_ros(path)


@pytest.mark.parametrize("yaw", ["nan", "-nan", ".NaN"])
def test_a_yaw_that_is_not_a_number_is_0(tmp_path, yaw):
    path = save(tmp_path, ROOM, origin=f"[10, 20, {yaw}]")
    with pytest.warns(rm.RiskMDPWarning, match="taken as 0"):
        assert rm.read_map(path, start=(10.2, 21.2), goal=(12.2, 20.2)).goals == ((12.5, 20.5),)
