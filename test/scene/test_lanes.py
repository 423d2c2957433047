"""The stage `lanes`, on a painted floor and on the simulator's road."""

from collections import Counter

import cv2
import numpy as np
import pytest
from support.scenes import HEIGHT, RIG, on_ground, sight_at, true_sights
from support.textures import blotches

from benchmarks.common import load
from benchmarks.scene.lane_scores import LaneScores
from benchmarks.scene.objects_and_lanes import sights
from benchmarks.scene.real_lane_scores import count_lanes, read_markings
from vo_ros.geometry.planes import GroundPlane
from vo_ros.geometry.poses import invert, transform
from vo_ros.scene.lanes.matching import match_segments
from vo_ros.scene.lanes.segments import find_segments
from vo_ros.scene.lanes.tracker import LaneTracker
from vo_ros.scene.settings import LaneSettings
from vo_ros.scene.sight import Sight
from vo_ros.sensors.boxes import Box
from vo_ros.simulation import simulate

ASPHALT = (blotches(shape=(RIG.height, RIG.width)) * 0.1 + 80).astype(np.uint8)


def painted(index, stripes, step=0.5, scale=1.0):
    """A sight of `stripes`: points (n, 3) along the middle, the step (3,) to an edge, and perhaps a grey value."""
    base, image = on_ground(scale * step * index), ASPHALT.copy()
    T_camera_world = invert(sight_at(index, base, height=scale * HEIGHT).pose)
    for middle, half, *grey in stripes:
        outline = transform(T_camera_world, scale * np.vstack((middle + half, middle[::-1] - half)))
        if len(outline := outline[outline[:, 2] > scale]):
            cv2.fillPoly(image, [np.rint(16 * RIG.project(outline)).astype(np.int32)], grey or 200, cv2.LINE_AA, 4)
    return sight_at(index, base, image, scale * HEIGHT)


def parallel(side, bend, ahead):
    """The curve that keeps `side` metres to the left of a parabola."""
    return side + bend * (1 + 2 * bend * side) * ahead**2


def line(side, start=0.0, end=60.0, bend=0.0):
    ahead = np.linspace(start, end, 200)
    return np.column_stack((ahead, parallel(side, bend, ahead), np.zeros(200))), np.array([0.0, 0.06, 0.0])


def drive(stripes, frames=8, boxes=(), width=0.15, settings=(), **options):
    """The lanes of the last frame, from right to left, each with its points in the world."""
    tracker = LaneTracker(RIG, LaneSettings(width, **dict(settings)))
    for index in range(frames):
        sight = painted(index, stripes(index) if callable(stripes) else stripes, **options)
        lanes = tracker.track(sight, boxes)
    return sorted(((lane, transform(sight.pose, lane.points)) for lane in lanes), key=lambda pair: pair[1][0, 1])


@pytest.mark.parametrize("bend", [0.0, 0.004, -0.004])
def test_a_solid_and_a_dashed_line_are_found_along_their_curve(bend):
    dashes = [line(1.75, start, start + 3, bend) for start in range(0, 60, 9)]
    (solid, right), (dashed, left) = drive([line(-1.75, bend=bend), *dashes])
    assert (solid.is_dashed, dashed.is_dashed) == (False, True)
    for points, side in ((right, -1.75), (left, 1.75)):
        assert points[:, 1] == pytest.approx(parallel(side, bend, points[:, 0]), abs=0.08)
        assert points[:, 2] == pytest.approx(0.0, abs=0.03)
        assert points[-1, 0] > 28


def test_a_stop_line_is_found_across_the_way():
    ((_, points),) = drive([(np.array([(12.0, -3.0, 0.0), (12.0, 3.0, 0.0)]), np.array([0.2, 0.0, 0.0]))])
    assert points[:, 0] == pytest.approx(12.0, abs=0.15)
    assert (points[:, 1].min(), points[:, 1].max()) == pytest.approx((-3.0, 3.0), abs=0.5)


def test_a_standing_camera_finds_the_line_that_it_is_above():
    ((_, points),) = drive([line(0.1)], step=0.0)
    assert points[:, 1] == pytest.approx(0.1, abs=0.05)


def test_a_small_robot_finds_tape_on_the_floor():
    ((lane, points),) = drive([line(-1.75, bend=0.003)], scale=0.2, width=0.03)
    assert points[:, 1] == pytest.approx(parallel(-0.35, 0.015, points[:, 0]), abs=0.015)
    assert lane.length == pytest.approx(np.linalg.norm(points[-1] - points[0]), rel=0.02)


def test_a_lane_is_trimmed_to_its_paint_and_to_the_camera():
    ((_, points),) = drive([line(-1.75, end=25.0)], frames=12, step=1.0)
    assert (points[0, 0], points[-1, 0]) == pytest.approx((11.0, 25.0), abs=1.0)


def test_a_lane_outlasts_a_short_gap_but_not_a_long_one():
    def numbers(gap):
        lanes = drive(lambda index: [] if 6 <= index < 6 + gap else [line(-1.75)], frames=11 + gap, step=0.2)
        return [lane.number for lane, _ in lanes]

    assert (numbers(gap=4), numbers(gap=22)) == ([0], [1])


@pytest.mark.parametrize("curvature", [1 / 1000, -1 / 1500])
def test_parallel_lanes_follow_the_road_into_a_dip_and_over_a_crest(curvature):
    def rise(ahead):
        return curvature / 2 * np.maximum(ahead - 3.0, 0.0) ** 2

    stripes = [line(side) for side in (-1.75, 1.75, 5.25)]
    for middle, _ in stripes:
        middle[:, 2] = rise(middle[:, 0])
    for (_, points), side in zip(drive(stripes, step=0.0), (-1.75, 1.75, 5.25), strict=True):
        points = points[points[:, 0] < 25]
        assert points[:, 1] == pytest.approx(side, abs=0.15)
        assert points[:, 2] == pytest.approx(rise(points[:, 0]), abs=0.05)


def test_a_white_pole_is_no_lane():
    pole = np.array([(14.0, -3.0, 0.0), (14.0, -3.0, 2.0)]), np.array([0.0, 0.04, 0.0])
    assert len(find_segments(RIG, painted(3, [pole])).ends) > 2
    assert not drive([pole])


def band(side, width, grey):
    return line(side)[0], np.array([0.0, width / 2, 0.0]), grey


@pytest.mark.parametrize(
    "stripes",
    [
        [band(-2.5, 0.2, 135)],
        [band(-2.0, 0.2, 30), band(-2.25, 0.15, 70), band(-2.5, 0.1, 200)],
        [band(-3.5, 3.0, 15), band(-3.5, 0.12, 90)],
    ],
    ids=["a pale kerb", "a rail beside a dark bed", "a highlight on a dark car"],
)
def test_a_stripe_that_does_not_look_like_paint_is_no_lane(stripes):
    assert len(drive([*stripes, line(1.75)], settings={"paint_check": False})) == 2
    ((_, points),) = drive([*stripes, line(1.75)])
    assert points[:, 1] == pytest.approx(1.75, abs=0.05)


def test_a_double_line_is_a_lane():
    ((_, points),) = drive([line(1.65), line(1.95)])
    assert points[:, 1] == pytest.approx(1.8, abs=0.25)


def test_hough_segments_lie_on_the_edges_of_a_marking():
    segments = find_segments(RIG, painted(0, [band(-1.75, 0.4, 200)]), detector="hough")
    sides = segments.ends[segments.middles[:, 0] < 15, :, 1].mean(axis=1) + 1.75
    assert np.abs(sides) == pytest.approx(0.2, abs=0.12)
    assert sides.min() < 0 < sides.max()
    assert not len(find_segments(RIG, painted(0, []), detector="hough").ends)


def test_the_hough_detector_gives_lanes_along_a_curve():
    lanes = drive([line(side, bend=0.003) for side in (-1.75, 1.75)], settings={"lane_detector": "hough"})
    for (_, points), side in zip(lanes, (-1.75, 1.75), strict=True):
        assert points[:, 1] == pytest.approx(parallel(side, 0.003, points[:, 0]), abs=0.25)


def test_nothing_inside_a_box_is_a_lane():
    ((_, points),) = drive([line(-1.75), line(1.75)], boxes=[Box("truck", 0, 0, RIG.cx, RIG.height)])
    assert points[:, 1] == pytest.approx(-1.75, abs=0.05)


def test_segments_match_those_on_their_own_stripe_and_none_on_one_that_moved():
    before, now = painted(0, [line(-1.75), line(1.75)]), painted(1, [line(-1.75), line(2.5)])
    earlier, segments = find_segments(RIG, before), find_segments(RIG, now)
    matches, stayed = match_segments(RIG, before, earlier, now, segments), segments.middles[:, 1] < 0
    assert (matches[~stayed] == -1).all()
    assert (matches[stayed] >= 0).all()
    assert earlier.middles[matches[stayed]] == pytest.approx(segments.middles[stayed] + (0.5, 0.0), abs=1.5)


@pytest.mark.parametrize("pitch", [-0.7, 0.0, 1.3])
@pytest.mark.parametrize("detector", ["stripes", "hough"])
def test_noise_gives_no_lane_however_the_camera_looks(pitch, detector):
    random, tracker = np.random.default_rng(0), LaneTracker(RIG, LaneSettings(lane_detector=detector))
    for index in range(6):
        level = sight_at(index, on_ground(0.5 * index), random.integers(0, 256, ASPHALT.shape, np.uint8))
        assert not tracker.track(Sight(level.frame, level.pose, GroundPlane.pitched(pitch, HEIGHT)))


def test_the_simulated_road_with_its_hills_shadows_and_traffic():
    road, scores = simulate("road", 1, frames=30, stereo=False), LaneScores()
    rig, seen = true_sights(road)
    tracker = LaneTracker(rig, LaneSettings())
    for index, sight in enumerate(seen):
        lanes = tracker.track(sight)
        if index >= 4:
            scores.add(rig, lanes, road.lanes(index), road.depth(index))
    assert np.mean(scores.found) > 0.9
    assert np.mean(scores.false) < 0.1
    assert np.mean(scores.errors) < 0.15


def test_on_kitti_the_markings_are_lanes_and_the_tram_rails_beside_them_are_not(data):
    (rig, seen), markings = sights(load("0001")), read_markings()["0001"]
    tracker, counts = LaneTracker(rig, LaneSettings()), Counter()
    for index, sight in enumerate(seen):
        lanes = tracker.track(sight)
        if index in markings:
            counts += count_lanes(rig, sight, lanes, markings[index])
    assert counts["found"] >= 20
    assert counts["false lanes"] == 0
