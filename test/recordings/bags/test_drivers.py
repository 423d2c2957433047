"""Bags as the drivers of common cameras write them, and with what those get wrong."""

import dataclasses

import cv2
import numpy as np
import pytest
from support.drives import Drive
from support.recordings import assert_same_cameras
from support.trials import estimates_of, truth_of

from vo_ros.base.errors import InputError
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.poses import invert, make_pose, pose_from_vector
from vo_ros.recordings.bags.messages import Messages
from vo_ros.recordings.bags.writer import BagWriter
from vo_ros.recordings.open import open_recording
from vo_ros.sensors.calibration.camera_info import infos_from_rig

MAKE = Messages(is_ros1=False)
SIDES = ("left", "right")


@pytest.fixture(scope="module")
def drive():
    return Drive("office", frames=4).without_gyro()


@pytest.fixture
def opened(tmp_path):
    def write_and_open(messages, **options):
        with BagWriter(tmp_path / "bag", "mcap") as writer:
            for topic, message in messages:
                writer.write(topic, message)
        return open_recording(tmp_path / "bag", **options)

    return write_and_open


def stereo(frames, infos, topics=("/left/image_raw", "/right/image_raw")):
    """Each camera_info after its image, as image_transport sends them."""
    for frame in frames:
        for side, topic in zip(SIDES, topics, strict=False):
            yield topic, MAKE.image(frame.stamp, side, getattr(frame, side))
        for side, info, topic in zip(SIDES, infos, topics, strict=False):
            yield f"{topic.rpartition('/')[0]}/camera_info", MAKE.camera_info(frame.stamp, side, info)


def with_tx(drive, *factors):
    infos = infos_from_rig(drive.rig)
    columns = (np.array([1, 1, 1, factor]) for factor in factors)
    return [dataclasses.replace(info, p=infos[1].p * column) for info, column in zip(infos, columns, strict=True)]


def both(pattern, sides=SIDES):
    return [pattern.format(side) for side in sides]


@pytest.mark.parametrize(
    ("wanted", "others"),
    [
        (
            both("/camera/camera/infra{}/image_rect_raw", "12"),
            [["/camera/camera/color/image_raw"], ["/camera/camera/depth/image_rect_raw"]],
        ),
        (
            both("/zed/zed_node/{}/color/rect/image"),
            [both(f"/zed/zed_node/{{}}/{form}/image") for form in ("color/raw", "gray/raw", "gray/rect")]
            + [["/zed/zed_node/rgb/color/rect/image"], ["/zed/zed_node/stereo/color/rect/image"]],
        ),
        (
            both("/zed/zed_node/{}/image_rect_color"),
            [both("/zed/zed_node/{}_raw/image_raw_color"), both("/zed/zed_node/{}_raw_gray/image_raw_gray")],
        ),
        (both("/oak/{}/image_raw"), [["/oak/rgb/image_raw"], ["/oak/stereo/image_raw"]]),
    ],
    ids=["realsense", "zed", "zed before 5.1", "oak"],
)
def test_a_makers_bag_needs_no_flags(drive, opened, wanted, others):
    infos = infos_from_rig(drive.rig)
    recording = opened(row for topics in (wanted, *others) for row in stereo(drive.items[:1], infos, topics))
    assert recording.kind == f"bag with {', '.join(wanted)}"


@pytest.mark.parametrize("factors", [(0, -1), (1, 0)], ids=["positive", "on the left"])
def test_a_wrong_sign_of_tx_is_turned_and_said_once_there_is_light(drive, opened, factors):
    first, *later = drive.items
    dark = dataclasses.replace(first, left=0 * first.left, right=0 * first.right)
    recording = opened(stereo([dark, *later], with_tx(drive, *factors)))
    assert_same_cameras(recording.rig, drive.rig)
    assert "wrong sign or is on the left camera" in recording.warnings[0]


def test_swapped_topics_with_that_same_camera_info_are_refused(drive, opened):
    recording = opened(stereo(drive.items, infos_from_rig(drive.rig), both("/{}/image_raw", SIDES[::-1])))
    with pytest.raises(InputError, match="right camera is on the left"):
        Rectifier(recording.rig)
    assert not recording.warnings


@pytest.mark.parametrize(("factor", "is_said"), [(2.0, True), (1.01, False)])
def test_tx_is_held_against_tf(drive, opened, factor, is_said):
    tf = "/tf_static", MAKE.tf(0, [(*SIDES, invert(drive.rig.T_right_left))])
    warnings = opened([tf, *stereo(drive.items, with_tx(drive, 0, factor))]).warnings
    sentence = f"{factor * drive.rig.baseline:.3f} m by Tx in camera_info, but {drive.rig.baseline:.3f} m by tf"
    assert [sentence in line for line in warnings] == [True] * is_said


def test_the_covariance_covers_a_baseline_that_tf_disputes(drive, opened):
    tf = "/tf_static", MAKE.tf(0, [(*SIDES, invert(drive.rig.T_right_left))])
    recording = opened([tf, *stereo(drive.items, with_tx(drive, 0, 1.5))])
    last = estimates_of(recording.rig, recording, "pas")[-1]
    error = np.linalg.norm(last.pose[:3, 3] - truth_of(drive)[drive.length - 1, :3, 3])
    assert np.sqrt(last.pose_covariance[:3, :3].trace()) == pytest.approx(error, rel=0.2)


def test_images_after_a_new_calibration_are_resampled_to_the_first(drive, opened):
    zoom, size = np.array([[1.5, 0, -20], [0, 1.5, -10], [0, 0, 1]]), (440, 340)
    later = [
        dataclasses.replace(frame, **{side: cv2.warpAffine(getattr(frame, side), zoom[:2], size) for side in SIDES})
        for frame in drive.items[2:]
    ]
    infos = [
        dataclasses.replace(info, width=size[0], height=size[1], k=zoom @ info.k, p=zoom @ info.p)
        for info in with_tx(drive, 0, 1.1)
    ]
    recording = opened([*stereo(drive.items[:2], infos_from_rig(drive.rig)), *stereo(later, infos)])
    for index, (frame, original) in enumerate(zip(recording.frames(), drive.items, strict=True)):
        for side in SIDES:
            errors = cv2.absdiff(getattr(frame, side), getattr(original, side))[20:-20, 20:-20]
            assert errors.mean() <= (0 if index < 2 else 3)
    changes, baseline = recording.warnings
    assert "camera_info changes during the bag" in changes
    assert f"from {drive.rig.baseline:.4f} m to {1.1 * drive.rig.baseline:.4f} m" in baseline


@pytest.mark.parametrize("mono", [False, True])
def test_one_wide_image_is_split(drive, opened, tmp_path, mono):
    wide = [("/image", MAKE.image(each.stamp, "left", np.hstack((each.left, each.right)))) for each in drive.items]
    recording = opened(wide, calibration=drive.write(tmp_path / "drive"), mono=mono)
    for frame, original in zip(recording.frames(), drive.items, strict=True):
        assert np.array_equal(frame.left, original.left)
        assert frame.right is None if mono else np.array_equal(frame.right, original.right)


@pytest.mark.parametrize("pan", [0.0, 0.1])
def test_a_mounting_that_moves_is_said_and_a_wheel_that_turns_is_not(drive, opened, pan):
    messages = [
        ("/tf_static", MAKE.tf(0, [("head", "left", make_pose())])),
        *stereo(drive.items, infos_from_rig(drive.rig)),
    ]
    for index, frame in enumerate(drive.items):
        turns = {"head": pan * index, "wheel": index}
        links = [("/base_link", child, pose_from_vector(np.eye(6)[5] * turn)) for child, turn in turns.items()]
        messages.append(("/tf", MAKE.tf(frame.stamp, links)))
    recording = opened(messages)
    assert len(list(recording.frames())) == len(drive.items)
    assert ["mounting moves ('head' on tf)" in line for line in recording.warnings] == [True] * bool(pan)
