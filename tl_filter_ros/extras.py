"""Optional dependencies: a missing one says what to install."""

from importlib.util import find_spec

from tl_filter_ros.errors import TLFilterError

MODULES = {
    "ros": ("rclpy",),
    "sim": ("rotorpy",),
    "replay": ("rosbags", "mcap"),
    "cflib": ("cflib",),
}


def require(*extras: str) -> None:
    """Refuse to go on unless these extras of setup.py are installed."""
    missing = {
        extra: module for extra in extras for module in MODULES[extra] if not find_spec(module)
    }
    if missing:
        ros = " (for rclpy, sourcing your ROS 2 installation also does)" if "ros" in missing else ""
        raise TLFilterError(
            f"This needs {', '.join(missing.values())}. In the tl_filter_ros checkout, run "
            f'pip install ".[{",".join(missing)}]"{ros}.'
        )
