import contextlib
import dataclasses
import os
import sqlite3

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from support import calibrations
from support.drives import gap, offline_poses
from support.recordings import (
    PERIOD,
    START,
    Held,
    accelerations,
    assert_same_cameras,
    assert_same_recording,
    contents,
    excerpt,
    noise_recording,
    rates,
)

from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import invert, pose_from_vector
from vo_ros.recordings.bags.messages import Messages
from vo_ros.recordings.bags.salvage import salvage
from vo_ros.recordings.bags.storage import Bag
from vo_ros.recordings.bags.writer import STORAGES, BagWriter, write_bag
from vo_ros.recordings.folder_writer import write_folder
from vo_ros.recordings.open import open_recording
from vo_ros.recordings.trajectory_files import tum_text
from vo_ros.recordings.wheels import read_wheels
from vo_ros.sensors.calibration.camera_info import infos_from_rig
from vo_ros.sensors.frames import Frame, GyroSample

ORIGINAL = noise_recording()
FRAMES = list(ORIGINAL.frames())
MAKE = Messages(is_ros1=False)


def camera(topic, side, info=None, frames=FRAMES, skew=0):
    """The messages of one camera: on `topic`, and on the camera_info beside it unless `info` is False."""
    info = infos_from_rig(ORIGINAL.rig)[side == "right"] if info is None else info
    info_topic = topic.removesuffix("/compressed").rpartition("/")[0] + "/camera_info"
    messages = [(info_topic, MAKE.camera_info(frames[0].stamp, side, info))] if info else []
    compressed = topic.endswith("/compressed")
    return messages + [(topic, MAKE.image(f.stamp + skew, side, getattr(f, side), compressed)) for f in frames]


def pair(left="/left/image_raw", right="/right/image_raw", **right_camera):
    return camera(left, "left") + camera(right, "right", **right_camera)


@pytest.fixture
def bag(tmp_path):
    def write(messages, late=()):
        with BagWriter(tmp_path / "bag", "mcap") as writer:
            for topic, message in messages:
                writer.write(topic, message)
            for topic, message, received in late:
                writer.write(topic, message, received)
        return tmp_path / "bag"

    return write


def compress(monkeypatch, writer, *modes):
    plain_open = writer.open
    monkeypatch.setattr(writer, "open", lambda self: (self.set_compression(*modes), plain_open(self)))


def storage_file(path):
    return path if path.is_file() else next(file for file in path.iterdir() if file.name != "metadata.yaml")


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("storage", STORAGES)
def test_a_bag_gives_back_what_was_written(tmp_path, storage, compressed):
    write_bag(ORIGINAL, tmp_path / "bag", storage, compressed)
    for source in (tmp_path / "bag", storage_file(tmp_path / "bag")):
        recording = open_recording(source)
        assert_same_recording(recording, ORIGINAL)
        assert recording.warnings == []


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_metadata_is_not_needed(tmp_path, storage):
    write_bag(ORIGINAL, tmp_path / "bag", storage)
    (tmp_path / "bag" / "metadata.yaml").unlink()
    recording = open_recording(tmp_path / "bag")
    assert_same_recording(recording, ORIGINAL)
    assert "metadata.yaml is missing" in recording.warnings[0]


@pytest.mark.parametrize(
    ("storage", "packing"), [("mcap", None), ("mcap", "ZSTD"), ("sqlite3", None), ("ros1", None), ("ros1", "LZ4")]
)
@pytest.mark.parametrize("zeroed", [False, True], ids=["cut", "unwritten"])
def test_a_bag_that_was_cut_off_gives_what_is_whole_and_says_where_it_ended(
    tmp_path, monkeypatch, storage, packing, zeroed
):
    if packing == "LZ4":
        compress(monkeypatch, rosbag1.Writer, rosbag1.Writer.CompressionFormat.LZ4)
    if packing == "ZSTD":
        compress(monkeypatch, rosbag2.Writer, rosbag2.CompressionMode.STORAGE, rosbag2.CompressionFormat.ZSTD)
    long = noise_recording(100)
    write_bag(long, tmp_path / "bag", storage)
    file = storage_file(tmp_path / "bag")
    size = file.stat().st_size
    os.truncate(file, int(0.6 * size))
    os.truncate(file, size if zeroed else int(0.6 * size))
    recording = open_recording(tmp_path / "bag")
    frames = contents(recording.frames())
    assert 40 <= len(frames) <= 70
    assert frames == contents(long.frames())[: len(frames)]
    assert any("cut off or damaged, and ends after" in line for line in recording.warnings)


@pytest.mark.parametrize("mode", ["FILE", "MESSAGE"])
def test_a_bag_that_rosbag2_compressed_is_read_and_needs_its_metadata(tmp_path, monkeypatch, mode):
    compress(monkeypatch, rosbag2.Writer, rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    write_bag(ORIGINAL, tmp_path / "bag", "sqlite3")
    assert_same_recording(open_recording(tmp_path / "bag"), ORIGINAL)
    (tmp_path / "bag" / "metadata.yaml").unlink()
    with pytest.raises(InputError, match=r"compressed.*metadata\.yaml"):
        open_recording(tmp_path / "bag")


def test_the_pieces_of_a_split_bag_are_read_in_order(tmp_path):
    for piece, frames in ((9, FRAMES[:5]), (10, FRAMES[5:])):
        write_bag(Held(ORIGINAL.rig, frames), tmp_path / f"drive_{piece}.bag", "ros1")
    assert contents(open_recording(tmp_path).frames()) == contents(FRAMES)
    (tmp_path / "drive_9.bag").rename(tmp_path / "other.bag")
    with pytest.raises(InputError, match="several bags"):
        open_recording(tmp_path)


def test_a_given_calibration_wins_over_the_mounting_beside_a_bag(tmp_path):
    write_bag(ORIGINAL, tmp_path / "bag", "mcap")
    (tmp_path / "bag" / "mounting.yaml").write_text("imu_time_offset: 0.01")
    write_folder(ORIGINAL.changed(imu_time_offset=0.03), tmp_path / "calibrated")
    assert open_recording(tmp_path / "bag").rig.imu_time_offset == 0.01
    assert open_recording(tmp_path / "bag", tmp_path / "calibrated").rig.imu_time_offset == 0.03


def test_messages_in_sqlite_s_log_are_not_lost(tmp_path):
    write_bag(ORIGINAL, tmp_path / "bag", "sqlite3")
    file = storage_file(tmp_path / "bag")
    recorder = sqlite3.connect(file, isolation_level=None)
    rows = recorder.execute("SELECT * FROM messages WHERE id > 40").fetchall()
    recorder.executescript("DELETE FROM messages WHERE id > 40; PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF")
    recorder.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
    assert contents(open_recording(tmp_path / "bag").frames()) == contents(FRAMES)
    recorder.close()


@pytest.mark.parametrize(
    "names",
    [
        ("/cam0/image_raw", "/cam1/image_raw"),
        ("/zed/left_raw/image_raw_color", "/zed/right_raw/image_raw_color"),
        ("/d435/infra1/image_raw/compressed", "/d435/infra2/image_raw/compressed"),
        ("/kitti/camera_gray_left/image_raw", "/kitti/camera_gray_right/image_raw"),
        ("/mast/upper/image", "/mast/lower/image"),
    ],
)
def test_the_pair_is_found_among_other_cameras(bag, names):
    others = camera("/arm/color/image_raw", "right") + camera("/d435/depth/image_rect_raw", "left")
    assert contents(open_recording(bag(pair(*names) + others)).frames()) == contents(FRAMES)


def test_a_camera_whose_own_name_says_depth_is_found(bag):
    messages = pair("/depthai/left/image", "/depthai/right/image") + camera("/depthai/stereo/depth", "left")
    assert contents(open_recording(bag(messages)).frames()) == contents(FRAMES)


def test_raw_images_are_preferred_and_rectified_ones_take_the_projection(bag):
    path = bag(
        pair()
        + pair("/left/image_rect", "/right/image_rect")
        + pair("/left/image_raw/compressed", "/right/image_raw/compressed")
    )
    assert open_recording(path).kind == "bag with /left/image_raw, /right/image_raw"
    assert open_recording(path, topics=["left/image_rect", "right/image_rect"]).rig.left.is_ideal


def test_two_pairs_are_listed_with_the_flag_that_chooses(bag):
    path = bag(pair("/front/left/image", "/front/right/image") + pair("/rear/left/image", "/rear/right/image"))
    with pytest.raises(
        InputError, match="--topics: /front/left/image,/front/right/image or /rear/left/image,/rear/right"
    ):
        open_recording(path)
    assert "/rear/right" in open_recording(path, topics="/rear/left/image, /rear/right/image").kind
    with pytest.raises(InputError, match="no images or IMU on /side; choose from /front/left/image"):
        open_recording(path, topics=["/side"])


def test_two_cameras_of_any_name_are_a_pair_if_their_calibration_says_so(bag):
    assert contents(open_recording(bag(pair("/port/image", "/aft/image"))).frames()) == contents(FRAMES)


def test_skewed_stamps_pair_and_a_dropped_image_shifts_nothing(bag):
    recording = open_recording(bag(pair(frames=FRAMES[:3] + FRAMES[4:-1], skew=4_000_000)))
    assert contents(recording.frames()) == contents(FRAMES[:3] + FRAMES[4:-1])
    assert (recording.skipped, set(recording.skews)) == (2, {4_000_000})


def test_stamps_too_far_apart_are_measured(bag):
    with pytest.raises(InputError, match=r"stamps are 35\.0 ms apart"):
        open_recording(bag(pair(skew=35_000_000)))


def test_frames_wait_for_an_imu_that_was_recorded_late(bag):
    samples = [item for item in ORIGINAL if not isinstance(item, Frame)]
    late = [("/imu", MAKE.imu(sample.stamp, "left", sample.rate), sample.stamp + 3 * PERIOD) for sample in samples]
    reached, frames = 0, 0
    recording = open_recording(bag(pair(), late))
    for item in recording:
        assert not isinstance(item, Frame) or item.stamp <= reached
        reached, frames = (reached, frames + 1) if isinstance(item, Frame) else (item.stamp, frames)
    assert (frames, recording.warnings) == (len(FRAMES), [])


@pytest.mark.parametrize("apart", [-1000 * PERIOD, 1000 * PERIOD])
def test_an_imu_on_another_clock_is_said(bag, apart):
    samples = [item for item in ORIGINAL if not isinstance(item, Frame)]
    late = [("/imu", MAKE.imu(sample.stamp + apart, "left", sample.rate), sample.stamp) for sample in samples]
    recording = open_recording(bag(pair(), late))
    assert contents(recording.frames()) == contents(FRAMES)
    assert ["one clock" in line for line in recording.warnings] == [True]


def test_a_baseline_of_zero_comes_from_tf(bag):
    left, right = infos_from_rig(ORIGINAL.rig)
    links = [("mount", "left", np.eye(4)), ("mount", "/right", invert(ORIGINAL.rig.T_right_left))]
    messages = [*pair(info=dataclasses.replace(right, p=left.p)), ("/robot/tf_static", MAKE.tf(FRAMES[0].stamp, links))]
    assert_same_cameras(open_recording(bag(messages)).rig, ORIGINAL.rig)


def test_the_first_valid_camera_info_counts(bag):
    blank = dataclasses.replace(infos_from_rig(ORIGINAL.rig)[0], k=np.zeros((3, 3)))
    messages = [("/left/camera_info", MAKE.camera_info(FRAMES[0].stamp - PERIOD, "left", blank)), *pair()]
    assert_same_cameras(open_recording(bag(messages)).rig, ORIGINAL.rig)


def test_without_camera_info_a_calibration_is_asked_for_and_taken(bag, tmp_path):
    path = bag(pair(info=False))
    with pytest.raises(InputError, match=r"no camera_info for /right/image_raw; .*--calibration"):
        open_recording(path)
    assert_same_cameras(open_recording(path, calibrations.kalibr(ORIGINAL.rig, tmp_path)).rig, ORIGINAL.rig)


def test_a_broken_image_costs_one_frame(bag):
    messages = pair()
    messages[5][1].data = messages[5][1].data[:100]
    recording = open_recording(bag(messages))
    assert contents(recording.frames()) == contents(FRAMES[:4] + FRAMES[5:])
    assert recording.skipped == 1


def test_bags_that_other_programs_wrote(data):
    recording = open_recording(data / "bags/aruco_images.bag")
    assert [frame.left.shape for frame in recording.frames()] == [(960, 1280)]
    assert recording.rig.left.matrix[0, 0] == pytest.approx(1014.343, abs=1e-3)
    for name, topic in (
        ("nav2_turtlebot.mcap", "/odom"),
        ("sparkfun_razor.bag", "/imu/data_raw"),
        ("tf_example", "/tf"),
    ):
        with pytest.raises(InputError, match=f"{name}: the bag has no camera images, only .*{topic}"):
            open_recording(data / "bags" / name)


@pytest.mark.parametrize(
    "name", ["aruco_images.bag", "nav2_turtlebot.mcap", "sparkfun_razor.bag", "tf_example/tf_example.db3"]
)
def test_reading_from_the_start_finds_the_messages_that_the_index_has(data, name):
    path = data / "bags" / name
    indexed = Bag(path, [path])
    found = []
    with contextlib.suppress(EOFError):
        found.extend(salvage(path))
    assert sorted(found) == sorted(indexed.records(indexed.topics()))
    assert len(found) > 15


@pytest.mark.parametrize("source", ["euroc/MH_01_easy", "kitti_raw/2011_09_26/2011_09_26_drive_0001_sync"])
def test_real_frames_give_one_trajectory_as_a_folder_and_as_any_bag(data, tmp_path, source):
    recording = excerpt(open_recording(data / source), 10).changed(imu_noise=None)  # a bag cannot state it
    expected = offline_poses(recording)
    write_folder(recording, tmp_path / "folder")
    for storage in STORAGES:
        write_bag(recording, tmp_path / storage, storage)
    for path in tmp_path.iterdir():
        assert gap(offline_poses(open_recording(path)), expected) < 1e-6, path.name


def test_a_gyro_alone_gains_no_accelerometer_and_no_place_in_a_bag(tmp_path):
    write_bag(ORIGINAL.changed(sample=lambda s: GyroSample(s.stamp, s.rate), imu_position=None), tmp_path / "bag")
    recording = open_recording(tmp_path / "bag")
    assert (rates(recording), accelerations(recording), recording.rig.imu_position) == (rates(ORIGINAL), [], None)


@pytest.mark.parametrize("absent", [None, np.zeros(3)], ids=["marked", "zero"])
def test_a_gyro_and_an_accelerometer_on_two_topics_are_known_by_content_and_joined(bag, absent):
    """The accelerometer is slower, turned by a quarter, comes first by name, and stops half way."""
    gyro = [("/b", MAKE.imu(START + ms * 10**6, "gyro", (ms, 0, 1), absent)) for ms in range(0, 1100, 5)]
    accelerometer = [("/a", MAKE.imu(START + ms * 10**6, "accel", np.zeros(3), (ms, 0, 9))) for ms in range(0, 500, 16)]
    links = [("left", "gyro", np.eye(4)), ("gyro", "accel", pose_from_vector(np.array([0.1, 0, 0, 0, 0, np.pi / 2])))]
    recording = open_recording(bag([*pair(), *gyro, *accelerometer, ("/tf_static", MAKE.tf(START, links))]))
    assert rates(recording) == [(START + ms * 10**6, ms, 0, 1) for ms in range(0, 1100, 5)]
    joined = [values[1:] for values in accelerations(recording)]
    np.testing.assert_allclose(joined, [(0, ms, 9) for ms in range(0, 500, 5)], atol=1e-9)
    assert recording.rig.imu_position == pytest.approx([0.1, 0, 0])


def test_wheels_come_from_a_topic_as_the_poses_of_base_link(bag):
    truth, lift = ORIGINAL.truth, pose_from_vector(np.array([0, 0, 0.2, 0, 0, 0]))
    poses = zip(truth.stamps.tolist(), truth.poses, strict=True)
    messages = [("/wheel/odom", MAKE.odometry(*pose, "odom", "base_footprint")) for pose in poses]
    path = bag([*messages, ("/tf_static", MAKE.tf(START, [("base_footprint", "base_link", lift)]))])
    wheels = read_wheels(path, "wheel/odom")
    assert wheels.stamps.tolist() == truth.stamps.tolist()
    np.testing.assert_allclose(wheels.poses, truth.poses @ lift, atol=1e-9)
    with pytest.raises(InputError, match=r"/odom is no file.*choose from /wheel/odom$"):
        read_wheels(path, "/odom")


def test_wheels_come_from_a_file_that_has_stamps(tmp_path):
    (tmp_path / "wheels.tum").write_text(tum_text(ORIGINAL.truth))
    (tmp_path / "bare.txt").write_text("1 0 0 0 0 1 0 0 0 0 1 0\n" * 3)
    for what in ("wheels.tum", str(tmp_path / "wheels.tum")):
        np.testing.assert_allclose(read_wheels(tmp_path, what).poses, ORIGINAL.truth.poses, atol=1e-8)
    with pytest.raises(InputError, match=r"bare\.txt: .*no stamps"):
        read_wheels(tmp_path, "bare.txt")
    with pytest.raises(InputError, match="/odom is no file, and this is no bag"):
        read_wheels(tmp_path, "/odom")
