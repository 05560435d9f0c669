"""ROS map_server maps: a YAML file and the image that it names."""

import re
import warnings
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from tl_filter_ros import limits
from tl_filter_ros.errors import LimitError, TLFilterError, plural, suggest
from tl_filter_ros.mission.read.raster import Raster
from tl_filter_ros.mission.read.yaml_source import read_yaml
from tl_filter_ros.mission.read.yaml_values import Source, Value
from tl_filter_ros.text import open_ordinary, quoted

IMAGE_SUFFIXES = (".pgm", ".png", ".bmp", ".ppm", ".pbm", ".pnm", ".jpg", ".jpeg")
_REQUIRED = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
_EXAMPLE = (
    "{image: lab.pgm, resolution: 0.05, origin: [0, 0, 0], negate: 0, "
    "occupied_thresh: 0.65, free_thresh: 0.196}"
)
_MODES = ("trinary", "scale", "raw")
_NEGATE = {
    **dict.fromkeys(("0", "false", "no", "off"), False),
    **dict.fromkeys(("1", "true", "yes", "on"), True),
}
_UNKNOWN_GREY = 205  # what map_saver writes for space that was never seen
_WHITE = 765  # shades are sums of red, green and blue


def is_map_server(source: Source) -> bool:
    """Whether a map file is map_server's YAML, judged by its suffix or by an `image` key."""
    named = source.name.lower().endswith((".yaml", ".yml"))
    return named or bool(re.search(r"(?m)^image *:", source.text))


def read_map_server(source: Source) -> Raster:
    """Read a map_server YAML file and its image into blocked pixels.

    A pixel is blocked unless it is opaque and map_server would call it free.
    """
    root = read_yaml(source)
    pairs = root.pairs("a map_server map", _EXAMPLE)
    known = (*_REQUIRED, "mode")
    # Mapping tools add a few keys of their own, but a misspelt one must not pass in silence.
    others = [name for name in pairs if name not in known][:20]
    for name in others:
        key = pairs[name][0]
        problem = f"map_server has no key {quoted(name)}"
        meant = get_close_matches(name[:100].lower(), known, 1, 0.75)
        if meant and meant[0] not in pairs:
            raise key.error(f"{problem}. Did you mean '{meant[0]}'?")
        key.warn(f"{problem}, so it was not used. Remove it.")
    keys = root.record("a map_server map", _EXAMPLE, _REQUIRED, ("mode", *others))
    resolution = keys["resolution"].number("resolution")
    if not limits.LEAST_CELL_SIZE <= resolution <= limits.METRES:
        wanted = f"from {limits.LEAST_CELL_SIZE} to {limits.METRES:,} metres per pixel"
        raise keys["resolution"].mismatch("resolution", wanted, "A usual one is 0.05.")
    x, y, yaw = keys["origin"].numbers("origin", [3], "[x, y, yaw]")
    if max(abs(x), abs(y), abs(yaw)) > limits.METRES:
        raise keys["origin"].error(f"origin is more than {limits.METRES:,}. Bring it closer.")
    if yaw:
        keys["origin"].warn(
            f"the origin is rotated by a yaw of {yaw:g} rad, so the image was turned onto an "
            "upright grid. Cells that it does not wholly cover are wall."
        )
    free = _free_shades(keys)
    shades, opaque = _read_image(keys["image"].path("image"))
    if free[3 * _UNKNOWN_GREY] and (grey := np.count_nonzero(shades == 3 * _UNKNOWN_GREY)):
        free[3 * _UNKNOWN_GREY] = False
        keys["free_thresh"].warn(
            f"this free_thresh makes grey {_UNKNOWN_GREY} free, but that grey marks unknown space, "
            f"so its {plural(int(grey), 'pixel')} count as wall. Paint them white if they are free."
        )
    return Raster(~(free[shades] & opaque)[::-1].T, resolution, (x, y), yaw)


def _free_shades(keys: dict[str, Value]) -> np.ndarray:
    """For each shade, whether it is free."""
    mode = keys["mode"].text("mode").lower() if "mode" in keys else "trinary"
    if mode not in _MODES:
        raise keys["mode"].error(f"there is no mode {quoted(mode)}. {suggest(mode[:100], _MODES)}")
    negate = _NEGATE.get(keys["negate"].text("negate").lower())
    if negate is None:
        raise keys["negate"].mismatch("negate", "0 or 1", "Write 0 if walls are dark.")
    free, occupied = (keys[key].number(key) for key in ("free_thresh", "occupied_thresh"))
    if not 0 <= free <= occupied <= 1:
        raise keys["free_thresh"].error(
            "the thresholds must keep 0 <= free_thresh <= occupied_thresh <= 1. "
            "Usual values are 0.196 and 0.65."
        )
    brightness = np.arange(_WHITE + 1) / _WHITE
    if mode == "raw":  # the pixel is the occupancy in percent, and negate plays no part
        occupancy = np.round(brightness * 255) / 100
    else:
        occupancy = brightness if negate else 1 - brightness
    # Versions of map_server differ on a pixel just at the threshold. We take the careful one.
    return (occupancy < free) | (occupancy == 0)


def _read_image(path: Path) -> tuple[np.ndarray, np.ndarray | bool]:
    """Each pixel's shade and whether it is opaque, in rows from the top."""
    from PIL import Image

    too_large = LimitError(
        f"{path}: the image has more than {limits.IMAGE_PIXELS:,} pixels. Crop it."
    )
    with open_ordinary(path) as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # our limit is lower
        try:
            image = Image.open(stream, formats=("PPM", "PNG", "BMP", "JPEG"))
            if image.width * image.height > limits.IMAGE_PIXELS:
                raise too_large
            image.load()
        except Image.DecompressionBombError:
            raise too_large from None
        except (OSError, ValueError, SyntaxError, EOFError):
            raise TLFilterError(
                f"{path}: this is not a whole PGM, PNG, BMP or JPEG image. Copy or save it again."
            ) from None
    transparent = image.info.get("transparency")
    if image.mode.startswith("I"):  # 16 bits, which Pillow would clip and not scale
        deep = np.asarray(image)
        return 3 * ((deep.astype(np.uint32) + 128) // 257).astype(np.uint16), deep != transparent
    if image.mode == "L" and transparent is None:
        return 3 * np.asarray(image).astype(np.uint16), True
    pixels = np.asarray(image.convert("RGBA"))
    return pixels[..., :3].sum(axis=2, dtype=np.uint16), pixels[..., 3] == 255
