import shutil

import cv2
import numpy as np
import pytest
from support.recordings import accelerations, assert_same_cameras, contents, noise_recording, rates

from vo_ros.base.stamps import format_stamp
from vo_ros.geometry.poses import make_pose
from vo_ros.geometry.transforms import quaternion_of
from vo_ros.recordings.open import open_recording
from vo_ros.sensors.calibration.kalibr import chain_yaml

ORIGINAL = noise_recording()


def write_table(path, header, rows, separator):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([header, *(separator.join(map(str, row)) for row in rows)]))


@pytest.fixture
def download(tmp_path):
    """As TUM-VI's archives unpack: 16-bit images in mav0/, and links to them in dso/."""
    frames, rig, dso = list(ORIGINAL.frames()), ORIGINAL.rig, tmp_path / "room" / "dso"
    for camera, side in (("cam0", "left"), ("cam1", "right")):
        images = dso.parent / "mav0" / camera / "data"
        images.mkdir(parents=True)
        for frame in frames:
            cv2.imwrite(str(images / f"{frame.stamp}.png"), getattr(frame, side).astype(np.uint16) << 8)
        rows = [(frame.stamp, format_stamp(frame.stamp), 3.96) for frame in frames]
        write_table(dso / camera / "times.txt", "# filename timestamp[s] exposure_time[ms]", rows, " ")
        (dso / camera / "images").symlink_to(images)
    samples = [(*rate, *force[1:]) for rate, force in zip(rates(ORIGINAL), accelerations(ORIGINAL), strict=True)]
    write_table(dso / "imu.txt", "# timestamp[ns] w.x w.y w.z a.x a.y a.z", samples, " ")
    poses = ORIGINAL.truth.poses @ make_pose(rig.R_left_imu, rig.imu_position)
    values = np.hstack((poses[:, :3, 3], np.roll(quaternion_of(poses), 1, axis=1)))
    rows = [(frame.stamp, *row) for frame, row in zip(frames, values, strict=True)]
    write_table(dso / "gt_imu.csv", "# timestamp[ns],tx,ty,tz,qw,qx,qy,qz", rows, ",")
    (dso / "camchain.yaml").write_text(chain_yaml(rig))
    return dso.parent


@pytest.mark.parametrize("part", ["", "mav0", "dso"])
def test_either_layout_gives_the_frames_the_rig_and_the_camera_s_truth(download, part):
    recording = open_recording(download / part)
    assert (contents(recording.frames()), recording.warnings) == (contents(ORIGINAL.frames()), [])
    assert_same_cameras(recording.rig, ORIGINAL.rig)
    np.testing.assert_allclose(recording.truth.poses, ORIGINAL.truth.poses, atol=1e-9)


def test_dso_needs_no_mav0_and_has_its_own_imu_file(download, tmp_path):
    shutil.copytree(download / "dso", tmp_path / "copy" / "dso")
    recording = open_recording(tmp_path / "copy")
    assert (rates(recording), accelerations(recording)) == (rates(ORIGINAL), accelerations(ORIGINAL))
