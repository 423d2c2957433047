"""The learned self-mask: what a deck or a bonnet costs, how soon it is known, and that clean views get no mask."""

import cv2
import numpy as np

from benchmarks.common import DATA, KITTI_STEREO, InMemory, load, print_table, track
from benchmarks.conditions import CONDITIONS
from benchmarks.honesty import honesty, true_poses
from vo_ros.analysis.scores import distances_along
from vo_ros.sensors.frames import Frame
from vo_ros.simulation import simulate

SEEDS = range(5)
SAID = "robot's own body"
GRAIN = 6  # px


def with_bonnet(frames, disparity):
    """The same frames with a texture over their lowest third, at one disparity."""
    for frame in frames:
        height, width = frame.left.shape
        grains = np.random.default_rng(0).integers(
            0, 256, (height // GRAIN, (width + disparity) // GRAIN + 1), np.uint8
        )
        texture = cv2.GaussianBlur(np.kron(grains, np.ones((GRAIN, GRAIN), np.uint8)), (0, 0), 1.0)[: height // 3]
        left, right = frame.left.copy(), frame.right.copy()
        left[-len(texture) :], right[-len(texture) :] = texture[:, :width], texture[:, disparity:][:, :width]
        yield Frame(frame.stamp, left, right)


def said_after(run):
    """The metres after which the user was told of the mask, or "never"."""
    said = [any(SAID in warning for warning in estimate.warnings) for estimate in run.estimates]
    return float(distances_along(true_poses(run))[np.argmax(said)]) if any(said) else "never"


def deck_rows(name, recording):
    for imu, items in (("yes", recording), ("no", recording.without_gyro())):
        run = track(items)
        errors = honesty(run)
        yield name, imu, errors.errors.max(), errors.percent, 100 * errors.confidently_wrong, said_after(run)


def all_deck_rows():
    yield from deck_rows("hard/deck", load(str(DATA / "hard" / "deck")))
    for seed in SEEDS:
        yield from deck_rows(f"seed {seed}", InMemory(CONDITIONS["deck"](seed)))


def bonnet_row(name):
    clean = load(name).without_gyro()
    bonnet = InMemory(clean, with_bonnet(clean, 60))
    width, height = clean.rig.left.size
    mask = np.repeat(np.arange(height)[:, None] < height - height // 3, width, axis=1)
    runs = track(clean), track(bonnet, mask=mask), track(bonnet)
    return name, *(run.scores.as_dict()["drift_percent"] for run in runs), said_after(runs[-1])


def clean_row(name, recording):
    run = track(recording)
    share = run.stage_ms("mask") / np.mean(run.milliseconds)
    return name, said_after(run), 100 * share


def clean_rows():
    for name in (*KITTI_STEREO, "euroc"):
        yield clean_row(name, load(name))
    for scene in ("bare", "road", "terrain", "crossing"):
        yield clean_row(scene, simulate(scene, frames=90))


def main():
    header = ("drive", "IMU", "worst error m", "% of path", "confidently wrong %", "said after m")
    print_table("A deck in the lowest quarter, no mask given", header, all_deck_rows())
    header = ("set", "clean, drift %", "bonnet, mask given", "bonnet, mask learned", "said after m")
    print_table("KITTI with a bonnet over the lowest third, no IMU", header, map(bonnet_row, KITTI_STEREO))
    print_table("Nothing of the robot in view", ("set", "said after m", "the search's % of the time"), clean_rows())


if __name__ == "__main__":
    main()
