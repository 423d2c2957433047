"""The stage `objects` on cars whose boxes are known exactly."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.scenes import CAR, HEIGHT, RIG, box_of, on_ground, sight_at

from benchmarks.scene.objects_and_lanes import SONG
from vo_ros.base.errors import InputError
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.planes import GroundPlane
from vo_ros.scene.objects import screening
from vo_ros.scene.objects.lens import raw_box, rectified_box
from vo_ros.scene.objects.localiser import ObjectLocaliser
from vo_ros.scene.pictures import draw_scene
from vo_ros.scene.settings import ObjectSettings
from vo_ros.sensors.boxes import UNLABELLED, Box
from vo_ros.sensors.cameras import Camera, Rig


def localiser(**settings):
    return ObjectLocaliser(RIG, ObjectSettings(**settings))


def follow(place, frames=20, size=CAR, speed=6.0, spoil=lambda box: box, **settings):
    """Drive past an object that is at `place(seconds)`. Returns the last estimate, its pose and its velocity."""
    stage = localiser(**settings)
    for index in range(frames):
        sight = sight_at(index, on_ground(speed * index / 10))
        (found,) = stage.locate(sight, [spoil(box_of(sight, place(index / 10), size))])
    return found, sight.pose @ found.T_camera_object, sight.pose[:3, :3] @ found.velocity


def heading_of(pose):
    return math.atan2(pose[1, 0], pose[0, 0])


@pytest.mark.parametrize("heading", [0.0, 0.6, -0.6])
def test_a_parked_car_gets_its_place_and_heading(heading):
    _, pose, velocity = follow(lambda _: on_ground(24.0, -4.0, heading))
    assert pose[:3, 3] == pytest.approx((24.0, -4.0, 0.0), abs=0.3)
    assert math.remainder(heading_of(pose) - heading, math.pi) == pytest.approx(0.0, abs=0.1)
    assert np.linalg.norm(velocity) < 0.1


def test_the_cameras_travel_measures_a_parked_car_of_an_unusual_size():
    size = 0.85 * np.array(CAR)
    parked, _, _ = follow(lambda _: on_ground(24.0, -4.0), size=size)
    keeping_pace, _, _ = follow(lambda seconds: on_ground(12.6 + 6 * seconds, -4.0), size=size)
    assert parked.size[2] == pytest.approx(size[2], rel=0.05)
    assert abs(parked.T_camera_object[2, 3] - 12.6) < 0.6 * abs(keeping_pace.T_camera_object[2, 3] - 12.6)


@pytest.mark.parametrize(
    ("start", "heading"), [((15.0, 0.0), 0.0), ((38.0, 3.5), math.pi), ((30.0, -8.0), math.pi / 2)]
)
def test_a_moving_car_gets_its_velocity_and_faces_the_way_it_goes(start, heading):
    true_velocity = 7.0 * np.array([math.cos(heading), math.sin(heading)])
    _, pose, velocity = follow(lambda seconds: on_ground(*(start + seconds * true_velocity), heading))
    assert pose[:2, 3] == pytest.approx(start + 1.9 * true_velocity, abs=0.5)
    assert velocity[:2] == pytest.approx(true_velocity, abs=0.6)
    assert math.remainder(heading_of(pose) - heading, math.tau) == pytest.approx(0.0, abs=0.1)


@pytest.mark.parametrize("speed", [30.0, -30.0])
def test_a_fast_car_is_caught_up_with_at_once(speed):
    _, pose, velocity = follow(
        lambda seconds: on_ground(25 + speed * seconds, 3.5),
        frames=4,
        speed=20.0,
        spoil=lambda box: dataclasses.replace(box, track=1),
    )
    assert pose[0, 3] == pytest.approx(25 + 0.3 * speed, abs=1.0)
    assert velocity[0] == pytest.approx(speed, rel=0.3)


def test_a_box_that_the_border_cuts_does_not_shrink_the_car():
    found, pose, _ = follow(lambda _: on_ground(16.0, -3.5))
    assert found.box.right == RIG.width - 1
    assert pose[:2, 3] == pytest.approx((16.0, -3.5), abs=0.3)
    assert found.size == pytest.approx(CAR, rel=0.05)


def test_a_wrong_box_moves_the_car_less_the_lower_its_score():
    def distance(score, error):
        boxes = iter([None] * 9 + [score])

        def spoil(box):
            return box if next(boxes) is None else dataclasses.replace(box, bottom=box.bottom + error, score=score)

        return follow(lambda seconds: on_ground(20 + 6 * seconds), frames=10, spoil=spoil)[1][0, 3]

    assert abs(distance(0.1, 8) - distance(0.1, 0)) < 0.5 * abs(distance(1.0, 8) - distance(1.0, 0))


def test_noise_is_within_the_covariance_and_does_not_pull_cars_nearer():
    random, errors, sigmas = np.random.default_rng(0), [], []
    for _ in range(8):
        found, pose, _ = follow(
            lambda seconds: on_ground(30 + 6 * seconds),
            spoil=lambda box: box.with_sides(box.sides + random.normal(0, 3, 4)),
            object_cues="boxes",
        )
        errors.append(pose[0, 3] - 41.4)
        sigmas.append(math.sqrt(found.covariance[2, 2]))
    assert (np.abs(errors) < 3 * np.array(sigmas)).all()
    assert max(sigmas) < 5.0
    assert abs(np.mean(errors)) < 1.0


def test_boxes_without_ids_keep_their_numbers_through_noise_gaps_and_a_crossing():
    random, stage, numbers = np.random.default_rng(1), localiser(), [set(), set(), set(), set()]
    for index in range(30):
        sight, seconds = sight_at(index, on_ground(0.4 * index)), index / 10
        places = [on_ground(x, -3.0) for x in (24, 30, 36)] + [on_ground(28, 9 - 7 * seconds, -math.pi / 2)]
        # The score tells the test which box is which.
        boxes = [dataclasses.replace(box_of(sight, place), score=0.9 + k / 100) for k, place in enumerate(places)]
        boxes = [box.with_sides(box.sides + random.normal(0, 1.5, 4)) for box in boxes if random.random() > 0.15]
        for found in stage.locate(sight, boxes):
            numbers[round(100 * found.box.score - 90)].add(found.track)
    assert sorted(map(sorted, numbers)) == [[0], [1], [2], [3]]


def test_ids_are_kept_and_never_shared_with_boxes_that_have_none():
    stage, first, second = localiser(), sight_at(0, on_ground(0)), sight_at(1, on_ground(0))
    left, ahead, right = (box_of(first, on_ground(20, y)) for y in (6, 0, -6))
    assert [each.track for each in stage.locate(first, [left, dataclasses.replace(ahead, track=7)])] == [7, 8]
    assert [each.track for each in stage.locate(second, [left, ahead, dataclasses.replace(right, track=8)])] == [
        7,
        8,
        9,
    ]


def test_an_id_that_passes_to_another_car_starts_a_new_fit():
    _, pose, velocity = follow(
        lambda seconds: on_ground(20, 4) if seconds < 1 else on_ground(40, -6),
        spoil=lambda box: dataclasses.replace(box, track=1),
    )
    assert pose[:2, 3] == pytest.approx((40, -6), abs=0.5)
    assert np.linalg.norm(velocity) < 0.5


def test_a_jump_of_the_pose_at_the_first_scale_is_not_taken_for_motion():
    stage = localiser()
    for index in range(10):
        box = box_of(sight_at(index, on_ground(0)), on_ground(15, 2))
        (found,) = stage.locate(sight_at(index, on_ground(3.0 * (index >= 6)), is_tracked=index >= 6), [box])
        assert np.linalg.norm(found.velocity) < 0.1
    assert found.track == 0


def test_a_detectors_many_boxes_of_one_car_become_their_weighted_mean():
    sight = sight_at(0, on_ground(0))
    box = box_of(sight, on_ground(10))
    shifted = dataclasses.replace(box.with_sides(box.sides + 4), score=1 / 3)
    (found,) = localiser().locate(sight, [shifted, box])
    assert found.box.sides == pytest.approx(box.sides + 1)


def test_the_scores_of_candidates_undo_a_trackers_wrong_box():
    def error(count):
        random, stage = np.random.default_rng(0), localiser(object_candidates=True, object_cues="boxes")
        for index in range(6):
            sight = sight_at(index, on_ground(0.6 * index))
            true = box_of(sight, on_ground(15 + 0.6 * index))
            steps = random.normal(0, 4, (count, 4))
            candidates = [Box("car", *(true.sides + step), math.exp(-step @ step / 72)) for step in steps]
            (found,) = stage.locate(sight, [Box("car", *(true.sides + np.array([-5, -5, 5, 5])), track=3), *candidates])
        return abs(found.T_camera_object[2, 3] - 15)

    assert error(count=30) < 0.3 * error(count=0)


def test_other_cars_correct_a_tilted_ground_for_one_of_an_unusual_size():
    def error(is_joint):
        stage = localiser(object_joint_ground=is_joint, object_cues="boxes")
        for index in range(4):
            sight = sight_at(index, on_ground(0.6 * index))
            boxes = [box_of(sight, on_ground(25 + 0.6 * index, y), track=y + 12) for y in (-12, -8, -4, 4, 8, 12)]
            boxes.append(box_of(sight, on_ground(25 + 0.6 * index), 0.88 * np.array(CAR), track=99))
            found = stage.locate(dataclasses.replace(sight, ground=GroundPlane.pitched(-0.008, HEIGHT)), boxes)
        return abs(found[-1].T_camera_object[2, 3] - 25)

    assert error(True) < 0.6 * error(False)


def test_more_views_average_more_noise_away():
    def error(views):
        random = np.random.default_rng(0)
        found, _, _ = follow(
            lambda seconds: on_ground(30 + 6 * seconds),
            frames=50,
            spoil=lambda box: box.with_sides(box.sides + random.normal(0, 2, 4)),
            object_cues="boxes",
            object_window=5.0,
            object_views=views,
        )
        return found.covariance[0, 0]

    assert error(50) < 0.7 * error(4)


def test_unusable_boxes_are_counted_by_reason():
    stage, good = localiser(object_min_score=0.2), Box("Car", 400, 170, 500, 240, track=1)
    boxes = [
        good,
        Box("car", 100, 170, 200, 240, 0.9, track=1),
        Box("car", 2000, 170, 2100, 240),
        Box("car", 0.4, 0.5, 0.6, 0.7),
        Box("car", math.nan, 170, 200, 240),
        Box("car", 600, 170, 700, 240, 0.1),
        Box("giraffe", 600, 170, 700, 240),
    ]
    assert [each.box for each in stage.locate(sight_at(0, on_ground(0)), boxes)] == [good]
    reasons = (screening.REPEATED_ID, screening.OUTSIDE, screening.TOO_SMALL, screening.NOT_FINITE, screening.LOW_SCORE)
    assert stage.screening.skipped == dict.fromkeys([*reasons, screening.UNKNOWN_CLASS.format("giraffe")], 1)


def test_a_detectors_own_classes_get_a_name_or_a_size():
    sight, size = sight_at(0, on_ground(0)), (2.5, 1.2, 2.1)
    boxes = [box_of(sight, on_ground(12, 3), label="2"), box_of(sight, on_ground(14, -3), size, "Forklift")]
    car, forklift = localiser(object_classes="2=car, forklift=2.5x1.2x2.1").locate(sight, boxes)
    assert (car.label, forklift.label) == ("car", "Forklift")
    assert forklift.T_camera_object[2, 3] == pytest.approx(14, abs=0.2)


def test_a_box_without_a_class_goes_by_its_shape():
    boxes = [Box(UNLABELLED, 100, 170, 200, 250), Box(UNLABELLED, 600, 170, 630, 240)]
    assert [each.label for each in localiser().locate(sight_at(0, on_ground(0)), boxes)] == ["Car", "Pedestrian"]


@pytest.mark.parametrize("classes", ["forklift", "2=lorry", "a=1x2", "a=1x2xnan", "a=4000x1700x1500"])
def test_a_wrong_list_of_classes_is_refused(classes):
    with pytest.raises(InputError, match=r"object_classes.*LENGTHxWIDTHxHEIGHT"):
        localiser(object_classes=classes)


_ANY_BOX = st.builds(
    lambda label, x, y, width, height, score, track: Box(label, x, y, x + width, y + height, score, track),
    st.sampled_from(["car", "tram", "person"]),
    *(st.floats(-100, limit) for limit in (RIG.width, RIG.height, 2 * RIG.width, 2 * RIG.height)),
    st.floats(0, 1),
    st.sampled_from([None, 0, 1]),
)


@given(st.lists(st.lists(_ANY_BOX, max_size=3), max_size=8), st.sampled_from([{}, {"object_cues": "ground"}, SONG]))
def test_any_boxes_give_finite_objects(frames, settings):
    stage, noise = (
        localiser(**settings),
        np.random.default_rng(0).integers(0, 256, (RIG.height, RIG.width), np.uint8),
    )
    for index, boxes in enumerate(frames):
        sight = sight_at(index, on_ground(index), noise)
        objects = stage.locate(sight, boxes)
        assert len({each.track for each in objects}) == len(objects)
        for each in objects:
            assert all(np.isfinite(values).all() for values in (each.T_camera_object, each.velocity, each.covariance))
            assert (each.size > 0).all()
    if frames:
        assert draw_scene(RIG, sight, objects).shape[0] == RIG.height


@pytest.mark.parametrize(
    ("model", "distortion"), [("plumb_bob", (-0.28, 0.07, 0, 0)), ("equidistant", (0.02, 0, 0, 0))]
)
def test_a_box_follows_its_object_into_the_rectified_image(model, distortion):
    camera = Camera(752, 480, np.array([[458, 0, 367], [0, 457, 248], [0, 0, 1]]), np.array(distortion), model)
    rig = Rectifier(Rig(camera)).rig
    angles = np.linspace(0, math.tau, 100)
    ring = np.column_stack((2 + 0.5 * np.cos(angles), 0.5 + 0.5 * np.sin(angles), np.full(100, 5.0)))
    raw, ideal = (Box("car", *pixels.min(0), *pixels.max(0)) for pixels in (camera.project(ring), rig.project(ring)))
    assert np.abs(raw.sides - ideal.sides).max() > 5
    assert rectified_box(raw, camera, rig).sides == pytest.approx(ideal.sides, abs=0.5)
    assert raw_box(ideal, camera, rig).sides == pytest.approx(raw.sides, abs=0.5)
