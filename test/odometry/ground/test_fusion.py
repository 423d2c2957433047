"""The filter, the variance model's file, and the second stage on a perfect first one."""

import math
from pathlib import Path

import numpy as np
import pytest

from vo_ros.base.clock import to_stamp
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import make_pose, rotation_exp
from vo_ros.odometry.estimate import State
from vo_ros.odometry.ground.filter import GroundFilter
from vo_ros.odometry.ground.odometry import GROUND_UNSEEN, GroundOdometry
from vo_ros.odometry.ground.settings import GroundSettings
from vo_ros.odometry.ground.unscaled import Unscaled
from vo_ros.odometry.ground.variances import SHIPPED_MODEL, Reading, read_model
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame

DOWN = np.array([0.0, 1.0, 0.0])
RIG = RectifiedRig(320, 240, 250.0, 159.5, 119.5, 0.0)


def test_heights_fuse_to_their_weighted_mean():
    values, variances = np.array([0.50, 0.52, 0.49]), np.array([1e-4, 4e-4, 2e-4])
    fused = GroundFilter(DOWN)
    fused.set_height(math.exp(values[0]), variances[0])
    for value, variance in zip(values[1:], variances[1:], strict=True):
        fused.update(value, None, variance)
    assert math.log(fused.plane.height) == pytest.approx(np.average(values, weights=1 / variances))
    assert fused.height_sigma**-2 == pytest.approx((1 / variances).sum())


def test_a_wild_height_hardly_counts():
    fused = GroundFilter(DOWN)
    fused.set_height(1.0, 1e-4)
    assert fused.update(1.0, None, 1e-4) > 50
    assert fused.plane.height == pytest.approx(1.0, abs=1e-3)


def test_the_normal_follows_readings_and_turns_with_the_camera():
    normal, turn = rotation_exp(np.array([0.1, 0.0, 0.05])) @ DOWN, rotation_exp(np.array([0.02, 0.5, 0.0]))
    fused = GroundFilter(DOWN)
    for direction in np.eye(3)[[0, 2]]:
        fused.update(normal @ direction, direction, 1e-8)
    fused.predict(turn, 0.0, 0.1)
    np.testing.assert_allclose(fused.plane.normal, turn @ normal, atol=2e-3)


def test_the_shipped_model_is_written_as_it_is_read():
    assert read_model().text() == SHIPPED_MODEL.read_text()


def test_a_model_of_the_first_release_keeps_its_numbers_and_borrows_the_rest():
    old = read_model(str(Path(__file__).parents[2] / "surface/samples/ground_model.yaml")).completed()
    dense, sad = (Reading(kind, 0.0, (1.0, 0.0, 0.0, 0.0)) for kind in ("dense_height", "sad_height"))
    assert (old.variance(dense), old.variance(dense, "fixed")) == (1.49e-05, 0.000629)
    assert old.variance(sad) == read_model().variance(sad)
    assert old.variance(dense, "histograms") == read_model().variance(dense, "histograms")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("ground model", "other", "not a ground model"),
        ("version: 1", "version: 2", "version"),
        ("size: ", "size: -", "object_pitch"),
        ("sparseness", "sparse", "points_height"),
        ("width: ", "width: -", "sad_height"),
        ("slope", "slant", "dense_height"),
    ],
)
def test_a_wrong_model_is_refused(tmp_path, old, new, cause):
    path = tmp_path / "model.yaml"
    path.write_text(SHIPPED_MODEL.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"model.yaml.*{cause}.*train-ground"):
        GroundOdometry(RIG, GroundSettings(camera_height=1.0, ground_model=str(path)))


def drive_at_half_a_metre_a_frame(units, maps, road_in_view):
    """A camera 1 m high, whose odometry has `units[k]` to the metre at frame k. Returns estimates and steps."""
    odometry, position, estimates = GroundOdometry(RIG, GroundSettings(camera_height=1.0)), np.zeros(3), []
    points = np.random.default_rng(0).uniform((-0.8, 1, 2.5), (0.8, 1, 6), (30, 3))
    for k, (unit, number, in_view) in enumerate(zip(units, maps, road_in_view, strict=True)):
        position = position + np.array([0.0, 0.0, 0.5 * unit * (k > 0)])
        seen = unit * points * (1, 1 if in_view else -1, 1)
        table = np.column_stack((seen, np.zeros(30), np.full(30, number))).astype(np.float32)
        frame = Frame(to_stamp(0.1 * k), np.zeros((240, 320), np.uint8))
        estimates.append(odometry.track(frame, Unscaled(True, make_pose(None, position), np.zeros((6, 6)), table)))
    return estimates, np.diff([estimate.pose[2, 3] for estimate in estimates])


def test_a_drifting_scale_is_followed_without_a_jump():
    _, steps = drive_at_half_a_metre_a_frame(3 * 1.002 ** np.arange(100), [1] * 100, [True] * 100)
    assert steps == pytest.approx(0.5, rel=0.02)


def test_a_new_map_is_measured_anew_and_the_speed_bridges_the_gap():
    in_view = [not 10 <= k < 15 for k in range(30)]
    estimates, steps = drive_at_half_a_metre_a_frame([3] * 10 + [40] * 20, [1] * 10 + [2] * 20, in_view)
    assert [k for k, each in enumerate(estimates) if each.state is State.INITIALISING] == [0, *range(10, 15)]
    assert steps == pytest.approx(0.5, rel=1e-3)


def test_a_scale_that_the_ground_keeps_contradicting_is_given_up():
    _, steps = drive_at_half_a_metre_a_frame([3] * 10 + [6] * 20, [1] * 30, [True] * 30)
    assert steps[12] > 0.9
    assert steps[-5:] == pytest.approx(0.5, rel=0.01)


def test_a_long_way_without_ground_is_said():
    estimates, steps = drive_at_half_a_metre_a_frame([3] * 140, [1] * 140, [k < 5 for k in range(140)])
    assert steps == pytest.approx(0.5)
    assert estimates[50].warnings == ()
    assert estimates[-1].warnings == (GROUND_UNSEEN,)
