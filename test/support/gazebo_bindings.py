"""Gazebo's Python bindings, from the folder in TL_GZ_BINDINGS. Their names carry their versions.

Only a process that has not yet loaded rclpy can import this.
"""

import os
import sys
from importlib import import_module
from pathlib import Path

FOLDER = Path(os.environ["TL_GZ_BINDINGS"])
sys.path.append(str(FOLDER))  # last, so that its NumPy does not take the place of ours


def _newest(library):
    return f"gz.{max(FOLDER.glob(f'gz/{library}*')).name}"


Node = import_module(_newest("transport")).Node


def message_type(name):
    return getattr(import_module(f"{_newest('msgs')}.{name.lower()}_pb2"), name)
