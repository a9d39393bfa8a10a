"""The filter between cmd_nominal and a UR5e's forward controller."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

from launch import LaunchDescription

HERE = Path(__file__).parent
PARAMETERS = HERE.parent / "config/ur5e_cell/ur5e_cell.params.yaml"


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "params_file", default_value=str(PARAMETERS), description="The parameter file"
            ),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(HERE / "safety_filter.launch.py"))
            ),
        ]
    )
