"""Reading the parameters that a file gives a node by its bare name, without its namespace.

ROS drops a file's parameters for `tl_filter` without a word once the node has a namespace.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import yaml

from tl_filter_ros.text import read_text


def parameters_of_bare_name(arguments: Sequence[str], name: str, full_name: str) -> dict[str, Any]:
    """What the --params-file arguments give the bare name, in files that lack the full one.

    ROS has already read these files, and has refused any that is malformed.
    """
    found: dict[str, Any] = {}
    for flag, path in pairwise(arguments):
        if flag == "--params-file":
            document = yaml.safe_load(read_text(path)[0]) or {}
            sections = {str(node).lstrip("/"): section for node, section in document.items()}
            if full_name.lstrip("/") not in sections:
                section = sections.get(name) or {}
                found |= section.get("ros__parameters") or {}
    return found
