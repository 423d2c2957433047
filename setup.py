from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

setup(
    name="vo_ros",
    # Not in setup.cfg, where setuptools makes an object of it that colcon cannot read.
    python_requires=">=3.10",
    packages=find_packages(include=["vo_ros", "vo_ros.*"]),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/vo_ros"]),
        ("share/vo_ros", ["package.xml"]),
        *[
            (f"share/vo_ros/{folder}", sorted(path for path in glob(f"{folder}/*") if Path(path).is_file()))
            for folder in ("launch", "config", "rviz")
        ],
    ],
)
