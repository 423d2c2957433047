"""`record FILE` tracks a short drive; `check FILE` does so on ARM, compares, and reads the kernels' assembly."""

import importlib
import platform
import re
import sys

import numpy as np

from vo_ros.frontend.edges import EdgeSettings, EdgeStereo
from vo_ros.frontend.rectify import Rectifier
from vo_ros.odometry.pipeline import Odometry
from vo_ros.sensors.cameras import Camera, Rig
from vo_ros.sensors.frames import Frame

RUNS = {"pas": {}, "keyframe": {"detector": "convolutional"}}
# Each hot kernel, and the NEON instructions that do its work.
HOT_KERNELS = {
    "frontend.remap._remap": "tbl",
    "frontend.edge_detection.smooth_rows": "mul|mla",
    "frontend.edge_detection.find_peaks": "smax",
    "frontend.edge_matching._best_place": "abs|sabd|saba",
    "frontend.patch_alignment._cut_patch": "fmla",
    "frontend.patch_alignment._align": "fmla",
    "frontend.descriptor_kernels.nearest_two": "cnt",
    "frontend.row_correlation.correlate_rows": "fmla",
    "frontend.convolution_kernels._respond": "mul|mla|smlal",
    "odometry.pas.table._draw_kernels": "umax",
    "odometry.pas.table._widen": "umax",
    "odometry.pas.search._place_rectangles": "fmla",
    "odometry.pas.patch_choice._rate_patches": "fmla",
    "geometry.bundle_kernels.eliminate_points": "fmla",
}


def results(given):
    # A trace of distortion makes the images pass through rectification.
    camera = Camera(*given["images"].shape[:1:-1], given["matrix"], (1e-3, 0, 0, 0, 0))
    rig = Rig(camera, camera, given["T_right_left"])
    frames = [Frame(int(stamp), *pair) for stamp, pair in zip(given["stamps"], given["images"], strict=True)]
    rectifier = Rectifier(rig)
    edges = EdgeStereo(rectifier.rig, EdgeSettings()).match(rectifier.rectify(frames[0]))
    found = {"pixels": edges.pixels, "disparities": edges.disparities}
    for method, settings in RUNS.items():
        odometry = Odometry(rig, method, **settings)
        found[method] = np.array([odometry.track(frame).pose for frame in frames])
    return found


def record(path):
    from vo_ros.simulation import simulate

    drive = simulate("office", frames=20, rate=10, size=(320, 240))
    frames = list(drive.frames())
    given = {
        "images": np.array([(frame.left, frame.right) for frame in frames]),
        "stamps": [frame.stamp for frame in frames],
        "matrix": drive.rig.left.matrix,
        "T_right_left": drive.rig.T_right_left,
    }
    np.savez(path, **given, **results(given))


def check(path):
    assert platform.machine() == "aarch64"
    expected = np.load(path)
    found = results(expected)
    np.testing.assert_array_equal(found["pixels"], expected["pixels"])
    np.testing.assert_allclose(found["disparities"], expected["disparities"], atol=1e-3)
    for method in RUNS:
        travel = np.linalg.norm(expected[method][-1, :3, 3])
        difference = np.abs(found[method] - expected[method]).max()
        print(f"{method}: poses differ by at most {difference:.1e} over {travel:.2f} m")
        assert travel > 0.3
        assert difference < 1e-3

    scalar = []
    for name, mnemonics in HOT_KERNELS.items():
        module, _, function = name.rpartition(".")
        assembly = "".join(getattr(importlib.import_module(f"vo_ros.{module}"), function).inspect_asm().values())
        count = len(re.findall(rf"^\s*(?:{mnemonics})2?\s+v\d+\.\d+[bhsd]", assembly, re.MULTILINE))
        print(f"{name}: {count} NEON instructions of {mnemonics}")
        scalar += [name] * (count == 0)
    assert not scalar, f"not vectorised: {scalar}"


if __name__ == "__main__":
    {"record": record, "check": check}[sys.argv[1]](sys.argv[2])
