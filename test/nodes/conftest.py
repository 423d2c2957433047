import pytest
from support import ros  # noqa: F401
from support.drives import Drive

if pytest.importorskip("rclpy"):
    from support.graph import Graph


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
