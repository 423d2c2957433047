"""A robot's wheel odometry, from a file or from a bag."""

from pathlib import Path

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError, blaming
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.recordings.bags.files import METADATA_FILE, bag_files
from vo_ros.recordings.trajectory_files import read_trajectory

WHEELS_FILE = "wheels.tum"  # in a recording's folder


def read_wheels(source: Path, what: str) -> Trajectory:
    """The base's poses. `what` is a TUM file, perhaps in the folder `source`, or a topic of the bag `source`."""
    source = source.parent if source.name == METADATA_FILE else source
    with blaming(what):
        file = next((path for path in (Path(what), source / what) if path.is_file()), None)
    with blaming(file or source):
        wheels = read_trajectory(file) if file else _read_topic(source, what)
        if wheels.stamps is None:
            raise InputError("the wheels' poses have no stamps; give rows of stamp x y z qx qy qz qw")
        if len(wheels) < 2:
            raise InputError("the wheels' poses all have one stamp; give the whole drive, each pose with its own time")
    return wheels


def _read_topic(source: Path, name: str) -> Trajectory:
    if not (files := bag_files(source)):
        raise InputError(f"{name:.200} is no file, and this is no bag that could have such a topic; give a TUM file")
    # rosbags is slow to import
    from vo_ros.recordings.bags.rig import base_frames, odometry_poses, read_tf
    from vo_ros.recordings.bags.storage import Bag
    from vo_ros.recordings.bags.types import ODOMETRY

    bag = Bag(source, files)
    topics = bag.topics(ODOMETRY)
    topic = next((topic for topic in topics if topic.name.strip("/") == name.strip(" /")), None)
    if topic is None:
        names = ", ".join(topic.name for topic in topics)
        remedy = f"choose from {names:.1000}" if topics else "it has none, so give a TUM file"
        raise InputError(f"{name:.200} is no file, and no nav_msgs/Odometry topic of the bag; {remedy}")
    tree = read_tf(bag)
    bases = base_frames(tree)

    def T_child_base(child: str) -> Array:
        """Wheels often speak of base_footprint, while the camera's mounting is taken from base_link."""
        return next((pose for base in bases if (pose := tree.lookup(child, base)) is not None), np.eye(4))

    if (wheels := odometry_poses(bag, topic, T_child_base)) is None:
        raise InputError(f"no message on {topic.name} holds a valid pose; make the driver fill it in")
    return wheels
