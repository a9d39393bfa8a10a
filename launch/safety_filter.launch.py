"""The safety filter on a robot."""

import os

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription

ARGUMENTS = {
    "certificate": "Path of the certificate, unless the parameter file names it",
    "params_file": "Path of a parameter file; without one, the default topics are used",
    "namespace": "Namespace of the node and its topics",
    "use_sim_time": "true to use /clock; false unless the parameter file says otherwise",
}


def safety_filter(context):
    certificate, params_file, namespace, use_sim_time = (
        LaunchConfiguration(name).perform(context) for name in ARGUMENTS
    )
    if not (certificate or params_file):
        raise RuntimeError("give certificate:=PATH, or a params_file:=PATH that names one")
    params_file = os.path.expanduser(params_file)
    if params_file and not os.path.isfile(params_file):  # launch_ros would only warn
        raise RuntimeError(f"the parameter file {params_file} does not exist")
    parameters = [params_file] if params_file else []
    if certificate:
        parameters.append({"certificate": os.path.abspath(os.path.expanduser(certificate))})
    if use_sim_time:
        parameters.append({"use_sim_time": IfCondition(use_sim_time).evaluate(context)})
    return [
        Node(
            package="cbf_safety_filter",
            executable="safety_filter",
            name="safety_filter",  # or a file's section for this name outranks the arguments
            namespace=namespace,
            parameters=parameters,
            output="screen",
        )
    ]


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value="", description=description)
        for name, description in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=safety_filter)])
