"""A rig with an IMU, written as cameras' makers and other odometry packages write it, with no code of ours."""

import json

import numpy as np
from scipy.spatial.transform import Rotation

IMU_POSITION = np.array([0.02, -0.01, 0.03])
NOISE = (2e-4, 3e-5, 4e-3, 5e-4)  # gyro and its walk, accelerometer and its walk
TIME_OFFSET = 0.004


def _T_imu_cameras(rig):
    T_left_imu = np.eye(4)
    T_left_imu[:3, :3], T_left_imu[:3, 3] = rig.R_left_imu, IMU_POSITION
    return np.linalg.inv(T_left_imu), np.linalg.inv(rig.T_right_left @ T_left_imu)


def _named(names, values):
    return dict(zip(names.split(), np.ravel(values).tolist(), strict=False))


def _pinhole(camera):
    return _named("fx fy cx cy", camera.matrix[(0, 1, 0, 1), (0, 1, 2, 2)])


def _radtan(camera):
    return _named("k1 k2 p1 p2", camera.distortion)


def _storage(path, document):
    """OpenCV's dialect, with no space after `data:`, as in ORB-SLAM's samples."""
    lines = ["%YAML:1.0"]
    for key, value in document.items():
        if isinstance(value, np.ndarray):
            lines += [f"{key}: !!opencv-matrix", f"  rows: {len(value)}", f"  data:{value.ravel().tolist()}"]
        elif isinstance(value, dict):
            lines += [f"{key}:", *(f"  {name}: {number}" for name, number in value.items())]
        else:
            lines.append(f"{key}: {value}")
    path.write_text("\n".join(lines) + "\n")
    return path


def _json(path, document):
    path.write_text(json.dumps(document, indent=2))
    return path


def zed(rig, folder):
    sections = {}
    for side, camera in (("LEFT", rig.left), ("RIGHT", rig.right)):
        sections[f"{side}_CAM_HD"] = {key: 2 * value for key, value in _pinhole(camera).items()} | _radtan(camera)
        sections[f"{side}_CAM_VGA"] = _pinhole(camera) | _radtan(camera)
    turn = Rotation.from_matrix(rig.T_right_left[:3, :3]).as_rotvec()
    sections["STEREO"] = _named("Baseline TY TZ", rig.T_right_left[:3, 3] * (-1e3, 1e3, 1e3))
    sections["STEREO"] |= _named("RX_VGA CV_VGA RZ_VGA", turn) | _named("RX_HD CV_HD RZ_HD", turn)
    lines = [
        line
        for name, values in sections.items()
        for line in (f"[{name}]", *map("{0[0]}={0[1]}".format, values.items()))
    ]
    (folder / "SN1.conf").write_text("\n".join(lines) + "\n")
    return folder / "SN1.conf"


def oak(rig, folder):
    """The IMU hangs on the right camera, so that the chain has to be followed."""

    def extrinsics(pose, socket):
        shift = _named("x y z", 100 * pose[:3, 3])
        return {"rotationMatrix": pose[:3, :3].tolist(), "translation": shift, "toCameraSocket": socket}

    def entry(camera, pose, socket):
        lens = {"intrinsicMatrix": camera.matrix.tolist(), "distortionCoeff": [*camera.distortion, *[0] * 9]}
        return lens | _named("width height", camera.size) | {"cameraType": 0, "extrinsics": extrinsics(pose, socket)}

    cameras = [[2, entry(rig.right, np.eye(4), -1)], [1, entry(rig.left, rig.T_right_left, 2)]]
    imu = extrinsics(np.linalg.inv(_T_imu_cameras(rig)[1]), 2)
    return _json(folder / "calibration.json", {"cameraData": cameras, "imuExtrinsics": imu})


def basalt(rig, folder):
    cameras, rest = (rig.left, rig.right), _named("k3 k4 k5 k6", np.zeros(4))
    values = {
        "T_imu_cam": [
            _named("px py pz", pose[:3, 3]) | _named("qx qy qz qw", Rotation.from_matrix(pose[:3, :3]).as_quat())
            for pose in _T_imu_cameras(rig)
        ],
        "intrinsics": [
            {"camera_type": "pinhole-radtan8", "intrinsics": _pinhole(camera) | _radtan(camera) | rest}
            for camera in cameras
        ],
        "resolution": [camera.size for camera in cameras],
        "cam_time_offset_ns": round(TIME_OFFSET * 1e9),
    }
    noise = _named("gyro_noise_std gyro_bias_std accel_noise_std accel_bias_std", NOISE)
    return _json(folder / "calibration.json", {"value0": values | {key: [each] * 3 for key, each in noise.items()}})


def orbslam(rig, folder, names=("Camera1", "Stereo.T_c1_c2", "IMU.T_b_c1")):
    document = {"Camera.type": '"PinHole"'} | _named("Camera.width Camera.height", rig.left.size)
    for name, camera in ((names[0], rig.left), ("Camera2", rig.right)):
        document |= {f"{name}.{key}": value for key, value in (_pinhole(camera) | _radtan(camera)).items()}
    document |= {names[1]: np.linalg.inv(rig.T_right_left)[:3], names[2]: _T_imu_cameras(rig)[0]}
    document |= _named("IMU.NoiseGyro IMU.GyroWalk IMU.NoiseAcc IMU.AccWalk", NOISE)
    return _storage(folder / "stereo.yaml", document)


def old_orbslam(rig, folder):
    return orbslam(rig, folder, ("Camera", "Tlr", "Tbc"))


def vins(rig, folder):
    document = {"imu": 1, "num_of_cam": 2, "td": TIME_OFFSET}
    document |= _named("gyr_n gyr_w acc_n acc_w", np.multiply(NOISE, np.sqrt(200)))
    for index, (camera, pose) in enumerate(zip((rig.left, rig.right), _T_imu_cameras(rig), strict=True)):
        lens = {"distortion_parameters": _radtan(camera), "projection_parameters": _pinhole(camera)}
        lens |= {"model_type": "PINHOLE"} | _named("image_width image_height", camera.size)
        document[f"cam{index}_calib"] = _storage(folder / f"cam{index}.yaml", lens).name
        document[f"body_T_cam{index}"] = pose
    return _storage(folder / "config.yaml", document)


WRITERS = (zed, oak, basalt, orbslam, old_orbslam, vins)
