"""The filter between drive_nominal and drive of a 1:10 car."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, SetLaunchConfiguration
from launch.launch_description_sources import PythonLaunchDescriptionSource

from launch import LaunchDescription

HERE = Path(__file__).parent
PARAMETERS = HERE.parent / "config/racing_car/racing_car.params.yaml"


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "params_file", default_value=str(PARAMETERS), description="The parameter file"
            ),
            SetLaunchConfiguration("robot", "racing_car"),
            IncludeLaunchDescription(PythonLaunchDescriptionSource(str(HERE / "robot.launch.py"))),
        ]
    )
