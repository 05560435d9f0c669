"""Flights in text files, as spreadsheets, the Crazyflie client, TUM and EuRoC write them."""

from tl_filter_ros.replay.read.logs.columns import LENGTH_UNITS, TIME_UNITS, LogFormat
from tl_filter_ros.replay.read.logs.reader import TOPIC, is_text, read_log

__all__ = ["LENGTH_UNITS", "TIME_UNITS", "TOPIC", "LogFormat", "is_text", "read_log"]
