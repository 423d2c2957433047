"""The memory of each node of stereo_pas.launch.py over a long run, with the path and the map subscribed to."""

import click
from nav_msgs.msg import Path
from sensor_msgs.msg import PointCloud2

from benchmarks.common import print_table
from benchmarks.graph.live_camera import STAGES, Graph, Session, Shuttle, own_megabytes, wait
from vo_ros.sensors.frames import Frame


@click.command(help=__doc__)
@click.option("--frames", default=20_000, show_default=True)
def main(frames: int) -> None:
    drive = Shuttle(frames, size=(320, 240))
    marks = {frames // 20, *(frames * quarter // 4 for quarter in range(1, 5))}
    rows = []
    with Graph() as graph:
        for kind, topic in ((Path, "path"), (PointCloud2, "edge_map")):
            graph.probe.create_subscription(kind, topic, lambda _: None, 1, raw=True)
        session = Session(graph, drive)
        count = 0
        for item in drive:
            if isinstance(item, Frame):
                # One frame behind, because each needs the gyro's samples that come after it.
                wait(lambda count=count: len(session.answered) >= count, "a pose", period=0.001)
                session.robot.odometry.clear()
                count += 1
                if count in marks:
                    rows.append([count, *(f"{own_megabytes(session.launch.pids()[name]):.1f}" for name in STAGES)])
            session.robot.send(item)
    print_table("Private memory in MB, at 320x240", ["frames", *STAGES], rows)


if __name__ == "__main__":
    main()
