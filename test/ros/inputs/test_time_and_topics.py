"""Faults of stamps, topics and encodings, as drivers and bags produce them."""

import array
import dataclasses
import threading

import cv2
import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import CompressedImage, Image
from support.drives import gap, of_base, offline_poses
from support.graph import poses_of, wait
from support.robot import SIDES, Robot

from vo_ros.analysis.check.watch import InputWatch
from vo_ros.base.errors import InputError
from vo_ros.cli.common.configuration import configure
from vo_ros.recordings.bags.messages import Messages
from vo_ros.recordings.bags.writer import BagWriter
from vo_ros.ros.messages.common import stamp_of
from vo_ros.ros.nodes.edges import EdgesNode
from vo_ros.ros.nodes.orientation import OrientationNode
from vo_ros.ros.nodes.pas import PasNode
from vo_ros.ros.nodes.rectify import RectifyNode
from vo_ros.sensors.calibration.camera_info import infos_from_rig

pytestmark = pytest.mark.graph
MILLISECOND = 1_000_000


def stamps(items):
    return [item.stamp for item in items]


def test_stamps_a_few_milliseconds_apart_are_paired(robot, spy):
    robot.skew = 4 * MILLISECOND
    robot.connect(spy.node)
    robot.play(robot.frames[:5])
    assert stamps(spy.frames) == stamps(robot.frames[:5])
    assert np.array_equal(spy.frames[-1].right, robot.frames[4].right)


@pytest.mark.parametrize(("skew", "parameters"), [(25, {}), (2, {"approx_sync": False})])
def test_stamps_too_far_apart_are_measured(graph, robot, spy, skew, parameters):
    robot.skew = skew * MILLISECOND
    robot.connect(spy.node, **parameters)
    for frame in robot.frames[:4]:
        robot.send(frame)
    graph.wait_to_hear("vo", f"right/image_raw.* {skew}.0 ms apart.*approx_sync_max_interval")
    assert not spy.frames


def test_a_bag_with_a_skew_of_15_ms_pairs_as_it_does_offline(graph, robot, drive, spy, tmp_path):
    robot.skew, frames = 15 * MILLISECOND, robot.frames[:4]
    make = Messages(is_ros1=False)
    with BagWriter(bag := tmp_path / "bag", "mcap") as writer:
        for side, info, skew in zip(SIDES, infos_from_rig(drive.rig), (0, robot.skew), strict=True):
            writer.write(f"/{side}/camera_info", make.camera_info(frames[0].stamp, side, info))
            for frame in frames:
                writer.write(f"/{side}/image_raw", make.image(frame.stamp + skew, side, getattr(frame, side)))
    with pytest.raises(InputError, match=r"15\.0 ms apart, beyond the limit of 10\.0 ms"):
        configure().open(bag)
    node = robot.connect(spy.node)
    for frame in frames:
        robot.send(frame)
    graph.wait_to_hear("vo", r"15\.0 ms apart, beyond the limit of 10\.0 ms")
    graph.stop(node)

    robot.connect(spy.node, approx_sync_max_interval=0.016)
    robot.play(frames)
    offline = configure(assignments=["approx_sync_max_interval=0.016"]).open(bag).frames()
    assert stamps(spy.frames) == stamps(offline) == stamps(frames)


def test_a_lost_image_costs_its_frame_only(graph, robot, spy):
    robot.connect(spy.node)
    robot.play(robot.frames[:2])
    robot.send(robot.frames[2], sides=["left"])
    robot.play(robot.frames[3:5])
    assert np.array_equal(spy.frames[2].right, robot.frames[3].right)
    graph.wait_to_hear("vo", "incomplete")
    assert graph.values("vo")["unpaired"] == "1"


def test_a_topic_that_was_not_remapped_is_named_with_the_live_ones(graph, drive, spy):
    robot = Robot(graph, drive, image="image_color")
    node = graph.start(spy.node, composed=True, use_sim_time=True)
    status = graph.wait_to_hear("vo", "silent input /left/image_raw, /right/image_raw: there is no publisher")
    assert "/left/image_color, /right/image_color" in status.message
    assert status.level == DiagnosticStatus.ERROR

    robot = Robot(graph, drive)
    robot.wait_for_listeners()
    robot.play(robot.frames[:1])
    wait(lambda: not any("no publisher" in problem for problem in node.health.problems()), "the complaint to end")
    graph.wait_to_hear("vo", "/left/image_raw.*messages have stopped")


def test_a_best_effort_camera_connects(graph, drive, spy):
    robot = Robot(graph, drive, qos=qos_profile_sensor_data)
    robot.connect(spy.node)
    graph.wait_until_ready("vo")
    assert len(robot.play(robot.frames[:3])) == 3


def test_camera_info_that_was_latched_once_is_enough(graph, drive, spy):
    robot = Robot(graph, drive, info_qos=QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL))
    robot.send_infos()
    robot.sends_infos = False
    robot.connect(spy.node)
    assert len(robot.play(robot.frames[:3])) == 3


def test_a_bag_that_loops_gives_the_offline_poses_again_through_every_node(graph, robot, drive):
    for make_node in (RectifyNode, EdgesNode, OrientationNode, PasNode):
        graph.start(make_node, max_wait=10.0)
    graph.wait_until_ready("rectify", "edges", "orientation", "pas")
    first, expected = poses_of(robot.play()), of_base(offline_poses(drive), drive.rig.T_base_left)
    second_frame = drive.items.index(robot.frames[1])
    for item in drive.items[:second_frame]:
        robot.send(item)
    robot.play(drive.items[second_frame:])

    for lap in (first, poses_of(robot.odometry[len(first) :])):
        assert gap(lap, expected) < 1e-3
    graph.wait_to_hear("pas", "time went back")


def test_stamps_that_repeat_are_zero_or_go_back_are_skipped_and_counted(graph, robot, spy):
    robot.connect(spy.node)
    frames = robot.frames
    robot.play(frames[:20])
    for stamp in (frames[19].stamp, 0, 0, frames[18].stamp, frames[1].stamp, 2 * 10**18):
        robot.send(dataclasses.replace(frames[19], stamp=stamp))
    robot.play(frames[20:22])

    assert stamps(spy.frames) == stamps(frames[:22])
    assert len(spy.rigs) == 1, "one wild stamp must not reset the odometry"
    graph.wait_to_hear("vo", "skipped a frame whose stamp")
    wait(lambda: graph.values("vo")["skipped"] == "6", lambda: graph.values("vo"))


def test_a_clock_that_is_set_forward_by_years_costs_no_frame_and_no_jump(robot, drive):
    leap, tenth = 1_700_000_000 * 10**9, drive.items.index(robot.frames[10])
    robot.connect(PasNode, use_imu=False)
    robot.play(drive.items[:tenth])
    later = [dataclasses.replace(frame, stamp=frame.stamp + leap) for frame in robot.frames[10:]]
    robot.send(later[0])
    robot.play(later[1:])
    assert gap(poses_of(robot.odometry), of_base(drive.truth.poses, drive.rig.T_base_left)) < 0.1
    assert robot.odometry[-1].pose.covariance[0] < 1.0


def test_one_stamp_that_is_minutes_ahead_does_not_take_the_pose_back_to_the_origin(graph, robot, drive):
    frames = robot.frames
    robot.connect(PasNode, use_imu=False)
    robot.play([*frames[:15], dataclasses.replace(frames[15], stamp=frames[15].stamp + 600_000 * MILLISECOND)])
    robot.send(frames[16])
    robot.play(frames[17:])
    assert gap(poses_of(robot.odometry), of_base(drive.truth.poses, drive.rig.T_base_left)) < 0.1
    graph.wait_to_hear("pas", "stamp was far ahead")


@pytest.mark.parametrize("use_sim_time", [False, True])
def test_only_the_stamps_count_whatever_the_clock(robot, drive, use_sim_time):
    """The stamps are from 1970, and nobody publishes /clock."""
    robot.connect(PasNode, use_sim_time=use_sim_time)
    odometry = robot.play()
    assert [stamp_of(message) for message in odometry] == stamps(robot.frames)
    assert gap(poses_of(odometry), of_base(offline_poses(drive), drive.rig.T_base_left)) < 1e-3


def test_a_slow_processor_drops_the_oldest_frames_and_says_so(graph, robot, spy):
    node = robot.connect(spy.node, queue_size=2)
    robot.play(robot.frames[:11])
    spy.may_run.clear()
    robot.send(robot.frames[11])
    wait(lambda: len(spy.frames) == 12)
    for count, frame in enumerate(robot.frames[12:20], start=-1):
        robot.send(frame)
        wait(lambda count=count: node.health.counts["dropped"] >= count)
    spy.may_run.set()
    robot.wait_for_pose(robot.frames[19])

    assert stamps(spy.frames) == stamps(robot.frames[:12] + robot.frames[18:20])
    graph.wait_to_hear("vo", r"\d+% of the frames were dropped")
    wait(lambda: graph.values("vo")["dropped"] == "6", lambda: graph.values("vo"))
    assert node.health.counts["dropped"] == 6


def test_a_slow_first_frame_costs_no_other(robot, spy):
    node = robot.connect(spy.node, queue_size=2)
    spy.may_run.clear()
    robot.send(robot.frames[0])
    wait(lambda: spy.frames)
    for frame in robot.frames[1:6]:
        robot.send(frame)
    wait(lambda: all(source.received == 6 for source in node.inputs if source.topic.endswith("image_raw")))
    spy.may_run.set()
    robot.wait_for_pose(robot.frames[5])
    assert stamps(spy.frames) == stamps(robot.frames[:6])


def test_no_frame_waits_for_the_input_checks(robot, spy, monkeypatch):
    begun, may_end = threading.Event(), threading.Event()
    monkeypatch.setattr(InputWatch, "add_frame", lambda *_: (begun.set(), may_end.wait()))
    robot.connect(spy.node)
    robot.play(robot.frames[:1])
    wait(begun.is_set)
    assert len(robot.play(robot.frames[1:5])) == 4
    may_end.set()


def test_tracking_holds_over_dropped_frames(robot, drive):
    robot.connect(PasNode)
    kept = [0, 1, 2, 3, 8, 9, 15, 16, 22]
    odometry = robot.play(item for item in drive if item not in robot.frames or robot.frames.index(item) in kept)
    assert gap(poses_of(odometry), of_base(drive.truth.poses[kept], drive.rig.T_base_left)) < 0.05


def encoded(encoding, convert, padding=0, big_endian=False):
    def encode(header, grey):
        pixels = convert(grey)
        rows = np.pad(pixels.reshape(len(grey), -1).view(np.uint8), ((0, 0), (0, padding)))
        height, width = grey.shape
        layout = {"height": height, "width": width, "step": rows.shape[1], "is_bigendian": int(big_endian)}
        return Image(header=header, encoding=encoding, data=array.array("B", rows.tobytes()), **layout)

    return encode


ENCODINGS = {
    "padded": encoded("mono8", np.copy, padding=13),
    "rgb8": encoded("rgb8", lambda grey: np.dstack([grey] * 3)),
    "bgra8": encoded("bgra8", lambda grey: np.dstack([grey] * 4), padding=8),
    "16 bits": encoded("mono16", lambda grey: (grey.astype(np.uint16) * 257).astype(">u2"), big_endian=True),
    "12 bits": encoded("mono16", lambda grey: grey.astype("<u2") << 4),
    "10 bits": encoded("mono16", lambda grey: grey.astype("<u2") << 2),
    "uyvy": encoded("yuv422", lambda grey: np.dstack([np.full_like(grey, 128), grey])),
}


def test_every_encoding_gives_the_same_pixels(graph, robot, drive):
    pictures = graph.listen(Image, "rect/right/image")
    frame = robot.frames[0]
    for index, (name, robot.encode) in enumerate(ENCODINGS.items()):
        node = graph.start(RectifyNode, max_wait=10.0)
        robot.wait_for_listeners()
        robot.send(frame)
        wait(lambda index=index: len(pictures) > index, name)
        assert np.array_equal(np.reshape(pictures[-1].data, frame.right.shape), frame.right), name
        graph.stop(node)


def test_a_bayer_camera_gives_the_same_trajectory(robot, drive):
    robot.encode = encoded("bayer_rggb8", np.copy)
    robot.connect(PasNode)
    assert gap(poses_of(robot.play()), of_base(offline_poses(drive), drive.rig.T_base_left)) < 0.02


def test_compressed_images_are_found_under_the_remapped_topic(graph, drive, spy):
    def as_png(header, grey):
        return CompressedImage(
            header=header, format="png", data=array.array("B", cv2.imencode(".png", grey)[1].tobytes())
        )

    robot = Robot(graph, drive, kind=CompressedImage, image="picture/compressed")
    robot.encode = as_png
    remap = [f"{side}/image_raw:={side}/picture" for side in ("left", "right")]
    robot.connect(spy.node, remap=remap, image_transport="compressed")
    robot.play(robot.frames[:1])
    assert np.array_equal(spy.frames[0].left, robot.frames[0].left)


def test_a_broken_image_is_skipped_and_said(graph, robot, spy):
    robot.connect(spy.node)
    whole, robot.encode = robot.encode, lambda header, _: Image(header=header, encoding="mono8", width=320, height=240)
    robot.send(robot.frames[0])
    robot.encode = whole
    robot.play(robot.frames[1:3])
    assert graph.wait_to_hear("vo", "image").level == DiagnosticStatus.ERROR
    wait(lambda: graph.values("vo")["skipped"] == "1", lambda: graph.values("vo"))


def test_a_node_survives_a_fault_in_its_stage(graph, robot, spy):
    robot.connect(spy.node)
    del spy.truth[robot.frames[1].stamp]
    robot.play(robot.frames[:1])
    robot.send(robot.frames[1])
    robot.play(robot.frames[2:4])
    graph.wait_to_hear("vo", "(?s)please report.*KeyError")
