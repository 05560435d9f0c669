"""A bare rclpy relay: each pose goes straight out again as a waypoint."""

import rclpy
from geometry_msgs.msg import PoseStamped

from tl_filter_ros.nodes.running import NEWEST, RELIABLE

if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("relay")
    waypoints = node.create_publisher(PoseStamped, "/relay/certified_waypoint", RELIABLE)
    node.create_subscription(PoseStamped, "/relay/pose", waypoints.publish, NEWEST)
    executor = rclpy.get_global_executor()
    executor.add_node(node)
    executor.spin()
