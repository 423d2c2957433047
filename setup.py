import configparser
import sys
from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

FORWARDER = '#!/bin/sh\nexec "$(dirname "$0")/../../bin/$(basename "$0")" "$@"\n'


def executables_for_ros():
    """ROS looks in lib/vo_ros, where colcon puts the scripts. pip puts a wheel's into bin, so these lead there."""
    if "bdist_wheel" not in sys.argv:
        return []
    configuration = configparser.ConfigParser(interpolation=None)
    configuration.read("setup.cfg")
    scripts = configuration["options.entry_points"]["console_scripts"].strip().splitlines()
    paths = [Path("build/forwarders") / script.partition(" ")[0] for script in scripts]
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(FORWARDER)
        path.chmod(0o755)
    return [("lib/vo_ros", list(map(str, paths)))]


setup(
    name="vo_ros",
    # Not in setup.cfg, where setuptools makes an object of it that colcon cannot read.
    python_requires=">=3.10",
    packages=find_packages(include=["vo_ros", "vo_ros.*"]),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/vo_ros"]),
        ("share/vo_ros", ["package.xml"]),
        *executables_for_ros(),
        *[
            (f"share/vo_ros/{folder}", sorted(path for path in glob(f"{folder}/*") if Path(path).is_file()))
            for folder in ("launch", "config", "rviz")
        ],
    ],
)
