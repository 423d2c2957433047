import cv2
import numpy as np
import pytest
from support.textures import needs_aruco

from vo_ros.frontend.keypoints import inside
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.alignment import align_points
from vo_ros.geometry.poses import invert, make_pose, rotation_exp, transform
from vo_ros.learning.detector.baselines import BASELINES
from vo_ros.learning.detector.course import Part, Step, View, lay_course
from vo_ros.learning.detector.scoring import LOST, step_errors
from vo_ros.learning.tags.detection import TagFinder, finder_for
from vo_ros.learning.tags.masks import tag_mask, tag_outlines
from vo_ros.learning.tags.survey import survey_tags
from vo_ros.sensors.calibration.read import read_calibration
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame
from vo_ros.simulation import simulate

pytestmark = needs_aruco
RIG = RectifiedRig(640, 480, 400.0, 319.5, 239.5, 0.15)


@pytest.fixture(scope="module")
def drive():
    simulation = simulate("tags", seed=1, frames=30, rate=5)
    frames, finder = list(simulation.frames()), TagFinder()
    views = [(finder.find(frame.left), finder.find(frame.right)) for frame in frames]
    return simulation, Rectifier(simulation.rig).rig, frames, views


def misfit(points, true_points):
    """The root mean square distance after a rigid alignment."""
    aligned = transform(align_points(points, true_points), points)
    return np.sqrt(np.square(aligned - true_points).sum(axis=1).mean())


def positions(survey):
    return np.array([pose[:3, 3] for pose in survey.poses.values()])


def round_room(frames, first_number=0, noise=0.05):
    """The true poses and the tags seen by a camera that circles within a ring of 24 tags, looking out."""
    random = np.random.default_rng(0)
    square = 0.15 * np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)])
    turned = [make_pose(rotation_exp(np.array([0, angle, 0]))) for angle in np.linspace(0, 2 * np.pi, 25)[:-1]]
    tags = [transform(pose, square + np.array([0, 0.5 * (-1) ** k, 3.0 + k % 3 / 2])) for k, pose in enumerate(turned)]
    poses = [
        make_pose(rotation_exp(np.array([0, angle, 0]))) @ make_pose(translation=np.array([0, 0, 1.0]))
        for angle in np.linspace(0, 2 * np.pi, frames)
    ]

    def seen_from(pose, shift):
        local = {first_number + k: transform(invert(pose), tag) - (shift, 0, 0) for k, tag in enumerate(tags)}
        pixels = {number: RIG.project(corners) for number, corners in local.items() if corners[:, 2].min() > 0.5}
        return {
            k: each + random.normal(0, noise, (4, 2)) for k, each in pixels.items() if inside(each, (480, 640)).all()
        }

    return np.array(poses), [(seen_from(pose, 0.0), seen_from(pose, RIG.baseline)) for pose in poses]


def test_corners_are_found_to_a_tenth_of_a_pixel(drive):
    simulation, rig, _, views = drive
    errors = [
        corners - rig.project(transform(invert(pose), simulation.tags[number]))
        for (tags, _), pose in zip(views, simulation.truth.poses, strict=True)
        for number, corners in tags.items()
    ]
    assert len(errors) > 2 * len(views)
    assert np.linalg.norm(errors, axis=2).mean() < 0.1


def test_a_dim_image_serves_and_a_number_that_shows_twice_does_not(drive):
    _, _, frames, views = drive
    assert TagFinder().find(frames[0].left // 4).keys() == views[0][0].keys()
    assert TagFinder().find(np.hstack([frames[0].left] * 2)) == {}


def test_cameras_are_surveyed_within_5_mm(drive):
    simulation, rig, _, views = drive
    survey = survey_tags(rig, views)
    assert len(survey.poses) > 0.7 * len(views)  # OpenCV 4.5 reads fewer small tags
    assert misfit(positions(survey), simulation.truth.poses[list(survey.poses), :3, 3]) < 0.005


def test_a_real_kalibr_board_comes_out_flat_and_regular(data):
    rectifier = Rectifier(read_calibration(data / "calibration/kalibr/camchain-imucam-euroc.yaml"))
    pairs = [[cv2.imread(str(data / f"apriltags/{n}_{side}.jpg"), 0) for side in (0, 1)] for n in range(0, 46, 9)]
    frames = [rectifier.rectify(Frame(0, *pair)) for pair in pairs]
    finder = finder_for([frame.left for frame in frames])
    survey = survey_tags(rectifier.rig, [(finder.find(frame.left), finder.find(frame.right)) for frame in frames])
    assert len(survey.poses) == 6
    assert len(survey.tags) >= 33
    assert survey.error < 0.5
    corners = np.array(list(survey.tags.values()))
    points = corners.reshape(-1, 3) - corners.mean(axis=(0, 1))
    assert np.linalg.svd(points)[1][2] / np.sqrt(len(points)) < 0.002
    assert np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).std() < 0.001


def test_a_loop_of_more_frames_than_are_adjusted_at_once_closes():
    poses, views = round_room(200)
    survey = survey_tags(RIG, views)
    assert len(survey.poses) == 200
    assert misfit(positions(survey), poses[:, :3, 3]) < 0.003


def test_the_larger_room_is_surveyed_and_a_frame_with_a_misread_tag_is_left_out():
    (_, few), (poses, many) = round_room(30, first_number=100), round_room(50)
    number = next(iter(many[20][0]))
    many[20][0][number] = many[20][0][number] + 30.0
    survey = survey_tags(RIG, few + many)
    assert set(survey.poses) == set(range(30, 80)) - {50}
    assert misfit(positions(survey), np.delete(poses, 20, axis=0)[:, :3, 3]) < 0.005


def test_a_frame_that_its_tags_hardly_hold_is_left_out():
    poses, views = round_room(50)
    survey = survey_tags(RIG, views)
    far_behind = invert(survey.poses[10] @ make_pose(translation=np.array([0, 0, -20.0])))
    from_afar = {number: RIG.project(transform(far_behind, survey.tags[number])) for number in views[10][0]}
    assert set(survey_tags(RIG, [*views, (from_afar, {})]).poses) == set(range(len(poses)))


def test_nothing_is_surveyed_without_tags_in_both_cameras():
    assert survey_tags(RIG, [({}, {})] * 3) is None
    assert survey_tags(RIG, [(left, {}) for left, _ in round_room(30)[1]]) is None
    assert finder_for([simulate("office", frames=1, size=(320, 240)).frame(0).left]) is None


def test_a_tag_is_masked_also_where_it_was_not_read(drive):
    _, rig, _, views = drive
    survey = survey_tags(rig, views)
    for frame in survey.poses:
        mask = tag_mask((rig.height, rig.width), tag_outlines(rig, frame, {}, survey))
        u, v = np.vstack([views[frame][0][number] for number in views[frame][0].keys() & survey.tags]).astype(int).T
        assert mask[v, u].all()
        assert mask.mean() < 0.4


def test_tags_give_truth_but_no_features(drive):
    _, rig, frames, _ = drive
    part = lay_course(rig, frames, None).held_out
    assert np.median(step_errors(BASELINES["FAST"](), part)) < 0.2

    def only_tags(view, masked):
        blank = cv2.erode(tag_mask(view.left.shape, view.outlines), np.ones((13, 13))) == 0
        left = np.where(blank, np.uint8(200), view.left)
        return View(left, view.right, view.outlines if masked else view.outlines[:0])

    for masked in (False, True):
        steps = [Step(only_tags(step.before, masked), only_tags(step.after, masked), *step[2:]) for step in part.steps]
        assert (step_errors(BASELINES["FAST"](), Part(rig, steps)) == LOST).all() == masked
