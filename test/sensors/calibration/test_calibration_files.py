import dataclasses
import subprocess
import sys
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
import yaml
from support import calibrations, saved_as
from support.drives import gap, offline_poses
from support.recordings import assert_same_cameras, excerpt, small_rig

from vo_ros.base.errors import InputError
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.poses import make_pose, transform
from vo_ros.recordings.open import open_recording
from vo_ros.sensors.calibration.camera_info import CameraInfo, infos_from_rig, rig_from_infos
from vo_ros.sensors.calibration.read import read_calibration
from vo_ros.sensors.cameras import Camera

POINTS = np.random.default_rng(0).uniform((-1, -1, 2), (1, 1, 6), (50, 3))
RIG = small_rig()


def info_message(info, binning=0, roi=(0, 0, 0, 0)):
    region = SimpleNamespace(**dict(zip(("x_offset", "y_offset", "width", "height"), roi, strict=True)))
    return SimpleNamespace(**info.fields(), binning_x=binning, binning_y=binning, roi=region)


def with_tx(info, tx):
    return dataclasses.replace(info, p=np.column_stack((info.p[:, :3], (tx, 0, 0))))


@pytest.mark.parametrize("write", calibrations.WRITERS)
def test_every_format_gives_the_rig_by_its_file_and_by_its_folder(write, tmp_path):
    path = write(RIG, tmp_path)
    for source in (path, tmp_path):
        assert_same_cameras(read_calibration(source, RIG.left.size), RIG, 1e-5)


@pytest.mark.parametrize("write", [calibrations.ost, calibrations.tarball, calibrations.kalibr, calibrations.kitti_raw])
def test_the_format_is_told_by_content(write, tmp_path):
    assert_same_cameras(read_calibration(write(RIG, tmp_path).rename(tmp_path / "rig")), RIG, 1e-5)


@pytest.mark.parametrize("write", [each for each in calibrations.WRITERS if each is not calibrations.tarball])
def test_it_does_not_matter_how_the_text_was_saved(write, tmp_path):
    path = write(RIG, tmp_path)
    text, clean = path.read_text(), read_calibration(path, RIG.left.size)
    for name, save in saved_as.ANY_TEXT.items():
        if (name, path.suffix) != ("legacy_code_page", ".xml"):  # whose comments have another form
            path.write_bytes(save(text))
            assert_same_cameras(read_calibration(path, RIG.left.size), clean, 0)


@pytest.mark.parametrize("write", [calibrations.ost, calibrations.kitti_raw])
@pytest.mark.parametrize("separator", ["\t", " "])
def test_tabs_and_decimal_commas_in_the_formats_of_plain_numbers(write, separator, tmp_path):
    path = write(RIG, tmp_path)
    path.write_text(path.read_text().replace(".", ",").replace(" ", separator))
    assert_same_cameras(read_calibration(path), RIG, 1e-5)


def test_a_doctype_that_declares_nothing_is_read(tmp_path):
    path = calibrations.opencv_xml(RIG, tmp_path)
    path.write_text(path.read_text().replace("<opencv_storage>", "<!DOCTYPE opencv_storage>\n<opencv_storage>"))
    assert_same_cameras(read_calibration(path, RIG.left.size), RIG, 1e-5)


def test_kalibr_gives_the_imu_s_rotation_and_time_shift(tmp_path):
    rig = read_calibration(calibrations.kalibr(dataclasses.replace(RIG, imu_time_offset=0.012), tmp_path))
    np.testing.assert_allclose(rig.R_left_imu, RIG.R_left_imu, atol=1e-12)
    assert rig.imu_time_offset == 0.012


@pytest.mark.parametrize(
    ("write", "old", "new", "cause"),
    [
        (calibrations.kalibr, "pinhole", "cubic", "camera model 'cubic' is not supported"),
        (calibrations.kalibr, "radtan", "fov", "lens model 'fov' is not supported"),
        (calibrations.kalibr, "intrinsics", "other", "intrinsics is missing"),
        (calibrations.kalibr, "-0.12]", "-120.0]", "120 m is implausible"),
        (calibrations.ros_pair, "plumb_bob", "scaramuzza", "lens model 'scaramuzza' is not supported"),
        (calibrations.ros_pair, "plumb_bob", "double_sphere", "coefficients do not fit the lens model"),
        (calibrations.ros_pair, "60.0, ", "", "camera_matrix has 8 numbers instead of 9"),
        (calibrations.ros_pair, "60.0", ".nan", "not finite"),
        (calibrations.ros_pair, "image_width: 64", "image_width: 128", "is for 128x48 but the images are 64x48"),
        (calibrations.opencv_xml, "<opencv_storage>", "<!DOCTYPE a []><opencv_storage>", "entities"),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(write, old, new, cause, tmp_path):
    path = write(RIG, tmp_path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"^{path}: .*{cause}.*; "):
        read_calibration(path, RIG.left.size)


@pytest.mark.parametrize("translation", [(-0.12, 0.003, 0.002), (0.002, -0.12, 0.003)], ids=["horizontal", "vertical"])
def test_a_rig_survives_camera_info(translation):
    rig = dataclasses.replace(RIG, T_right_left=make_pose(RIG.T_right_left[:3, :3], translation))
    assert_same_cameras(
        rig_from_infos(*(CameraInfo.from_message(info_message(info)) for info in infos_from_rig(rig))), rig
    )


@pytest.mark.parametrize("tx", [0.0, -7.0], ids=["zero", "equal"])
def test_without_a_baseline_in_p_it_comes_from_tf_or_is_asked_for(tx):
    infos = [with_tx(info, tx) for info in infos_from_rig(RIG)]
    assert_same_cameras(rig_from_infos(*infos, T_right_left=RIG.T_right_left), RIG)
    for T_right_left in (None, np.eye(4)):
        with pytest.raises(InputError, match=r"no baseline: Tx .* publish tf"):
            rig_from_infos(*infos, T_right_left=T_right_left)


def test_exchanged_calibrations_are_named():
    with pytest.raises(InputError, match="negative baseline"):
        Rectifier(rig_from_infos(*infos_from_rig(RIG)[::-1]))


def test_a_k_of_zeros_is_named():
    with pytest.raises(InputError, match="K is all zeros"):
        rig_from_infos(dataclasses.replace(infos_from_rig(RIG)[0], k=np.zeros((3, 3))))


def test_binning_and_roi_move_the_pixels_and_keep_the_baseline():
    large = Camera(640, 480, [[600, 0, 310], [0, 610, 240], [0, 0, 1]], RIG.left.distortion)
    infos = infos_from_rig(dataclasses.replace(RIG, left=large, right=large))
    rig = rig_from_infos(*(CameraInfo.from_message(info_message(info, 2, (40, 20, 400, 300))) for info in infos))
    assert rig.left.size == (200, 150)
    np.testing.assert_allclose(rig.left.project(POINTS), (large.project(POINTS) - (40, 20)) / 2)
    np.testing.assert_allclose(rig.T_right_left, RIG.T_right_left, atol=1e-12)


def test_rectified_images_take_the_projection_matrices(tmp_path):
    rig = read_calibration(calibrations.ros_pair(RIG, tmp_path), rectified=True)
    P = np.reshape(yaml.safe_load((tmp_path / "right.yaml").read_text())["projection_matrix"]["data"], (3, 4))
    expected = POINTS @ P[:, :3].T + P[:, 3]
    np.testing.assert_allclose(
        rig.right.project(transform(rig.T_right_left, POINTS)), expected[:, :2] / expected[:, 2:]
    )


def test_a_message_saved_from_the_command_line_is_a_calibration(tmp_path):
    for side, info in zip(("left", "right"), infos_from_rig(RIG), strict=True):
        (tmp_path / f"{side}.yaml").write_text(yaml.safe_dump(info.fields() | {"binning_x": 0}) + "---\n")
    assert_same_cameras(read_calibration(tmp_path), RIG)


def test_nodes_can_read_calibrations_and_watch_inputs_without_the_offline_libraries():
    code = (
        "import sys, vo_ros.sensors.calibration.read, vo_ros.analysis.check.watch;"
        "print({'rosbags', 'matplotlib', 'click', 'tqdm'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def _stated_lens(path):
    """K, D and whether it is a fisheye, of a sample's left camera, as OpenCV and PyYAML read them."""
    if path.parent.name == "opencv_stereo":
        storage = cv2.FileStorage(str(path.with_name("intrinsics.yml")), cv2.FILE_STORAGE_READ)
        return storage.getNode("M1").mat(), storage.getNode("D1").mat(), False
    names = {"ros_stereo": "left.yaml", "openvins_tum_vi": "kalibr_imucam_chain.yaml"}
    document = yaml.safe_load(path.with_name(names.get(path.parent.name, path.name)).read_text().replace("%YAML", "#"))
    if "cam0" in document:
        document = document["cam0"]
        fx, fy, cx, cy = document["intrinsics"]
        K, D = [fx, 0, cx, 0, fy, cy, 0, 0, 1], document["distortion_coeffs"]
    else:
        K, D = document["camera_matrix"]["data"], document["distortion_coefficients"]["data"]
    is_fisheye = document["distortion_model"] == "equidistant"
    return np.reshape(K, (3, 3)), np.array(D[:4] if is_fisheye else D), is_fisheye


def test_each_real_sample_projects_as_opencv_does(data):
    paths = [path for path in sorted((data / "calibration").glob("*/*")) if path.parent.name != "makers"]
    assert len(paths) >= 12
    for path in paths:
        rig = read_calibration(path, (1280, 1024) if path.parent.name == "opencv_stereo" else None)
        K, D, is_fisheye = _stated_lens(path)
        project = cv2.fisheye.projectPoints if is_fisheye else cv2.projectPoints
        expected = project(POINTS[:, None], np.zeros(3), np.zeros(3), K, D)[0][:, 0]
        np.testing.assert_allclose(rig.left.project(POINTS), expected, atol=1e-4, err_msg=str(path))
        assert (rig.right is None) == (path.parent.name == "ros_mono")
        assert Rectifier(rig).rig.focal > 0


def test_kalibr_s_and_euroc_s_own_files_agree(data):
    chain = read_calibration(data / "calibration/kalibr/camchain-imucam-euroc.yaml")
    sensors = read_calibration(data / "euroc/MH_01_easy")
    assert_same_cameras(chain, sensors, 1e-9)
    np.testing.assert_allclose(chain.R_left_imu, sensors.R_left_imu, atol=1e-9)


def test_a_real_rig_gives_one_trajectory_in_every_format(data, tmp_path):
    recording = excerpt(open_recording(data / "euroc/MH_01_easy"), 15).without_gyro()
    rig, expected = recording.rig, offline_poses(recording)
    for write in calibrations.WRITERS:
        (tmp_path / write.__name__).mkdir()
        recording.rig = read_calibration(write(rig, tmp_path / write.__name__), rig.left.size)
        assert gap(offline_poses(recording), expected) < 1e-3, write.__name__
