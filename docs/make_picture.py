"""Draw the README's picture, docs/corridor.png, from the simulator."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import vo_ros

SHOWN_FRAME = 100


def main() -> None:
    drive = vo_ros.simulate("corridor", seed=1)
    odometry, poses = vo_ros.Odometry(drive.rig), []
    for item in drive:
        if isinstance(item, vo_ros.GyroSample):
            odometry.add_gyro(item)
            continue
        poses.append(odometry.track(item).pose)
        if len(poses) == SHOWN_FRAME:
            halves = np.split(odometry.debug_image()[..., ::-1], 2)

    figure = Figure(figsize=(12, 3.3), layout="constrained")
    *pictures, plot = figure.subplots(1, 3)
    for axes, half, title in zip(pictures, halves, ("Edges and patches", "The keyframe's score table"), strict=True):
        axes.imshow(half)
        axes.set(title=title, xticks=(), yticks=())
    truth = np.linalg.inv(drive.truth.poses[0]) @ drive.truth.poses
    plot.plot(truth[:, 2, 3], -truth[:, 0, 3], color="0.75", linewidth=4, label="truth")
    plot.plot(np.array(poses)[:, 2, 3], -np.array(poses)[:, 0, 3], linewidth=1.2, label="pas")
    plot.set(title="The path from above", xlabel="ahead, m", ylabel="left, m")
    plot.legend()
    figure.savefig(Path(__file__).with_name("corridor.png"), dpi=100)


if __name__ == "__main__":
    main()
