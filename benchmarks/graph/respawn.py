"""`kill -9` of each stage of stereo_pas.launch.py while the robot drives on."""

import os
import signal

import numpy as np

from benchmarks.common import print_table
from benchmarks.graph.live_camera import STAGES, Graph, Session, Shuttle

_RATE = 15.0  # Hz
_KILL_AT, _END = 2.3, 10.0  # s


def measure(drive: Shuttle, victim: str) -> list:
    with Graph() as graph:
        session = Session(graph, drive)
        alive = [session.launch.pids()[victim]]

        def kill(seconds: float) -> None:
            if seconds >= _KILL_AT and alive:
                os.kill(alive.pop(), signal.SIGKILL)

        session.play_in_real_time(kill)
        gyro = graph.values("pas")["gyro"]
    pause = np.diff([*session.answered, drive.truth.stamps[-1]]).max() / 1e9
    jump = np.linalg.norm(np.diff(drive.errors(session.robot.odometry), axis=0), axis=1).max()
    return [victim, f"{len(session.answered)} of {drive.length}", float(pause), float(jump), gyro]


def main() -> None:
    drive = Shuttle(round(_END * _RATE), _RATE)
    print_table(
        "A node is killed at 0.8 m/s, and respawns",
        ["killed", "frames with a pose", "longest pause s", "largest step off the truth m", "gyro in use at the end"],
        (measure(drive, victim) for victim in STAGES[:-1]),
    )


if __name__ == "__main__":
    main()
