import os

import pytest
from support.drives import Drive

# Humble always checks the types of a message's fields, and Jazzy only when asked.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
pytest.importorskip("rclpy")

from support.graph import Graph
from support.robot import Robot, Spy


@pytest.fixture
def graph():
    with Graph() as running:
        yield running


@pytest.fixture(scope="session")
def drive():
    return Drive("office", frames=30)


@pytest.fixture(scope="session")
def drive_folder(drive, tmp_path_factory):
    return drive.write(tmp_path_factory.mktemp("drive") / "office é")


@pytest.fixture
def robot(graph, drive):
    return Robot(graph, drive)


@pytest.fixture
def spy(drive):
    return Spy(drive)
