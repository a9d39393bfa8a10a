"""The filter for a shipped robot, which may be a simulated one in a room."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription

HERE = Path(__file__).parent
CONFIG = HERE.parent / "config"
ARGUMENTS = (
    ("simulate", "false", "Also start a simulated robot in a room"),
    ("room", "door", "The simulated room: door, or a seed for random boxes"),
    ("rviz", "false", "Show the sets, and the simulated room"),
)


def generate_launch_description():
    namespace = LaunchConfiguration("namespace")
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "robot",
                default_value="turtlebot3",
                description="turtlebot3, nav2_base or racing_car",
            ),
            *(DeclareLaunchArgument(n, default_value=v, description=d) for n, v, d in ARGUMENTS),
            DeclareLaunchArgument(
                "namespace",
                default_value="cbf_demo",
                description="Keeps the simulation apart from a real robot's topics",
                condition=IfCondition(LaunchConfiguration("simulate")),
            ),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(HERE / "safety_filter.launch.py"))
            ),
            Node(
                package="cbf_safety_filter",
                executable="simulated_room",
                namespace=namespace,
                parameters=[{name: LaunchConfiguration(name) for name in ("robot", "room")}],
                output="screen",
                condition=IfCondition(LaunchConfiguration("simulate")),
            ),
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=namespace,
                arguments=["-d", str(CONFIG / "safety_filter.rviz")],
                condition=IfCondition(LaunchConfiguration("rviz")),
            ),
        ]
    )
