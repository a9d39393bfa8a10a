"""The filter between cmd_vel_nominal and cmd_vel of a base that needs time to brake."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, SetLaunchConfiguration
from launch.launch_description_sources import PythonLaunchDescriptionSource

from launch import LaunchDescription

HERE = Path(__file__).parent
PARAMETERS = HERE.parent / "config/nav2_base/nav2_base.params.yaml"


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "params_file", default_value=str(PARAMETERS), description="The parameter file"
            ),
            SetLaunchConfiguration("robot", "nav2_base"),
            IncludeLaunchDescription(PythonLaunchDescriptionSource(str(HERE / "robot.launch.py"))),
        ]
    )
