"""A plan as `launch` actions."""

import signal
import sys
from functools import partial
from typing import Any

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    OpaqueFunction,
    Shutdown,
)
from launch.events import matches_action
from launch.events.process import SignalProcess
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from tl_filter_ros.bringup import shield
from tl_filter_ros.bringup.arguments import ARGUMENTS
from tl_filter_ros.bringup.plan import plan
from tl_filter_ros.flight.protocol import GRACE

BAD_INPUT = 2
# By default, launch kills what has not ended 10 s after Ctrl-C, which would be in mid-landing.
_PATIENT = {"sigterm_timeout": str(GRACE + 10), "sigkill_timeout": "10", "output": "screen"}


def describe(launch: str) -> Any:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS[launch].items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_actions, args=[launch])])


def _actions(context: Any, launch: str) -> list[Any]:
    given = {name: context.launch_configurations[name] for name in ARGUMENTS[launch]}
    if any(word.endswith(f"{launch}.launch.py") for word in sys.argv):  # not included by another
        # Launch would drop a misspelt argument without a word; this way the plan refuses it.
        given = {word.partition(":=")[0]: "" for word in context.argv} | given
    chosen = plan(launch, given, get_logger("tl_filter").info)
    servers = [
        ExecuteProcess(
            cmd=[sys.executable, "-m", shield.__name__, "ros2", *command],
            name=command[1],
            on_exit=Shutdown(reason=f"{command[1]} has ended"),
            **_PATIENT,
        )
        for command in chosen.servers
    ]
    nodes = [
        Node(
            package="tl_filter_ros",
            executable=executable,
            parameters=[{k: ParameterValue(v, value_type=type(v)) for k, v in parameters.items()}],
            respawn=executable == "filter_node",  # it resumes from its journal
            on_exit=partial(_on_exit, servers if executable == "driver_node" else []),
            **_PATIENT,
        )
        for executable, parameters in chosen.nodes.items()
    ]
    viewer = (
        [Node(package="rviz2", executable="rviz2", arguments=chosen.rviz)] if chosen.rviz else []
    )
    return [*servers, *nodes, *viewer]


def _on_exit(servers: list[Any], event: Any, _: Any) -> list[Any]:
    release = [
        EmitEvent(
            event=SignalProcess(
                signal_number=signal.SIGUSR1, process_matcher=matches_action(server)
            )
        )
        for server in servers
    ]
    refused = event.returncode == BAD_INPUT
    return [*release, Shutdown(reason="a node refused its input")] if refused else release
