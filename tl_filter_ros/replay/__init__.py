"""Judging and auditing recorded flights. docs/api.md describes each name. This needs no ROS."""

from tl_filter_ros.replay.export import to_json, write_csv
from tl_filter_ros.replay.judging import replay
from tl_filter_ros.replay.read.logs.columns import LogFormat
from tl_filter_ros.replay.report import write_report
from tl_filter_ros.replay.result import Result

__all__ = ["LogFormat", "Result", "replay", "to_json", "write_csv", "write_report"]
