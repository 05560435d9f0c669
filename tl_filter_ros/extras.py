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
        module: extra for extra in extras for module in MODULES[extra] if not find_spec(module)
    }
    if missing:
        ros = " (for rclpy, sourcing your ROS 2 installation also does)" * ("rclpy" in missing)
        wanted = f"[{','.join(dict.fromkeys(missing.values()))}]"
        numpy = " On Humble or Jazzy see docs/launch.md first: it would upgrade NumPy."
        raise TLFilterError(
            f"This needs {', '.join(missing)}. Install tl_filter_ros{wanted}: in its checkout, run "
            f'pip install ".{wanted}"{ros}.{numpy * ("cflib" in missing)}'
        )
