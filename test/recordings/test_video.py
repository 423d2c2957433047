import os

import cv2
import numpy as np
import pytest
from support import calibrations
from support.recordings import noise_recording, pictures, rates

from vo_ros.base.errors import InputError
from vo_ros.recordings.folder_writer import write_folder
from vo_ros.recordings.open import open_recording

ORIGINAL = noise_recording()
FRAMES = list(ORIGINAL.frames())


def film(path, images):
    """A lossless video at 20 Hz."""
    writer = cv2.VideoWriter(
        str(path), cv2.CAP_FFMPEG, cv2.VideoWriter_fourcc(*"FFV1"), 20, images[0].shape[::-1], False
    )
    for image in images:
        writer.write(image)
    writer.release()
    return path


def film_pair(folder, right_frames=FRAMES):
    film(folder / "run_right.avi", [frame.right for frame in right_frames])
    return film(folder / "run_left.avi", [frame.left for frame in FRAMES])


def test_a_pair_of_videos_is_found_by_either_file_or_their_folder(tmp_path):
    calibrations.ros_pair(ORIGINAL.rig, tmp_path)
    for source in (film_pair(tmp_path), tmp_path / "run_right.avi", tmp_path):
        frames = list(open_recording(source).frames())
        assert pictures(frames) == pictures(FRAMES)
        assert set(np.diff([frame.stamp for frame in frames])) == {50_000_000}


@pytest.mark.parametrize("join", [np.hstack, np.vstack])
@pytest.mark.parametrize("write", [calibrations.kalibr, calibrations.opencv], ids=["size stated", "size not stated"])
def test_one_video_of_both_cameras_is_split(tmp_path, join, write):
    video = film(tmp_path / "drive.mkv", [join((frame.left, frame.right)) for frame in FRAMES])
    calibration = write(ORIGINAL.rig, tmp_path)
    assert pictures(open_recording(video, calibration).frames()) == pictures(FRAMES)
    assert pictures(open_recording(video, mono=True).frames()) == [(frame.left.tobytes(), None) for frame in FRAMES]


def test_a_single_video_is_one_camera_even_with_a_stereo_calibration(tmp_path):
    video = film(tmp_path / "drive.avi", [frame.left for frame in FRAMES])
    recording = open_recording(video, calibrations.opencv(ORIGINAL.rig, tmp_path), frame_rate=5)
    assert recording.rig.right is None
    assert [frame.stamp for frame in recording.frames()] == [200_000_000 * index for index in range(len(FRAMES))]


def test_stamps_and_an_imu_beside_the_videos_are_used(tmp_path):
    write_folder(ORIGINAL, tmp_path / "drive")
    recording = open_recording(film_pair(tmp_path / "drive"))
    assert [frame.stamp for frame in recording.frames()] == [frame.stamp for frame in FRAMES]
    assert rates(recording) == rates(ORIGINAL)


def test_a_shorter_video_costs_its_frames_and_a_cut_one_says_where_it_ends(tmp_path):
    calibrations.ros_pair(ORIGINAL.rig, tmp_path)
    left = film_pair(tmp_path, FRAMES[:-2])
    recording = open_recording(tmp_path)
    assert pictures(recording.frames()) == pictures(FRAMES[:-2])
    assert recording.skipped == 2
    os.truncate(left, left.stat().st_size // 2)
    recording = open_recording(tmp_path, mono=True)
    assert f"ends after {len(list(recording.frames()))} of 12 frames" in recording.warnings[0]


def test_what_is_no_video_is_refused_in_one_line(tmp_path):
    (tmp_path / "drive.mp4").write_bytes(bytes(range(256)) * 10)
    with pytest.raises(InputError, match=r"drive\.mp4: the video cannot be decoded"):
        open_recording(tmp_path / "drive.mp4")
