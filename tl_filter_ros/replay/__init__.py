"""Judging and auditing recorded flights. This needs no ROS.

result = replay("flight_bag")            # or replay(bag, mission), a file, Mission or Table
result.verdict                           # a core.verdict.Verdict
result.states                            # the measured history, from step 0
result.tracks["cf1"]                     # an array with rows of t, x, y, z
result.audit                             # None unless our filter flew it; .status, str()
result.status                            # what `tl-filter replay` would exit with
write_report(result, "flight.html")
"""

from tl_filter_ros.replay.export import to_json, write_csv
from tl_filter_ros.replay.judging import replay
from tl_filter_ros.replay.read.logs import LogFormat
from tl_filter_ros.replay.report import write_report
from tl_filter_ros.replay.result import Result

__all__ = ["LogFormat", "Result", "replay", "to_json", "write_csv", "write_report"]
