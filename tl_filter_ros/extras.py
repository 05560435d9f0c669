"""Optional dependencies: a missing one says what to install."""

import os
import sys
from importlib.util import find_spec

from tl_filter_ros.errors import TLFilterError

MODULES = {  # by extra: the modules that it brings
    "ros": ("rclpy",),
    "sim": ("rotorpy",),
    "replay": ("rosbags", "mcap"),
    "cflib": ("cflib",),
    "solver": ("numba",),  # no extra: pip brings it with the package, but rosdep cannot
}
WITH_ROS = (
    "python3 -m pip install --no-deps --upgrade --target install/tl_filter_ros/pip "
    "-r src/tl_filter_ros/requirements-ros.txt"
)


def require(*extras: str) -> None:
    """Refuse to go on unless these extras of setup.py are installed."""
    missing = {
        module: extra
        for extra in extras
        for module in MODULES[extra]
        if module not in sys.modules and not find_spec(module)
    }
    if not missing:
        return
    needs = f"This needs {', '.join(missing)}."
    if os.environ.get("ROS_DISTRO"):  # where a plain pip would replace the system's NumPy
        raise TLFilterError(f"{needs} In your workspace run this, and source it again: {WITH_ROS}")
    named = [extra for extra in dict.fromkeys(missing.values()) if extra != "solver"]
    wanted = f"[{','.join(named)}]" if named else ""
    ros = " (for rclpy, sourcing your ROS 2 installation also does)" if "rclpy" in missing else ""
    raise TLFilterError(
        f'{needs} Install tl_filter_ros{wanted}: in its checkout, run pip install ".{wanted}"{ros}.'
    )
