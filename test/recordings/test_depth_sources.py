"""Depth images in messages, bags and folders."""

import struct
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from support.recordings import PERIOD, START, Held

from vo_ros import Camera, Frame, InputError, Rig, open_recording
from vo_ros.base.stamps import format_stamp
from vo_ros.geometry.poses import make_pose
from vo_ros.recordings.bags.messages import Messages
from vo_ros.recordings.bags.writer import BagWriter, write_bag
from vo_ros.recordings.folder_writer import write_folder
from vo_ros.sensors.calibration.camera_info import infos_from_rig
from vo_ros.sensors.depth import is_measured, to_depth

RIG = Rig(Camera(64, 48, [[60, 0, 31], [0, 60, 24], [0, 0, 1]]), has_depth=True)
GREY = np.random.default_rng(0).integers(0, 256, (48, 64), np.uint8)
MILLIMETRES = np.random.default_rng(1).integers(500, 6000, (48, 64)).astype(np.uint16) * (GREY > 20)
METRES = MILLIMETRES / 1000
STAMPS = [START + index * PERIOD for index in range(4)]


def png(pixels):
    return cv2.imencode(".png", pixels)[1].tobytes()


def image(encoding, pixels, padding=0):
    rows = np.pad(pixels.view(np.uint8), ((0, 0), (0, padding)))
    fields = {"width": 64, "height": 48, "step": rows.shape[1], "is_bigendian": pixels.dtype.byteorder == ">"}
    return SimpleNamespace(encoding=encoding, data=rows.tobytes(), **fields)


def compressed(form, data):
    return SimpleNamespace(format=form, data=data)


def inverse_coded():
    scale, offset = 10100.0, -1009.0  # for the transport's default of 10 m at most
    codes = np.where(METRES > 0, np.rint(scale / np.maximum(METRES, 0.1) + offset), 0).astype(np.uint16)
    return struct.pack("<iff", 0, scale, offset) + png(codes)


@pytest.mark.parametrize(
    "message",
    [
        image("16UC1", MILLIMETRES),
        image("mono16", MILLIMETRES.astype(">u2"), padding=3),
        image("32FC1", np.where(METRES > 0, METRES, np.nan).astype(np.float32), padding=2),
        compressed("16UC1; compressedDepth", bytes(12) + png(MILLIMETRES)),
        compressed("16UC1; png compressed", png(MILLIMETRES)),
        compressed("32FC1; compressedDepth png", inverse_coded()),
    ],
)
def test_every_encoding_gives_metres_and_keeps_its_holes(message):
    depth = to_depth(message)
    assert np.array_equal(is_measured(depth), METRES > 0)
    np.testing.assert_allclose(np.nan_to_num(depth), METRES, atol=0.002)


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (image("mono8", GREY), "holds no depth"),
        (image("32FC1", MILLIMETRES), "check the camera's driver"),
        (compressed("16UC1; compressedDepth rvl", bytes(99)), "format to png"),
        (compressed("16UC1; compressedDepth", bytes(5)), "no PNG"),
        (compressed("16UC1; compressedDepth", bytes(12) + png(GREY)), "uint16 in mm"),
    ],
)
def test_what_holds_no_depth_is_refused(message, words):
    with pytest.raises(InputError, match=words):
        to_depth(message)


def assert_has_the_depths(recording, stamps=STAMPS):
    frames = list(recording.frames())
    assert recording.rig.has_depth
    assert [frame.stamp for frame in frames] == stamps
    for frame in frames:
        assert frame.right is None
        assert np.array_equal(frame.left[:48, :64], GREY)
        np.testing.assert_allclose(frame.depth[:48, :64], METRES, atol=1e-6)


@pytest.mark.parametrize("write", [write_folder, write_bag])
def test_what_is_written_is_read_and_mono_leaves_the_depth_out(tmp_path, write):
    write(Held(RIG, [Frame(stamp, GREY, depth=MILLIMETRES) for stamp in STAMPS]), tmp_path / "drive")
    assert_has_the_depths(open_recording(tmp_path / "drive"))
    mono = open_recording(tmp_path / "drive", mono=True)
    assert not mono.rig.has_depth
    assert [frame.depth for frame in mono.frames()] == [None] * 4


def realsense_bag(path, *streams):
    """The colour camera is 15 mm beside the one that measures depth."""
    make = Messages(is_ros1=False)
    with BagWriter(path, "mcap") as bag:
        bag.write("/tf_static", make.tf(START, [("depth", "color", make_pose(translation=np.array([0.015, 0, 0])))]))
        for stamp in STAMPS:
            for name in streams:
                frame = "color" if "color" in name else "depth"
                message = make.image(stamp, frame, GREY)
                if "depth" in name:
                    message = make.depth(stamp, frame, METRES + (frame == "depth"))
                bag.write(f"/camera/{name}/image_raw", message)
                bag.write(f"/camera/{name}/camera_info", make.camera_info(stamp, frame, infos_from_rig(RIG)[0]))
    return path


def test_the_aligned_depth_is_found_or_chosen(tmp_path):
    assert_has_the_depths(open_recording(realsense_bag(tmp_path / "a", "color", "depth", "aligned_depth_to_color")))
    bag = realsense_bag(tmp_path / "b", "color", "infra1", "infra2", "aligned_depth_to_color")
    assert_has_the_depths(open_recording(bag, topics="camera/color/image_raw,camera/aligned_depth_to_color/image_raw"))


def test_depth_from_another_place_is_said_and_used_only_on_request(tmp_path):
    bag = realsense_bag(tmp_path / "bag", "color", "depth")
    found, chosen = open_recording(bag), open_recording(bag, topics="camera/color/image_raw,camera/depth/image_raw")
    assert (found.rig.has_depth, chosen.rig.has_depth) == (False, True)
    assert all("15 mm beside the camera; have the driver align" in each.warnings[0] for each in (found, chosen))


def tum_sequence(folder):
    """Depth comes 14 ms after colour, and has a frame more at the start."""
    grey, counts = (np.tile(each, (10, 10)) for each in (GREY, 5 * MILLIMETRES))
    streams = {"rgb": (np.dstack([grey] * 3), STAMPS), "depth": (counts, np.add([START - PERIOD, *STAMPS], 14_000_000))}
    for name, (pixels, stamps) in streams.items():
        (folder / name).mkdir(parents=True)
        texts = [format_stamp(int(stamp)) for stamp in stamps]
        for text in texts:
            (folder / name / f"{text}.png").write_bytes(png(pixels))
        rows = "".join(f"{text} {name}/{text}.png\n" for text in texts)
        (folder / f"{name}.txt").write_text(f"# images\n# file: 'a.bag'\n# timestamp filename\n{rows}")
    poses = "".join(f"{format_stamp(stamp)} {x} 0 0 0 0 0 1\n" for x, stamp in enumerate(STAMPS))
    (folder / "groundtruth.txt").write_text(f"# timestamp tx ty tz qx qy qz qw\n{poses}")
    return folder


def test_a_tum_sequence_has_its_unit_its_calibration_and_its_truth(tmp_path):
    recording = open_recording(tum_sequence(tmp_path / "rgbd_dataset_freiburg2_desk"))
    assert_has_the_depths(recording)
    assert recording.rig.left.matrix[0, 0] == 520.9
    assert recording.truth.poses[:, 0, 3].tolist() == [0, 1, 2, 3]


def test_a_corrupt_or_unaligned_depth_file_costs_its_frame(tmp_path):
    folder = tum_sequence(tmp_path / "fr1_xyz")
    files = sorted((folder / "depth").iterdir())
    files[2].write_bytes(b"no image")
    files[3].write_bytes(png(MILLIMETRES))
    recording = open_recording(folder)
    assert_has_the_depths(recording, STAMPS[::3])
    assert any("the depth image is 64x48 and the camera's 640x480" in line for line in recording.warnings)


def test_a_tum_layout_of_another_camera_needs_a_calibration(tmp_path):
    with pytest.raises(InputError, match="give --calibration"):
        open_recording(tum_sequence(tmp_path / "kitchen"))
