import pytest
from support.drives import Drive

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
