"""The node keeps a simulated unstable plant safe from a command that heads out of the safe set."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription

CONFIG = Path(__file__).parent.parent / "config"
NAMESPACE = "cbf_demo"  # so that it cannot meet a real robot's topics


def generate_launch_description():
    certificate = {"certificate": str(CONFIG / "linear.cert.json")}
    return LaunchDescription(
        [
            DeclareLaunchArgument("rviz", default_value="false", description="Show the sets"),
            Node(
                package="cbf_safety_filter",
                executable="safety_filter",
                namespace=NAMESPACE,
                parameters=[certificate, {"watch_model": False}],  # the plant is not in real time
                output="screen",
            ),
            Node(
                package="cbf_safety_filter",
                executable="simulated_plant",
                namespace=NAMESPACE,
                parameters=[certificate, {"start": [0.0, 0.0], "nominal": [2.0], "period": 0.001}],
                output="screen",
            ),
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=NAMESPACE,
                arguments=["-d", str(CONFIG / "safety_filter.rviz")],
                condition=IfCondition(LaunchConfiguration("rviz")),
            ),
        ]
    )
