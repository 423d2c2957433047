"""The launch files, with real node processes."""

import pytest
from nav_msgs.msg import Odometry
from support.drives import gap, of_base, offline_poses
from support.graph import poses_of, wait

pytestmark = pytest.mark.graph


@pytest.mark.parametrize(
    ("launch_file", "method", "arguments", "nodes"),
    [
        ("stereo_pas", "pas", {}, {"rectify", "edges", "orientation", "pas"}),
        ("stereo_pas", "pas", {"composed": "true"}, {"pas"}),
    ],
)
def test_the_graph_gives_the_offline_trajectory(
    graph, drive, drive_folder, tmp_path, launch_file, method, arguments, nodes
):
    expected = of_base(offline_poses(drive, method), drive.rig.T_base_left)
    odometry = graph.listen(Odometry, "odom")
    launch = graph.launch(launch_file, tmp_path / "log", source=drive_folder, lockstep=True, **arguments)
    wait(lambda: len(odometry) == drive.length or launch.process.poll() is not None, lambda: launch.output)
    launch.interrupt()

    assert gap(poses_of(odometry), expected) < 1e-3
    assert set(launch.pids()) == {"player", *nodes}
    assert launch.output.count("finished cleanly") == len(nodes) + 1
    assert "Traceback" not in launch.output
