import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.textures import needs_aruco

from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import invert, transform
from vo_ros.sensors.frames import Frame, GyroSample
from vo_ros.simulation import simulate

SMALL = (320, 240)


def points_seen(simulation, index, pixels):
    """In the left camera's frame, behind whole (n, 2) pixels. The sky is put 10 km away."""
    depths = np.minimum(simulation.depth(index)[pixels[:, 1], pixels[:, 0]], 1e4)
    return (
        np.column_stack((pixels, np.ones(len(pixels)))) @ np.linalg.inv(simulation.rig.left.matrix).T * depths[:, None]
    )


@pytest.mark.parametrize("scene", ["office", "corridor", "crossing", "terrain", "husky", "road", "follow", "trolley"])
def test_no_optical_flow_is_left_after_warping_by_the_true_depth_baseline_and_motion(scene):
    simulation = simulate(scene, frames=2, rate=60, size=SMALL, noise=0)
    first, second = simulation.frames()
    corners = cv2.goodFeaturesToTrack(first.left, 150, 0.02, 6)
    points = points_seen(simulation, 0, np.indices(SMALL).T.reshape(-1, 2))
    step = invert(simulation.truth.poses[1]) @ simulation.truth.poses[0]
    for image, pose in [(first.right, simulation.rig.T_right_left), (second.left, step)]:
        pixels = transform(pose, points) @ simulation.rig.left.matrix.T
        places = np.float32(pixels[:, :2] / pixels[:, 2:]).reshape(*SMALL[::-1], 2)
        warped = cv2.remap(image, places, None, cv2.INTER_CUBIC)
        warped = cv2.convertScaleAbs(warped, alpha=np.median(first.left / np.maximum(warped, 1)))
        flow = (cv2.calcOpticalFlowPyrLK(first.left, warped, corners, None, winSize=(7, 7), maxLevel=0)[0] - corners)[
            :, 0
        ]
        assert len(flow) > 20
        assert np.median(np.linalg.norm(flow, axis=1)) < 0.15
        assert np.abs(np.median(flow, axis=0)).max() < 0.07  # the tracker errs where outlines occlude


def test_the_seed_alone_decides_the_images():
    short, long, other = (simulate(seed=seed, frames=n, size=SMALL) for seed, n in [(0, 3), (0, 50), (1, 3)])
    assert np.array_equal(list(short)[-1].right, long.frame(2).right)
    assert not np.array_equal(short.frame(2).left, other.frame(2).left)


def test_sensor_noise_has_its_deviation_and_is_new_in_each_frame():
    clean, noisy = (simulate(frames=2, size=SMALL, speed=0, noise=noise) for noise in (0, 3))
    unsaturated = clean.frame(0).left < 240
    first, second = ((noisy.frame(i).left - clean.frame(i).left.astype(float))[unsaturated] for i in range(2))
    assert first.std() == pytest.approx(3, rel=0.03)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.03
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < 0.03


def test_the_gyro_less_its_bias_integrates_to_the_true_turn():
    simulation = simulate("terrain", frames=4, rate=1, size=(32, 32))
    items = list(simulation)
    rates = np.array([item.rate for item in items if isinstance(item, GyroSample)])[: 3 * 200 + 1]

    def error(bias):
        turn = Rotation.from_matrix(simulation.truth.poses[-1, :3, :3].T @ simulation.truth.poses[0, :3, :3])
        for rate in ((rates[1:] + rates[:-1]) / 2 - bias) @ simulation.rig.R_left_imu.T:
            turn = turn * Rotation.from_rotvec(rate / 200)
        return np.degrees(turn.magnitude())

    assert error(simulation.gyro_bias) < 0.06
    assert error(0) == pytest.approx(3 * 0.2 * np.sqrt(3), abs=0.1)
    assert all(items[i - 1].stamp >= item.stamp + 50_000_000 for i, item in enumerate(items) if isinstance(item, Frame))


def test_the_husky_stops_turns_on_the_spot_reverses_and_climbs():
    simulation = simulate("husky", size=SMALL)
    bases = simulation.truth.poses @ invert(simulation.rig.T_base_left)
    steps = np.linalg.inv(bases[:-1]) @ bases[1:]
    speeds, turns = 10 * steps[:, 0, 3], 10 * np.abs(steps[:, 1, 0])
    assert np.sum((np.abs(speeds) < 1e-9) & (turns < 1e-9)) > 20
    assert np.sum((np.abs(speeds) < 1e-9) & (turns > 0.5)) > 30
    assert np.sum(speeds < -0.45) > 20
    assert bases[-1, 2, 3] > 0.7

    normal, height = simulation.ground_plane(0)
    ground = points_seen(simulation, 0, np.array([(20, 230), (160, 170), (300, 220)]))
    assert ground @ normal == pytest.approx(-height, abs=1e-4)
    assert height == pytest.approx(simulation.camera_height, abs=1e-3)


def test_true_lanes_lie_on_the_paint():
    simulation = simulate("road", stereo=False, noise=0)
    shares = []
    for index in range(0, 200, 40):
        image = simulation.frame(index).left

        def greys(points, image=image):
            return cv2.remap(image, np.float32(simulation.rig.left.project(points))[None], None, cv2.INTER_LINEAR)

        lanes = simulation.lanes(index)[:2]
        near = [lane.points[10:28] for lane in lanes]
        shares.append([np.mean(greys(points) > 1.3 * greys(points + np.array([0.2, 0, 0]))) for points in near])
    assert [lane.dashed for lane in lanes] == [False, True]
    assert np.mean(shares, axis=0) == pytest.approx([1.0, 0.4], abs=0.12)


def test_the_box_of_the_truck_ahead_bounds_its_pixels():
    simulation = simulate("follow", size=SMALL)
    truck = simulation.objects(105)[0]
    rear = truck.T_camera_object[2, 3] - truck.size[0] / 2
    rows, columns = np.nonzero(np.abs(simulation.depth(105)[:150] - rear) < 0.2)
    assert truck.kind == "Truck"
    assert rear < 4
    assert truck.box[:3] == pytest.approx([columns.min(), rows.min(), columns.max()], abs=1.5)


def test_a_person_crosses_close_before_a_robot_that_stands():
    simulation = simulate("crossing", rate=2, size=SMALL)
    assert np.ptp(simulation.truth.poses, axis=0).max() == 0
    assert not simulation.objects(0)
    assert np.mean(simulation.depth(5) < 1) > 0.2


@needs_aruco
def test_opencv_finds_the_tags_at_their_true_corners():
    simulation = simulate("tags", stereo=False)
    family = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_APRILTAG_36h11)
    image = simulation.frame(0).left
    if hasattr(cv2.aruco, "ArucoDetector"):
        corners, numbers, _ = cv2.aruco.ArucoDetector(family).detectMarkers(image)
    else:
        corners, numbers, _ = cv2.aruco.detectMarkers(image, family)
    assert len(corners) >= 2
    for found, number in zip(corners, numbers.ravel(), strict=True):
        true = simulation.rig.left.project(transform(invert(simulation.truth.poses[0]), simulation.tags[number]))
        assert found[0] == pytest.approx(true, abs=1.5)


@pytest.mark.parametrize(
    "choice",
    [
        {"scene": "moon"},
        {"seed": -1},
        {"frames": 0},
        {"rate": 0},
        {"rate": np.nan},
        {"size": (9000, 480)},
        {"exposure": 16},
        {"exposur": 0},
    ],
)
def test_impossible_choices_are_refused(choice):
    with pytest.raises(InputError):
        simulate(**choice)
