"""The launch files' arguments, and reading them."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from tl_filter_ros.errors import TLFilterError, suggest
from tl_filter_ros.text import read_text


class Argument(NamedTuple):
    """One launch argument's default and help text. An empty default means not given."""

    default: str
    description: str


_NAMESPACE = {"namespace": Argument("", "for our nodes, so that several flights can share a lab")}
_FLIGHT = {
    **_NAMESPACE,
    "mission": Argument("", "a mission file; it is solved first unless its table is current"),
    "table": Argument("", "a table to fly or, with a mission, where to keep its table"),
    "rviz": Argument("false", "start RViz"),
    "record": Argument("false", "true, or the path of a new bag"),
    "folder": Argument("~/.ros/tl_filter", "where tables, journals and bags are kept"),
    "world": Argument("", "start world_node with this world, as in tl-filter simulate"),
    "nominal": Argument("", "start nominal_node with this policy, as in tl-filter simulate"),
    "patience": Argument("", "steps that may be wasted on the way to each witness; -1 is off"),
    "reserve": Argument("", "steps of delay that the mission should always survive"),
    "move_duration": Argument("", "seconds for a move of one cell"),
    "step_period": Argument("", "the least that a step takes; by default a move and 0.5 s"),
    "allow_unsafe": Argument("", "fly a mission that permits entering a wall or sharing a cell"),
    "params_file": Argument("", "a ROS parameter file for tl_filter, tl_driver and tl_nominal"),
}
_AUTOSTART = {"autostart": Argument("true", "take off without waiting for /tl_filter/start")}
ARGUMENTS: dict[str, dict[str, Argument]] = {
    "hardware": {
        **_FLIGHT,
        "backend": Argument("crazyswarm2", "crazyswarm2 or cflib"),
        "uris": Argument("", "cf1=radio://0/80/2M/E7E7E7E701,cf2=..., or the URIs in order"),
        "server": Argument("cpp", "crazyswarm2's server: cpp, cflib, or none if yours is running"),
        "crazyflies_yaml_file": Argument("", "your own crazyswarm2 robots, in place of uris"),
        "motion_capture_yaml_file": Argument("", "yours; without it motion capture stays off"),
    },
    "sim": {
        **_FLIGHT,
        **_AUTOSTART,
        "backend": Argument("builtin", "builtin, or crazyswarm2 for its simulator"),
        "speed": Argument("1.0", "builtin: up to this multiple of real time"),
        "pose_noise": Argument("", "builtin: metres"),
    },
    "gazebo": {**_FLIGHT, **_AUTOSTART, "gui": Argument("true", "show Gazebo's window")},
    "replay": {
        **_NAMESPACE,
        "bag": Argument("", "the recording"),
        "mission": Argument("", "a mission file or table; our own bags carry theirs"),
        "rate": Argument("1.0", "a multiple of real time"),
        "rviz": Argument("true", "start RViz"),
        "frame": Argument("", "RViz's fixed frame, for a map that is not in world"),
    },
}
_NODES = ("tl_filter", "tl_driver", "tl_nominal")
_OF_LAUNCH_ITSELF = ("launch-prefix", "launch-prefix-filter", "emulate_tty")


def names_on_command_line(launch: str, command: Sequence[str]) -> list[str]:
    """List the names of the arguments that were typed on a `ros2 launch` command line.

    `ros2 launch` itself drops a misspelt one without a word. There are none if the command starts
    another launch file, which includes ours and has its own.
    """
    ours = (f" tl_filter_ros {launch}.launch.py ", f"tl_filter_ros/launch/{launch}.launch.py ")
    if not any(words in " ".join(command) + " " for words in ours):
        return []
    names = (word.partition(":=")[0] for word in command if ":=" in word)
    return [name for name in names if name not in _OF_LAUNCH_ITSELF]


class LaunchArguments:
    """One launch's arguments, with the defaults filled in. An empty one is not given."""

    def __init__(self, launch: str, values: Mapping[str, str]) -> None:
        known = ARGUMENTS[launch]
        for name in values.keys() - known.keys():
            raise TLFilterError(
                f"{launch}.launch.py has no argument '{name}'. {suggest(name, known)}"
            )
        self._defaults = {name: argument.default for name, argument in known.items()}
        self._values = self._defaults | dict(values)

    def __getitem__(self, name: str) -> str:
        return self._values.get(name, "")

    @property
    def namespace(self) -> str:
        """The nodes' namespace with a slash before it, or empty if there is none."""
        name = self["namespace"].strip("/")
        if name and not re.fullmatch(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.ASCII):
            raise TLFilterError(f"namespace:={name} is wrong. Give a name such as lab_a.")
        return f"/{name}" if name else ""

    def path(self, name: str) -> Path:
        """An argument as an absolute path. ~ is expanded, since a shell leaves it after :=."""
        return Path(os.path.abspath(os.path.expanduser(self[name])))

    def refuse(self, where: str, *names: str) -> None:
        """Raise if any of these arguments is not at its default, since it would have no effect.

        `where` completes the message, as in "with backend:=cflib".
        """
        for name in names:
            if self[name] != self._defaults[name]:
                raise TLFilterError(f"{name}:={self[name]} does nothing {where}. Leave it out.")

    def choice(self, name: str, *choices: str) -> str:
        """An argument's value. Raises unless it is one of `choices`."""
        if self[name] not in choices:
            raise TLFilterError(f"{name}:={self[name]} is unknown. {suggest(self[name], choices)}")
        return self[name]

    def flag(self, name: str) -> bool:
        """An argument as a bool. Raises unless it is true or false, in any letter case."""
        if self[name].lower() not in ("true", "false"):
            raise TLFilterError(
                f"{name}:={self[name]} is neither true nor false. Give one of them."
            )
        return self[name].lower() == "true"

    def typed(self, **kinds: type) -> dict[str, Any]:
        """Those of the named arguments that were given, as parameters of these types."""
        found = {}
        for name, python_type in kinds.items():
            if self[name]:
                try:
                    found[name] = (
                        self.flag(name) if python_type is bool else python_type(self[name])
                    )
                except ValueError:
                    example = "20" if python_type is int else "1.5"
                    raise TLFilterError(
                        f"{name}:={self[name]} is wrong. Give a number such as {example}."
                    ) from None
        return found

    def parameters(self) -> dict[str, dict[str, Any]]:
        """Read the parameters in `params_file`, by node name. Without a file, each has none."""
        found: dict[str, dict[str, Any]] = {node: {} for node in _NODES}
        if self["params_file"]:
            path = self.path("params_file")
            try:
                for node, section in yaml.safe_load(read_text(path)[0]).items():
                    space, _, name = node.strip("/").rpartition("/")
                    if name not in (*found, "**"):
                        raise TLFilterError(
                            f"{path}: there is no node '{node}'. {suggest(name, found)}"
                        )
                    if space in ("", "**", self.namespace.strip("/")):
                        addressed = _NODES if name == "**" else (name,)
                        for each in addressed:
                            found[each] |= section["ros__parameters"]
            except (yaml.YAMLError, AttributeError, LookupError, TypeError, ValueError) as error:
                raise TLFilterError(
                    f"{path}: this is no parameter file ({error}). Start from config/filter.yaml."
                ) from None
            for section in found.values():
                for name, value in section.items():
                    if not (isinstance(name, str) and isinstance(value, int | float | str)):
                        raise TLFilterError(f"{path}: '{name}' is {value}. Give one plain value.")
        return found
