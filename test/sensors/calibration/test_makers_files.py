import dataclasses
import re

import numpy as np
import pytest
import yaml
from support import makers, saved_as
from support.drives import gap, offline_poses
from support.recordings import assert_same_cameras, excerpt, small_rig

from vo_ros.base.errors import InputError
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.poses import rotation_angle, transform
from vo_ros.recordings.open import open_recording
from vo_ros.sensors.calibration.kalibr import chain_yaml
from vo_ros.sensors.calibration.read import read_calibration
from vo_ros.sensors.cameras import Camera, Rig

SIZE = (672, 376)
RIG = dataclasses.replace(
    small_rig(),
    left=Camera(*SIZE, [[350, 0, 331], [0, 351, 201], [0, 0, 1]], (-0.16, 0.02, 4e-4, -3e-4, 0)),
    right=Camera(*SIZE, [[354, 0, 335], [0, 353, 190], [0, 0, 1]], (-0.17, 0.03, 5e-4, -1e-4, 0)),
)
POINTS = np.random.default_rng(0).uniform((-1, -0.7, 2), (1, 0.7, 6), (50, 3))


@pytest.mark.parametrize("write", makers.WRITERS)
def test_each_format_gives_the_rig_and_what_it_knows_of_the_imu(write, tmp_path):
    path = write(RIG, tmp_path)
    for source in (path, tmp_path):
        rig = read_calibration(source, SIZE)
        assert_same_cameras(rig, RIG)
        if write is makers.zed:
            assert rig.R_left_imu is None
        else:
            np.testing.assert_allclose(rig.R_left_imu, RIG.R_left_imu, atol=1e-9)
            np.testing.assert_allclose(rig.imu_position, makers.IMU_POSITION, atol=1e-9)
        assert rig.imu_noise == (None if write in (makers.zed, makers.oak) else pytest.approx(makers.NOISE))
        assert rig.imu_time_offset == pytest.approx(makers.TIME_OFFSET * (write in (makers.basalt, makers.vins)))
    assert read_calibration(path, SIZE, mono=True).right is None
    with pytest.raises(InputError, match="does not describe rectified images"):
        read_calibration(path, SIZE, rectified=True)
    with pytest.raises(InputError, match="672x376 but the images are 640x480"):
        read_calibration(path, (640, 480))


@pytest.mark.parametrize("write", makers.WRITERS)
def test_it_does_not_matter_how_a_maker_s_file_was_saved(write, tmp_path):
    path = write(RIG, tmp_path)
    text = path.read_text()
    for save in saved_as.ANY_TEXT.values():
        path.write_bytes(save(text))
        assert_same_cameras(read_calibration(path, SIZE), RIG)


@pytest.mark.parametrize("write", makers.WRITERS)
def test_whatever_is_spoiled_gives_a_rig_or_one_line(write, tmp_path):
    path = write(RIG, tmp_path)
    text, refusals = path.read_text(), []
    for index, word in enumerate(re.finditer(r"[\w.-]+", text)):
        path.write_text(text[: word.start()] + ("null", "[]", "x", "{a: 1}", "0")[index % 5] + text[word.end() :])
        try:
            read_calibration(path, SIZE)
        except InputError as error:
            refusals.append(str(error))
    assert len(refusals) > 20
    assert [line for line in refusals if not re.fullmatch(f"{tmp_path}.*: .*; .*", line)] == []
    path.write_text(text + " " * 2**20)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_calibration(path, SIZE)


@pytest.mark.parametrize(
    ("write", "old", "new"),
    [
        (makers.zed, "fx=350.0", 'FX = "350,0" ; px'),
        (makers.oak, "{", r'{"boardName": "\ud83e\udd16",'),
        (makers.oak, " 2,", " 2.0,"),
        (makers.basalt, "pinhole-radtan8", " Pinhole-RadTan8"),
    ],
)
def test_other_spellings_give_the_same_rig(write, old, new, tmp_path):
    path = write(RIG, tmp_path)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    assert_same_cameras(read_calibration(path, SIZE), RIG)


def test_the_images_choose_among_a_zed_s_sizes(tmp_path):
    path = makers.zed(RIG, tmp_path)
    np.testing.assert_allclose(read_calibration(path, (1280, 720)).left.project(POINTS), 2 * RIG.left.project(POINTS))
    with pytest.raises(InputError, match="does not state the image size"):
        read_calibration(path)


def test_a_folder_of_several_cameras_is_refused(tmp_path):
    (tmp_path / "SN2.conf").write_text(makers.zed(RIG, tmp_path).read_text())
    with pytest.raises(InputError, match=r"give one of SN1\.conf, SN2\.conf"):
        read_calibration(tmp_path, SIZE)


@pytest.mark.parametrize(
    ("size", "binning", "rows_cut"), [((336, 188), 2, 0), ((672, 336), 1, 20), ((336, 168), 2, 20)]
)
def test_an_oak_s_smaller_modes(size, binning, rows_cut, tmp_path):
    camera = read_calibration(makers.oak(RIG, tmp_path), size).right
    np.testing.assert_allclose(camera.project(POINTS), (RIG.right.project(POINTS) - (0, rows_cut)) / binning)


@pytest.mark.parametrize(
    ("more", "baseline"), [("Camera.bf: 35", 0.1), ("Camera.bf: 35\nDepthMapFactor: 1", 0), ("", 0)]
)
def test_orbslam_s_rectified_pair_depth_camera_and_lone_camera(more, baseline, tmp_path):
    (tmp_path / "a.yaml").write_text(f"Camera.fx: 350\nCamera.fy: 350\nCamera.cx: 330\nCamera.cy: 190\n{more}")
    assert Rectifier(read_calibration(tmp_path / "a.yaml", SIZE, rectified=True)).rig.baseline == baseline


def test_vins_without_a_known_imu_or_without_its_lens_file(tmp_path):
    path = makers.vins(RIG, tmp_path)
    text = path.read_text()
    for changed in (text.replace("imu: 1", "imu: 0"), text + "estimate_extrinsic: 2"):
        path.write_text(changed)
        assert read_calibration(path).R_left_imu is None
    (tmp_path / "cam1.yaml").unlink()
    with pytest.raises(InputError, match=r"cam1_calib names 'cam1\.yaml', which is not here; put"):
        read_calibration(path)


@pytest.mark.parametrize(
    ("name", "first", "distortion", "model"),
    [
        ("ds", [-0.2, 0.6], [], "double_sphere"),
        ("eucm", [0.6, 1.1], [], "extended_unified"),
        ("omni", [1.4], [-0.3, 0.1, 1e-3, 2e-3], "mei"),
    ],
)
def test_kalibr_s_spherical_models(name, first, distortion, model, tmp_path):
    entry = {"camera_model": name, "intrinsics": [*first, 350, 351, 331, 201], "resolution": list(SIZE)}
    entry |= {"distortion_model": "radtan" if distortion else "none", "distortion_coeffs": distortion}
    (tmp_path / "camchain.yaml").write_text(yaml.safe_dump({"cam0": entry}))
    camera = read_calibration(tmp_path).left
    assert (camera.model, camera.distortion.tolist()) == (model, first + distortion)
    np.testing.assert_array_equal(camera.matrix, RIG.left.matrix)
    assert yaml.safe_load(chain_yaml(Rig(camera))) == {"cam0": entry}


def test_a_lens_that_kalibr_lacks_gets_no_chain():
    assert chain_yaml(Rig(dataclasses.replace(RIG.left, distortion=(-0.16, 0.02, 0, 0, 0.01)))) is None


# The baselines are those of the cameras' data sheets, but for the rough guess in VINS-Fusion's RealSense file.
BASELINES = {"zed": 0.063, "oak": 0.075, "mynteye": 0.12, "vins_realsense": 0.061, "d435i": 0.05}
BASELINES |= {"euroc": 0.11, "t265": 0.064, "tum": 0.101}


def test_each_real_file_gives_a_rig_of_its_camera_s_baseline(data):
    paths = sorted((data / "calibration/makers").glob("*/*"))
    assert len(paths) >= 17
    for path in paths:
        rig = read_calibration(path, SIZE if path.suffix == ".conf" else None)
        name = f"{path.parent.name}/{path.name}".lower()
        baseline = next(length for key, length in BASELINES.items() if key in name)
        assert -rig.T_right_left[0, 3] == pytest.approx(baseline, rel=0.04), name
        assert Rectifier(rig).rig.focal > 0
        assert (rig.imu_noise is None) == (path.parent.name in ("zed", "oak")), name


EUROC, TUM_VI = "kalibr/camchain-imucam-euroc.yaml", "openvins_tum_vi"


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("basalt/euroc_ds_calib.json", EUROC),
        ("basalt/euroc_eucm_calib.json", EUROC),
        ("orbslam3/EuRoC.yaml", EUROC),
        ("basalt/tumvi_512_ds_calib.json", TUM_VI),
        ("orbslam3/TUM-VI.yaml", TUM_VI),
    ],
)
def test_real_files_agree_with_kalibr_s_calibration_of_the_same_rig(name, reference, data):
    rigs = [read_calibration(data / "calibration" / each) for each in (f"makers/{name}", reference)]
    pixels = [[rig.left.project(POINTS), rig.right.project(transform(rig.T_right_left, POINTS))] for rig in rigs]
    np.testing.assert_allclose(*pixels, atol=2.0)
    assert rotation_angle(rigs[0].R_left_imu.T @ rigs[1].R_left_imu) < 0.02


def test_an_oak_is_rectified_as_its_own_file_says(data):
    path = data / "calibration/makers/oak/calibration.json"
    own = yaml.safe_load(path.read_text())["stereoRectificationData"]
    left, right = (np.array(own[f"rectifiedRotation{side}"]) for side in ("Left", "Right"))
    T_right_left = read_calibration(path).T_right_left
    np.testing.assert_allclose(right @ T_right_left[:3, :3] @ left.T, np.eye(3), atol=1e-5)
    np.testing.assert_allclose(right @ T_right_left[:3, 3], (-0.07551, 0, 0), atol=1e-5)


@pytest.mark.parametrize("model", ["ds", "eucm"])
def test_real_images_give_their_trajectory_through_a_spherical_model(model, data):
    recording = excerpt(open_recording(data / "euroc/MH_01_easy"), 15).without_gyro()
    expected = offline_poses(recording)
    recording.rig = read_calibration(data / f"calibration/makers/basalt/euroc_{model}_calib.json")
    assert gap(offline_poses(recording), expected) < 0.01
