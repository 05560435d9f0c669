import os
from glob import glob

from setuptools import find_packages, setup

NAME = "tl_filter_ros"
SHARE = f"share/{NAME}"

# Community wheels of ROS 2 Kilted, for x86_64 Linux.
MESSAGES = ("geometry-msgs", "std-msgs", "nav-msgs", "visualization-msgs", "diagnostic-msgs")
ROS_WHEELS = [
    "ros-rclpy==9.1.2",
    "ros-rmw-fastrtps-cpp==9.3.3",
    "ros-rosgraph-msgs==2.3.0",
    *(f"ros-{package}==5.5.1" for package in (*MESSAGES, "std-srvs")),
]
EXTRAS = {
    # Never over a sourced ROS installation, whose libraries they would shadow.
    "ros": [] if os.environ.get("ROS_DISTRO") else ROS_WHEELS,
    "sim": ["rotorpy>=3.0,<4"],
    "replay": ["rosbags>=0.11,<0.12", "mcap>=1.3"],
    "cflib": ["cflib>=0.1.34,<0.2"],
}
EXTRAS["all"] = [package for extra in EXTRAS.values() for package in extra]
EXTRAS["test"] = ["pytest", "pytest-xdist"]
EXTRAS["lint"] = ["ruff>=0.17,<0.18", "mypy>=2.5,<2.6", "types-PyYAML"]
EXTRAS["bench"] = ["stormpy>=2,<3", "spottl>=2.13,<3", "omega>=0.4,<0.5", "dd>=0.6,<0.7"]
NODES = ("filter", "driver", "nominal", "world", "recorder", "player", "watchdog")

setup(
    name=NAME,
    version="0.1.0",
    description="Keeps Crazyflie drones on a temporal-logic mission.",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    py_modules=["tl_filter_nodes"],
    package_data={NAME: ["py.typed"], f"{NAME}.compat": ["*.txt"], f"{NAME}.replay": ["page/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (SHARE, ["package.xml"]),
        (f"{SHARE}/hooks", [f"hooks/{NAME}.dsv"]),  # colcon.pkg names it
        *((f"{SHARE}/{folder}", glob(f"{folder}/*.*")) for folder in ("launch", "config", "maps")),
    ],
    install_requires=["numpy>=1.21", "scipy", "numba", "PyYAML", "pillow", "matplotlib", "rich"],
    extras_require=EXTRAS,
    entry_points={
        "console_scripts": [
            f"tl-filter = {NAME}.cli.main:main",
            *(f"{node}_node = tl_filter_nodes:{node}_node" for node in NODES),
        ]
    },
    zip_safe=False,
)
