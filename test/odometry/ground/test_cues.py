import math

import cv2
import numpy as np
import pytest
from scipy.optimize import curve_fit

from vo_ros.geometry.planes import GroundPlane
from vo_ros.geometry.poses import invert, make_pose, pose_from_vector, rotation_exp, transform
from vo_ros.odometry.ground.cues import Pair, bend, dense_cue, object_cue, points_cue, sift_cue
from vo_ros.odometry.ground.sad import peak_width
from vo_ros.odometry.ground.strip import Strip, visible_strip
from vo_ros.odometry.ground.variances import read_model
from vo_ros.sensors.boxes import Box
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.masks import Mask

RIG = RectifiedRig(640, 360, 450.0, 319.5, 179.5, 0.0)
LEVEL = GroundPlane.pitched(0.0, 1.5)
TRUE = GroundPlane.pitched(0.05, 1.5).moved(make_pose(rotation_exp(np.array([0.0, 0.0, 0.02]))))
TEXEL = 0.01  # m


def picture(T_current_camera, seed=0):
    """The true ground from a camera, drawn by a homography of its own."""
    texture = cv2.resize(np.random.default_rng(seed).integers(60, 200, (200, 120), np.uint8), (1200, 2000))
    right, down, ahead = TRUE.axes
    T_camera_current = invert(T_current_camera)
    corner = transform(T_camera_current, (TRUE.height * down - 6 * right - 2 * ahead)[None])[0]
    to_camera = np.column_stack((*(TEXEL * T_camera_current[:3, :3] @ axis for axis in (right, ahead)), corner))
    return cv2.warpPerspective(cv2.GaussianBlur(texture, (0, 0), 2), RIG.matrix @ to_camera, (RIG.width, RIG.height))


def pair_after(travel):
    T_current_earlier = pose_from_vector(np.r_[-travel * TRUE.axes[2], 0.02 * TRUE.normal])
    return Pair(picture(T_current_earlier), picture(np.eye(4)), invert(T_current_earlier))


def height_of(readings):
    return math.exp(readings[-1].value)


@pytest.mark.kernels
@pytest.mark.parametrize(("travel", "guess", "known"), [(0.6, 1.6, True), (-0.6, 1.4, True), (1.0, 40.0, False)])
@pytest.mark.parametrize("by_sad", [False, True])
def test_dense_alignment_finds_the_plane(travel, guess, known, by_sad):
    roll, pitch, _ = readings = dense_cue(RIG, pair_after(travel), GroundPlane.pitched(0.04, guess), known, by_sad)
    assert height_of(readings) == pytest.approx(TRUE.height, rel=0.01)
    for reading in (roll, pitch):
        assert reading.value == pytest.approx(TRUE.normal @ reading.direction, abs=0.003)


def test_what_covers_part_of_the_strip_is_left_out_and_raises_the_variance():
    pair, model = pair_after(0.6), read_model()
    clear = dense_cue(RIG, pair, TRUE, True)
    for image in (pair.earlier, pair.image):
        image[:, 200:320] = np.random.default_rng(1).integers(0, 255, (360, 120))
    covered = dense_cue(RIG, pair, TRUE, True)
    assert height_of(covered) == pytest.approx(TRUE.height, rel=0.02)
    assert model.variance(covered[-1]) > 2 * model.variance(clear[-1])


@pytest.mark.parametrize("by_sad", [False, True])
def test_unrelated_or_blank_images_say_nothing(by_sad):
    pair = pair_after(0.6)
    assert dense_cue(RIG, pair._replace(earlier=picture(np.eye(4), seed=1)), TRUE, True, by_sad) == []
    assert dense_cue(RIG, pair._replace(earlier=0 * pair.image, image=0 * pair.image), TRUE, False, by_sad) == []


def test_the_width_of_a_peak_is_that_of_scipys_fit():
    def score(step):
        return 0.2 + 1.5 ** -abs(20 * step)

    def bell(step, floor, top, width):
        return floor + top * np.exp(-0.5 * (step / width) ** 2)

    steps = np.linspace(-1, 1, 50)
    assert peak_width(score) == pytest.approx(curve_fit(bell, steps, score(steps), (0, 1, 0.2))[0][2], rel=0.03)
    assert peak_width(lambda _: 0.5) > 1


def test_a_short_baseline_widens_the_peak_and_raises_the_variance():
    short, long = (dense_cue(RIG, pair_after(travel), TRUE, True, by_sad=True)[-1] for travel in (0.25, 1.0))
    assert read_model().variance(short, "histograms") > 2 * read_model().variance(long, "histograms")


@pytest.mark.parametrize("travel", [0.6, -0.6])
def test_sift_matches_find_the_height_whatever_was_expected(travel):
    readings = sift_cue(RIG, pair_after(travel), GroundPlane(TRUE.normal, 40.0))
    assert height_of(readings) == pytest.approx(TRUE.height, rel=0.01)


def test_sift_matches_on_unrelated_or_blank_images_say_nothing():
    pair = pair_after(0.6)
    assert sift_cue(RIG, pair._replace(earlier=picture(np.eye(4), seed=1)), TRUE) == []
    assert sift_cue(RIG, pair._replace(earlier=0 * pair.image), TRUE) == []


def test_the_cues_of_the_thesis_keep_off_a_mask():
    pair, ignored = pair_after(0.6), np.zeros((RIG.height, RIG.width), bool)
    ignored[:, 250:300] = True
    for image in (pair.earlier, pair.image):
        image[ignored] = np.random.default_rng(1).integers(0, 255, ignored.sum())
    pair = pair._replace(mask=Mask(ignored))
    for readings in (dense_cue(RIG, pair, LEVEL.pitched(0.04, 1.55), True, by_sad=True), sift_cue(RIG, pair, TRUE)):
        assert height_of(readings) == pytest.approx(TRUE.height, rel=0.01)


def test_a_camera_that_looks_up_has_no_strip():
    assert visible_strip(RIG, GroundPlane.pitched(-0.4, 1.5)) is None


@pytest.mark.parametrize("curvature", [-0.003, 0.003])
def test_the_bend_undoes_the_error_of_a_tangent_on_a_hill(curvature):
    strip = Strip(4.0, 7.5)
    distance = strip.middle * LEVEL.height
    foot = np.array([0.0, LEVEL.height - curvature * distance**2 / 2, distance])
    normal = GroundPlane.pitched(math.atan(curvature * distance), 1.0).normal
    tangent = GroundPlane(normal, float(normal @ foot))
    assert abs(tangent.height / LEVEL.height - 1) > 0.05
    corrected = tangent.height / math.exp(bend(tangent, np.array([0.0, 0.0, 1.0]), strip))
    assert corrected == pytest.approx(LEVEL.height, rel=0.005)


def test_road_points_outvote_clutter_and_a_bumper_is_no_road():
    random, ahead = np.random.default_rng(0), np.array([0.0, 0.0, 1.0])
    road = random.uniform((-1, 1.48, 4), (1, 1.52, 9), (15, 3))
    clutter = random.uniform((-0.5, -1, 4), (0.5, 1.3, 6), (30, 3))
    assert height_of(points_cue(RIG, np.vstack((road, clutter)), LEVEL, ahead)) == pytest.approx(1.5, rel=0.01)
    assert points_cue(RIG, random.uniform((-0.8, 1, 6), (0.8, 1, 6), (15, 3)), LEVEL, ahead) == []
    assert points_cue(RIG, np.empty((0, 3)), LEVEL, ahead) == []


def test_an_object_of_known_height_tells_the_pitch():
    plane = GroundPlane.pitched(0.06, 1.2)
    foot = plane.height * plane.normal + 15 * plane.axes[2]
    (_, top), (middle, bottom) = RIG.project(np.array([foot - 1.5 * plane.normal, foot]))
    car = Box("Car", middle - 30, top, middle + 30, bottom)
    others = [Box("kite", 0, top, 50, bottom), Box("car", 0, top, 50, RIG.height), Box("car", 0, bottom, 50, top)]
    (reading,) = object_cue(RIG, [car, *others], LEVEL.normal, plane.height)
    assert reading.value == pytest.approx(plane.normal @ reading.direction, abs=1e-3)
