"""Prints where all that moves in Gazebo truly is, as a line of JSON for each of its reports.

It hears Gazebo directly, so it goes on when the relay or the nodes do not.
"""

import json
import math
import signal

import gazebo_bindings as gz


def show(poses):
    stamp = poses.header.stamp
    seen = {"time": stamp.sec + stamp.nsec / 1e9}
    for pose in poses.pose:
        if pose.name.startswith(("drone_", "mover_")):
            seen[pose.name.partition("_")[2]] = [pose.position.x, pose.position.y, pose.position.z]
        elif pose.name == "leaf":
            seen["leaf"] = 2 * math.atan2(pose.orientation.z, pose.orientation.w)
    print(json.dumps(seen), flush=True)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    node = gz.Node()
    node.subscribe(gz.message_type("Pose_V"), "/world/mission/dynamic_pose/info", show)
    signal.pause()
