"""`python run_launch.py FILE NAME:=VALUE...` does what `ros2 launch` does, with launch or its stand-in."""

import sys

from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource


def main(launch_file, *arguments):
    given = [tuple(argument.split(":=", 1)) for argument in arguments]
    include = IncludeLaunchDescription(PythonLaunchDescriptionSource(launch_file), launch_arguments=given)
    service = LaunchService()
    service.include_launch_description(LaunchDescription([include]))
    return service.run()


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
