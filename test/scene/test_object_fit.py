"""The parts of an object's fit: its derivatives, its solver, and the features on it."""

import cv2
import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.stats import multivariate_normal
from support.scenes import CAR, RIG, box_of, on_ground, sight_at, true_sights
from support.textures import blotches

from benchmarks.scene.object_scores import depth_errors, simulated_labels
from benchmarks.scene.objects_and_lanes import SONG
from vo_ros.geometry.poses import invert, make_pose, transform
from vo_ros.scene.objects.alignment import Pyramid, align
from vo_ros.scene.objects.classes import Catalogue
from vo_ros.scene.objects.costs import Costs, pack
from vo_ros.scene.objects.flow import epipolar_flow
from vo_ros.scene.objects.localiser import ObjectLocaliser
from vo_ros.scene.objects.scores import Peak, fit_peaks
from vo_ros.scene.objects.solver import Term, minimise
from vo_ros.scene.objects.window import Window
from vo_ros.scene.settings import ObjectSettings
from vo_ros.sensors.boxes import Box
from vo_ros.simulation import simulate

TEXTURE = blotches(shape=(150, 170), sigma=3.0)


def with_rear(sight, T_world_object):
    """A sight that shows the textured rear of a car before a background that stays where it is."""
    length, width, height = CAR
    rear = np.array([(-length / 2, y * width / 2, z * height) for y, z in ((1, 1), (-1, 1), (-1, 0), (1, 0))])
    pixels = RIG.project(transform(invert(sight.pose) @ T_world_object, rear))
    warp = cv2.getPerspectiveTransform(np.float32([(0, 0), (169, 0), (169, 149), (0, 149)]), np.float32(pixels))
    image = blotches(1, (RIG.height, RIG.width))
    return cv2.warpPerspective(TEXTURE, warp, image.shape[::-1], image, borderMode=cv2.BORDER_TRANSPARENT)


def test_every_derivative_is_the_numeric_one():
    random, window = np.random.default_rng(0), Window(np.array(CAR))
    for index in range(5):
        sight = sight_at(index**1.3, on_ground(0.5 * index, 0.0, 0.03 * index))
        box = box_of(sight, on_ground(15 + 0.4 * index, -3, 0.4))
        window.add_view(sight, box, Peak(0.8, box.sides + 2, np.triu(random.uniform(0.05, 0.1, (4, 4)))))
        window.poses[-1] = random.normal((15, -3, 0, 0.4), 0.1)
        window.sharpness[-1] = np.triu(random.uniform(0.5, 1.5, window.sharpness[-1].shape))
        window.add_points(random.uniform(-1, 1, (2, 3)), random.uniform(100, 300, (2, 2)), 1.0)
    costs, values = Costs(RIG, Catalogue().find("car"), window), pack(window)
    terms = costs.terms(values)
    assert len(terms) == 9
    for column, step in enumerate(1e-6 * np.eye(len(values))):
        for term, ahead, behind in zip(terms, costs.terms(values + step), costs.terms(values - step), strict=True):
            analytic = (term.jacobians * (term.columns == column)[:, None]).sum(axis=2)
            assert analytic == pytest.approx((ahead.residuals - behind.residuals) / 2e-6, abs=1e-4)


@pytest.mark.parametrize("sparse", [False, True])
def test_the_solver_finds_scipys_robust_minimum(sparse):
    times = np.linspace(0, 2, 30)
    samples = 3 * np.exp(-times) + np.random.default_rng(0).normal(0, 0.02, 30) + 2.0 * (np.arange(30) % 7 == 3)

    def residuals(values):
        return (values[0] * np.exp(-values[1] * times) - samples) / 0.02

    def terms(values):
        slopes = np.exp(-values[1] * times)[:, None] * np.column_stack((np.ones(30), -values[0] * times)) / 0.02
        return [Term(residuals(values)[:, None], slopes[:, None], np.tile((0, 1), (30, 1)), trust=2.5)]

    expected = least_squares(residuals, (2.0, 0.5), loss="cauchy", f_scale=2.5)
    solution = minimise(terms, np.array([2.0, 0.5]), steps=50, sparse=sparse)
    assert solution.values == pytest.approx(expected.x, abs=0.01)
    assert solution.cost == pytest.approx(2 * expected.cost, abs=1.0)


def test_alignment_finds_a_motion_that_was_not_predicted_and_refuses_another_object():
    sight = sight_at(0, on_ground(0))
    before, now = (Pyramid.of(with_rear(sight, place)) for place in (on_ground(12), on_ground(12.5, -0.12)))
    across, down = np.meshgrid(np.linspace(-0.6, 0.6, 15), np.linspace(0.4, 1.3, 15))
    points = np.column_stack((across.ravel(), down.ravel(), np.full(across.size, 12 - CAR[0] / 2)))
    assert align(RIG, before, now, points, make_pose())[:3, 3] == pytest.approx((0.12, 0.0, 0.5), abs=0.03)
    assert align(RIG, before, Pyramid.of(blotches(2, now.grey.shape)), points, make_pose()) is None


def test_the_flow_follows_two_surfaces_along_their_lines_and_keeps_the_step_between_them():
    image = blotches(shape=(120, 140), sigma=2.0).astype(np.float32)
    image[28:42, 58:88] = 128  # no texture, so only its neighbours can tell
    starts = np.indices((80, 100))[::-1].transpose(1, 2, 0) + 20.0
    steps = starts - (-60.0, 30.0)  # away from an epipole
    steps /= np.linalg.norm(steps, axis=2, keepdims=True)
    truth = np.where(starts[..., 1] < 60, 3.5, -1.0)
    template = cv2.remap(image, (starts + truth[..., None] * steps).astype(np.float32), None, cv2.INTER_CUBIC)
    errors = np.abs(epipolar_flow(template, image + 6, starts, steps) - truth)
    assert np.median(errors) < 0.1
    assert errors[[35, 45]].mean() < 0.25
    assert np.median(errors[10:20, 40:60]) < 0.25


def test_two_overlapping_peaks_of_the_scores_are_told_apart():
    random, middles = np.random.default_rng(0), np.array([(100.0, 100, 200, 180), (122, 104, 222, 184)])
    covariance = np.array([(200.0, 0, 80, 0), (0, 100, 0, 40), (80, 0, 200, 0), (0, 40, 0, 100)])
    bells = [multivariate_normal(middle, covariance) for middle in middles]

    def score(sides):
        return sum(top * bell.pdf(sides) / bell.pdf(bell.mean) for top, bell in zip((0.8, 0.5), bells, strict=True))

    candidates = [Box("car", *sides, score(sides)) for sides in random.normal(middles.repeat(80, axis=0), 9.0)]
    objects = [Box("car", *(middle + 5), track=number) for number, middle in enumerate(middles)]
    *peaks, lone = fit_peaks([*objects, Box("car", 500, 100, 600, 180, track=2)], candidates)
    assert np.array([peak.sides for peak in peaks]) == pytest.approx(middles, abs=1.5)
    assert [peak.height for peak in (*peaks, lone)] == pytest.approx((0.8, 0.5, 0.0), abs=0.06)
    assert np.linalg.inv(peaks[0].root.T @ peaks[0].root) == pytest.approx(covariance, abs=30)


@pytest.mark.parametrize(("tracking", "share"), [("patches", 0.6), ("flow", 0.75)])
def test_features_steady_the_speed_of_a_car_whose_boxes_are_noisy(tracking, share):
    def speed_error(cues):
        stage = ObjectLocaliser(RIG, ObjectSettings(object_cues=cues, object_tracking=tracking))
        random, errors = np.random.default_rng(0), []
        for index in range(25):
            seconds, base = index / 10, on_ground(0.6 * index)
            place = on_ground(12 + 6 * seconds + 0.7 * np.sin(2 * seconds))
            sight = sight_at(index, base, with_rear(sight_at(index, base), place))
            box = box_of(sight, place)
            (found,) = stage.locate(sight, [box.with_sides(box.sides + random.normal(0, 3, 4))])
            errors.append(found.velocity[2] - 6 - 1.4 * np.cos(2 * seconds))
        return np.sqrt(np.mean(np.square(errors[5:])))

    assert speed_error("all") < share * speed_error("boxes")


@pytest.mark.parametrize("settings", [{}, SONG], ids=["default", "song"])
def test_simulated_traffic_is_placed_within_a_few_percent(settings):
    road = simulate("road", 1, frames=30, stereo=False)
    (rig, sights), frames = true_sights(road), [simulated_labels(road.objects(index)) for index in range(30)]
    stage = ObjectLocaliser(rig, ObjectSettings(**settings))
    found = [stage.locate(sight, [each.box for each in labels]) for sight, labels in zip(sights, frames, strict=True)]
    near, far = depth_errors(found, frames)
    assert near < 6.0
    assert far < 9.0
