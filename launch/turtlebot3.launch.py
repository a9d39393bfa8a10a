"""The filter between cmd_vel_nominal and cmd_vel of a TurtleBot3."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, SetLaunchConfiguration
from launch.launch_description_sources import PythonLaunchDescriptionSource

from launch import LaunchDescription

HERE = Path(__file__).parent
PARAMETERS = HERE.parent / "config/turtlebot3.params.yaml"


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "params_file", default_value=str(PARAMETERS), description="The parameter file"
            ),
            SetLaunchConfiguration("robot", "turtlebot3"),
            IncludeLaunchDescription(PythonLaunchDescriptionSource(str(HERE / "robot.launch.py"))),
        ]
    )
