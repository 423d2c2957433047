"""The setting `readout_time`, and the check that estimates it."""

import numpy as np
import pytest
from support.drives import Drive, gap, offline_poses
from support.trials import T_TURNED_CAMERA, truth_of

from vo_ros.analysis.check.findings import Verdict
from vo_ros.analysis.check.report import check_recording
from vo_ros.geometry.poses import invert, pose_from_vector, transform
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.shutter import Readout

READOUT = 0.03
TWIST = np.array([0.3, -0.2, 1.0, 0.5, -0.8, 0.3])


@pytest.fixture(scope="module")
def yard():
    return Drive("husky", frames=60, rate=10.0, readout_time=READOUT)


def recorded(rig, point, axis, offset):
    """The pixel, in a camera `offset` to the right, on the row that is read just when the point is there."""
    pixel, last = np.zeros(2), (rig.width - 1, rig.height - 1)[axis]
    for _ in range(9):
        T_stamp_row = pose_from_vector(TWIST * READOUT * (pixel[axis] / last - 0.5))
        pixel = rig.project(transform(invert(T_stamp_row), point[None]) - (offset, 0, 0))[0]
    return pixel


@pytest.mark.parametrize(("R_rect_left", "axis"), [(np.eye(3), 1), (T_TURNED_CAMERA[:3, :3].T, 0)])
def test_each_point_goes_to_the_stamp_and_back(R_rect_left, axis):
    rig = RectifiedRig(640, 480, 400.0, 319.5, 239.5, 0.12, R_rect_left)
    points = np.random.default_rng(0).uniform((-0.7, -0.6, 1.2), (0.7, 0.6, 2), (30, 3))
    left, right = (np.array([recorded(rig, point, axis, offset) for point in points]) for offset in (0, 0.12))
    readout = Readout(rig, READOUT, TWIST)
    pixels, disparities = readout.stereo_to_stamp(left, (left - right)[:, 0])
    assert np.abs(left - rig.project(points)).max() > 3
    np.testing.assert_allclose(pixels, rig.project(points), atol=0.15)
    np.testing.assert_allclose(disparities, 400 * 0.12 / points[:, 2], atol=0.06)
    np.testing.assert_allclose(readout.to_recorded(pixels, 1 / points[:, 2]), left, atol=0.2)


def test_a_post_that_leans_in_a_turn_is_straightened():
    rig = RectifiedRig(320, 240, 250.0, 159.5, 119.5, 0.1)
    leaning = np.arange(320) - 160 + 250 * READOUT * np.linspace(-0.5, 0.5, 240)[:, None]
    image = (255 * np.exp(-np.square(leaning / 2))).astype(np.uint8)
    frame = Readout(rig, READOUT, np.array([0, 0, 0, 0, 1.0, 0])).straightened(Frame(1, image, image))
    assert set(frame.left.argmax(axis=1)) == set(frame.right.argmax(axis=1)) == {160}


def test_the_setting_takes_most_of_the_error_away(yard):
    plain, modelled = (gap(offline_poses(yard, readout_time=time), truth_of(yard)) for time in (0.0, READOUT))
    assert modelled < 0.5 * plain


def shutter_of(recording):
    return [each for each in check_recording(recording).findings if each.check == "shutter"]


def test_check_estimates_the_time_and_blames_no_global_shutter(yard):
    [finding] = shutter_of(yard)
    assert finding.verdict is Verdict.WARNING
    assert finding.values["readout_time_s"] == pytest.approx(READOUT, rel=0.25)
    assert not any(each.is_alarm for each in shutter_of(Drive("husky", frames=40, rate=10.0)))
