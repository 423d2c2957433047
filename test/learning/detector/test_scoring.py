import cv2
import numpy as np
import pytest

from vo_ros.base.errors import InputError
from vo_ros.frontend.convolution import Convolutional
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.poses import make_pose, rotation_exp
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.learning.detector.baselines import BASELINES
from vo_ros.learning.detector.course import Part, lay_course
from vo_ros.learning.detector.scoring import LOST, step_errors
from vo_ros.simulation import simulate


def rectified(scene, **options):
    drive = simulate(scene, frames=19, size=(320, 240), **options)
    rectifier = Rectifier(drive.rig)
    return rectifier.rig, [rectifier.rectify(frame) for frame in drive.frames()], drive.truth


@pytest.fixture(scope="module")
def office():
    return rectified("office")


@pytest.mark.parametrize("name", BASELINES)
def test_each_baseline_follows_the_true_motion(office, name):
    assert step_errors(BASELINES[name](), lay_course(*office).training).max() < 0.15


def test_sad_follows_the_true_motion_through_changes_of_brightness(office):
    rig, steps = lay_course(*office).training
    darker = [step._replace(after=step.after._replace(left=cv2.subtract(step.after.left, 30))) for step in steps]
    assert step_errors(BASELINES["FAST"](), Part(rig, darker), matching="sad").max() < 0.7


def test_truth_is_turned_as_a_vertical_rig_is():
    assert np.median(step_errors(Convolutional(), lay_course(*rectified("terrain")).training)) < 0.2


def test_the_error_is_in_pixels(office):
    rig, frames, truth = office
    rocking = [make_pose(rotation_exp(np.array([(-1) ** k / rig.focal, 0, 0]))) for k in range(len(frames))]
    course = lay_course(rig, frames, Trajectory(truth.stamps, truth.poses @ rocking))
    np.testing.assert_allclose(step_errors(Convolutional(), course.training), 2.0, rtol=0.2)


@pytest.mark.parametrize(("matching", "most"), [("correlation", 0.15), ("sad", 0.7)])
def test_a_dark_frame_costs_its_own_step_only(office, matching, most):
    rig, steps = lay_course(*office).training
    dark = steps[0].before._replace(left=np.zeros_like(steps[0].before.left))
    errors = step_errors(Convolutional(), Part(rig, [steps[0]._replace(before=dark), *steps[1:]]), matching=matching)
    assert errors[0] == LOST
    assert errors[1:].max() < most


def test_the_parts_share_no_frame(office):
    course = lay_course(*office)
    training, held_out = ({view.left.tobytes() for step in part.steps for view in step[:2]} for part in course[:2])
    assert (len(course.training.steps), len(course.held_out.steps)) == (8, 6)
    assert not training & held_out


def test_frames_beyond_the_truth_are_not_used(office):
    rig, frames, truth = office
    course = lay_course(rig, frames, Trajectory(truth.stamps[4:], truth.poses[4:]))
    assert course.training.steps[0].before.left is frames[4].left
    assert step_errors(Convolutional(), course.training).max() < 0.15


def test_a_standing_robot_is_refused():
    with pytest.raises(InputError, match="only 0 pairs"):
        lay_course(*rectified("office", speed=0.0))
