"""`make graph`: the demo's drive through the processes of stereo_pas.launch.py, against the same drive offline."""

import sys
import tempfile
from pathlib import Path

from nav_msgs.msg import Odometry

from benchmarks.common import print_table, track
from benchmarks.live_camera import Graph, poses_of, wait
from vo_ros.analysis.scores import score
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.recordings.folder_writer import write_folder
from vo_ros.recordings.open import open_recording
from vo_ros.recordings.simulator import simulate

_SAME = 1e-3  # m


def main() -> None:
    with tempfile.TemporaryDirectory() as name, Graph() as graph:
        folder = Path(name)
        print("Rendering the drive. The first start also compiles, which takes about a minute.", flush=True)
        write_folder(simulate("road"), folder / "road")
        drive = open_recording(folder / "road")
        offline = track(drive).trajectory
        odometry = graph.listen(Odometry, "odom")
        arguments = {"source": folder / "road", "lockstep": True, "rate": 4, "base_frame": "left_optical"}
        launch = graph.launch("stereo_pas", folder / "log", **arguments)
        wait(lambda: len(odometry) == len(offline) or launch.process.poll() is not None, lambda: launch.output)
        launch.interrupt()
        print(launch.output)
    if len(odometry) < len(offline):
        sys.exit("the graph ended early")
    poses = poses_of(odometry)
    gap = float(abs(poses - offline.poses)[:, :3, 3].max())
    drift = score(Trajectory(offline.stamps, poses), drive.truth).drift.percent
    print_table(
        "The graph on the demo's drive", ["poses", "drift %", "off the offline run, m"], [[len(poses), drift, gap]]
    )
    if gap > _SAME:
        sys.exit("the graph and the offline run disagree")


if __name__ == "__main__":
    main()
