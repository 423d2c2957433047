"""`python run_launch.py FILE NAME:=VALUE...` does what `ros2 launch` does, with launch or its stand-in."""

import runpy
import sys

from launch import LaunchDescription, LaunchService
from launch.actions import SetLaunchConfiguration


def main(launch_file, *arguments):
    given = [SetLaunchConfiguration(*argument.split(":=", 1)) for argument in arguments]
    description = runpy.run_path(launch_file)["generate_launch_description"]()
    service = LaunchService()
    service.include_launch_description(LaunchDescription([*given, description]))
    return service.run()


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
