"""A rig written as other programs write it, with no code of ours."""

import io
import tarfile

import cv2
import numpy as np
import yaml


def _lenses(rig):
    return [array for camera in (rig.left, rig.right) for array in (camera.matrix, camera.distortion)]


def _mounting(rig):
    return rig.T_right_left[:3, :3].copy(), rig.T_right_left[:3, 3:].copy()


def _ros_cameras(rig):
    R1, R2, P1, P2 = cv2.stereoRectify(*_lenses(rig), rig.left.size, *_mounting(rig), alpha=0)[:4]
    return {"left": (rig.left, R1, P1), "right": (rig.right, R2, P2)}


def _matrix(array):
    array = np.atleast_2d(array)
    return {"rows": array.shape[0], "cols": array.shape[1], "data": array.ravel().tolist()}


def _words(array, form="{:.17g}"):
    return " ".join(form.format(value) for value in np.ravel(array))


def ros_pair(rig, folder):
    for side, (camera, R, P) in _ros_cameras(rig).items():
        document = {
            "image_width": camera.width,
            "image_height": camera.height,
            "camera_matrix": _matrix(camera.matrix),
            "distortion_model": camera.model,
            "distortion_coefficients": _matrix(camera.distortion),
            "rectification_matrix": _matrix(R),
            "projection_matrix": _matrix(P),
        }
        (folder / f"{side}.yaml").write_text(yaml.safe_dump(document, default_flow_style=None))
    return folder / "left.yaml"


def ost(rig, folder):
    """With the six decimals of the calibrator."""
    lines = []
    for side, (camera, R, P) in _ros_cameras(rig).items():
        lines += ["# oST version 5.0 parameters", "[image]", "width", camera.width, "height", camera.height]
        lines.append(f"[narrow_stereo/{side}]")
        blocks = {
            "camera matrix": camera.matrix,
            "distortion": [camera.distortion],
            "rectification": R,
            "projection": P,
        }
        for name, rows in blocks.items():
            lines += ["", name, *(_words(row, "{:.6f}") for row in rows)]
    (folder / "ost.txt").write_text("\n".join(map(str, lines)) + "\n")
    return folder / "ost.txt"


def tarball(rig, folder):
    loose = folder / "loose"
    loose.mkdir()
    ros_pair(rig, loose)
    ost(rig, loose)
    with tarfile.open(folder / "calibrationdata.tar.gz", "w:gz") as archive:
        picture = tarfile.TarInfo("left-0000.png")
        picture.size = 3000
        archive.addfile(picture, io.BytesIO(bytes(picture.size)))
        for path in sorted(loose.iterdir()):
            archive.add(path, path.name)
            path.unlink()
    loose.rmdir()
    return folder / "calibrationdata.tar.gz"


def _pinhole(camera):
    intrinsics = camera.matrix[(0, 1, 0, 1), (0, 1, 2, 2)].tolist()
    return {"camera_model": "pinhole", "intrinsics": intrinsics, "resolution": list(camera.size)}


def _T_cameras_imu(rig):
    T_left_imu = np.eye(4)
    T_left_imu[:3, :3] = rig.R_left_imu
    return T_left_imu, rig.T_right_left @ T_left_imu


def kalibr(rig, folder):
    chain = {
        f"cam{index}": _pinhole(camera)
        | {"distortion_model": "radtan", "distortion_coeffs": camera.distortion[:4].tolist()}
        | {"T_cam_imu": pose.tolist(), "timeshift_cam_imu": rig.imu_time_offset}
        for index, (camera, pose) in enumerate(zip((rig.left, rig.right), _T_cameras_imu(rig), strict=True))
    }
    chain["cam1"]["T_cn_cnm1"] = rig.T_right_left.tolist()
    (folder / "camchain-imucam.yaml").write_text(yaml.safe_dump(chain, default_flow_style=None))
    return folder / "camchain-imucam.yaml"


def euroc(rig, folder):
    for index, (camera, pose) in enumerate(zip((rig.left, rig.right), _T_cameras_imu(rig), strict=True)):
        lens = {"distortion_model": "radial-tangential", "distortion_coefficients": camera.distortion[:4].tolist()}
        (folder / f"cam{index}").mkdir()
        document = _pinhole(camera) | lens | {"T_BS": _matrix(np.linalg.inv(pose))}
        (folder / f"cam{index}" / "sensor.yaml").write_text(yaml.safe_dump(document, default_flow_style=None))
    return folder / "cam0" / "sensor.yaml"


def opencv(rig, folder, suffix="yml"):
    halves = {"intrinsics": (("M1", "D1", "M2", "D2"), _lenses(rig)), "extrinsics": ("RT", _mounting(rig))}
    for name, (keys, arrays) in halves.items():
        storage = cv2.FileStorage(str(folder / f"{name}.{suffix}"), cv2.FILE_STORAGE_WRITE)
        for key, array in zip(keys, arrays, strict=True):
            storage.write(key, np.atleast_2d(array))
        storage.release()
    return folder / f"intrinsics.{suffix}"


def opencv_xml(rig, folder):
    return opencv(rig, folder, "xml")


def opencv_json(rig, folder):
    return opencv(rig, folder, "json")


def kitti_raw(rig, folder):
    lines = ["calib_time: 09-Jan-2012 13:57:47"]
    for index, (camera, pose) in enumerate(((rig.left, np.eye(4)), (rig.right, rig.T_right_left))):
        entries = {"S": camera.size, "K": camera.matrix, "D": camera.distortion, "R": pose[:3, :3], "T": pose[:3, 3]}
        lines += [f"{key}_0{index}: {_words(array)}" for key, array in entries.items()]
    (folder / "calib_cam_to_cam.txt").write_text("\n".join(lines) + "\n")
    return folder / "calib_cam_to_cam.txt"


WRITERS = (ros_pair, ost, tarball, kalibr, euroc, opencv, opencv_xml, opencv_json, kitti_raw)
