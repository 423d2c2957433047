"""The paper's simulation: exact points on a wireframe, a drifting gyro, and four frame rates."""

import itertools

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.common import print_table
from vo_ros.base.clock import to_stamp
from vo_ros.frontend.edges import Edges
from vo_ros.geometry.poses import invert, make_pose, rotation_exp, transform
from vo_ros.odometry.pipeline import Odometry
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.imu import ImuMounting

RIG = RectifiedRig(640, 480, 400.0, 319.5, 239.5, 0.175)
RATES = (5, 10, 15, 30)  # frames a second
SPEED, SECONDS = 2.0, 5  # m/s, s
GYRO_DRIFT = 0.2  # deg/s on each axis
POINT_SPACING = 0.05  # m
MODES = {
    "search": {"refinement": "none"},
    "refinement": {"refinement": "kernel", "search": False},
    "both": {"refinement": "kernel"},
}


def wireframe(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Points along the edges of boxes on both sides of the way, and a sign for each."""
    rng, points, signs = np.random.default_rng(seed), [], []
    for ahead, side in itertools.product(np.arange(2.0, 22.0, 2.5), (-1, 1)):
        middle, half = np.array([side * rng.uniform(2, 3), 0.0, ahead + rng.uniform(0, 1)]), rng.uniform(0.3, 1.0, 3)
        corners = middle + half * np.array(list(itertools.product((-1, 1), repeat=3)))
        for start, end in itertools.combinations(corners, 2):
            if np.count_nonzero(start != end) == 1:
                points.append(np.linspace(start, end, int(np.linalg.norm(end - start) / POINT_SPACING)))
                signs.append(np.full(len(points[-1]), rng.choice((-1.0, 1.0))))
    return np.vstack(points), np.concatenate(signs)


def route(rate: int) -> list[np.ndarray]:
    """A constant speed, with sinusoidal rates about the camera's y and z axes."""
    poses, step = [np.eye(4)], 1 / max(RATES)
    for seconds in np.arange(SECONDS * max(RATES)) * step:
        rates = np.array([0.0, 0.25 * np.cos(2 * seconds), 0.15 * np.cos(3 * seconds)])
        poses.append(poses[-1] @ make_pose(rotation_exp(rates * step), (0, 0, SPEED * step)))
    return poses[:: max(RATES) // rate]


def position_errors(rate: int, seed: int = 0, drift: float = GYRO_DRIFT, **settings) -> np.ndarray:
    """The distance from the truth at each frame, with no alignment."""
    world, signs = wireframe(seed)
    odometry = Odometry(RIG, **{"recovery_budget": 0} | settings)
    odometry.imu.mounting = ImuMounting(np.eye(3))
    blank, errors, last, gyro = np.zeros((RIG.height, RIG.width), np.uint8), [], np.eye(4), np.eye(3)
    for index, pose in enumerate(route(rate)):
        points = transform(invert(pose), world)
        pixels, disparities = RIG.project(points), RIG.focal * RIG.baseline / points[:, 2]
        seen = (
            (points[:, 2] > 0.5) & (pixels[:, 0] > disparities) & ((pixels > 0) & (pixels < blank.shape[::-1])).all(1)
        )
        edges = Edges(to_stamp(index / rate), *(each[seen].astype(np.float32) for each in (pixels, disparities, signs)))
        gyro = gyro @ last[:3, :3].T @ pose[:3, :3] @ rotation_exp(np.full(3, np.radians(drift) / rate))
        odometry.imu.add_orientation(edges.stamp, tuple(Rotation.from_matrix(gyro).as_quat()))
        estimate = odometry.track(Frame(edges.stamp, blank, blank), first_stage=edges)
        errors.append(np.linalg.norm(estimate.pose[:3, 3] - pose[:3, 3]))
        last = pose
    return np.array(errors)


def main() -> None:
    rows = []
    for name, settings in MODES.items():
        runs = [np.concatenate([position_errors(rate, seed, **settings) for seed in range(2)]) for rate in RATES]
        rows.append((name, *(f"{100 * errors.mean():.1f} / {100 * errors.max():.1f}" for errors in runs)))
    print_table("Wireframe simulation: mean / greatest position error, cm", ("", *(f"{r} Hz" for r in RATES)), rows)


if __name__ == "__main__":
    main()
