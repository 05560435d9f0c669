"""Turning a `Plan` into the actions that `ros2 launch` runs."""

import signal
import sys
from functools import partial
from typing import Any

from ament_index_python.packages import get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, EmitEvent, ExecuteProcess, OpaqueFunction
from launch.events import matches_action
from launch.events.process import SignalProcess
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from tl_filter_ros.bringup import keep_alive
from tl_filter_ros.bringup.arguments import ARGUMENTS, names_on_command_line
from tl_filter_ros.bringup.backends import check_gazebo
from tl_filter_ros.bringup.plan import Plan, plan
from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.link.protocol import GRACE

BAD_INPUT = 2  # a node's exit status
RESPAWN_DELAY = 0.2  # seconds, in which a shutdown can forestall the respawn
_ABOVE = "Its output is above."
_IN_THE_AIR = "Any drone that was flying may still be in the air."
# By default, launch kills what has not ended 10 s after Ctrl-C, which would be in mid-landing.
_PATIENT = {"sigterm_timeout": str(GRACE + 10), "sigkill_timeout": "10", "output": "screen"}


def describe(launch: str) -> Any:
    """Make the `LaunchDescription` for "hardware", "sim", "gazebo" or "replay"."""
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS[launch].items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_actions, args=[launch])])


def _actions(context: Any, launch: str) -> list[Any]:
    given = dict.fromkeys(names_on_command_line(launch, sys.argv), "")
    given |= {name: context.launch_configurations[name] for name in ARGUMENTS[launch]}
    chosen = plan(launch, given, get_logger("tl_filter").info)
    chosen.require_packages(prefixes := get_packages_with_prefixes())
    if launch == "gazebo":
        check_gazebo(prefixes["ros_gz_sim"])
    servers = [
        ExecuteProcess(
            # Without site packages (-S) it is ready for Ctrl-C within a few milliseconds.
            cmd=[sys.executable, "-I", "-S", keep_alive.__file__, str(GRACE), "ros2", *command],
            name=command[1],
            additional_env=chosen.environment(command[1]),
            on_exit=partial(_on_server_exit, command[1]),
            **_PATIENT,
        )
        for command in chosen.servers
    ]
    place = {"namespace": chosen.namespace or None, "remappings": chosen.remappings}
    nodes = [
        Node(
            package="tl_filter_ros",
            executable=executable,
            **place,
            parameters=[{k: ParameterValue(v, value_type=type(v)) for k, v in parameters.items()}],
            respawn=executable == "filter_node",  # it resumes from its journal
            respawn_delay=RESPAWN_DELAY,
            on_exit=partial(_on_node_exit, executable, chosen, servers),
            **_PATIENT,
        )
        for executable, parameters in chosen.nodes.items()
    ]
    viewer = (
        [Node(package="rviz2", executable="rviz2", arguments=chosen.rviz, **place)]
        if chosen.rviz
        else []
    )
    return [*servers, *nodes, *viewer]


def _on_server_exit(package: str, _: Any, context: Any) -> list[Any]:
    return [] if context.is_shutdown else [_failure(f"{package} has ended. {_ABOVE} {_IN_THE_AIR}")]


def _on_node_exit(
    executable: str, chosen: Plan, servers: list[Any], event: Any, context: Any
) -> list[Any]:
    actions = [_release(server) for server in servers if executable == chosen.last_to_land]
    if context.is_shutdown:
        return actions
    if event.returncode == BAD_INPUT:
        return [*actions, _failure(f"{executable} cannot go on. Its 'error:' line above says why.")]
    if executable == "driver_node" and servers:  # they stay, since the landing needs them
        get_logger("tl_filter").error(f"driver_node has ended. {chosen.without_driver}")
    elif executable == "driver_node":
        return [_failure(f"driver_node has ended. {chosen.without_driver}")]
    elif executable == "player_node":
        return [_failure(f"player_node has ended. {_ABOVE}")]
    return actions


def _release(server: Any) -> Any:
    """An action that tells a server's `keep_alive` that the landing is over."""
    event = SignalProcess(signal_number=signal.SIGUSR1, process_matcher=matches_action(server))
    return EmitEvent(event=event)


def _failure(message: str) -> Any:
    """An action that shuts the launch down with exit status 1.

    A Shutdown action would leave the status at 0.
    """

    def fail(_: Any) -> None:
        raise TLFilterError(message)

    return OpaqueFunction(function=fail)
