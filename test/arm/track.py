"""`track.py DRIVE RESULT` tracks a recording and keeps what it found. Again under count.c, it adds the instructions."""

import contextlib
import dataclasses
import json
import os
import sys
from collections import Counter
from pathlib import Path

import cv2
import numpy as np
from numba.core import event

from vo_ros.base.kernel_list import compile_entry, entry
from vo_ros.base.kernels import READYING
from vo_ros.frontend.edges import EdgeSettings, EdgeStereo
from vo_ros.frontend.rectify import Rectifier
from vo_ros.odometry.pipeline import Odometry
from vo_ros.recordings.open import open_recording
from vo_ros.sensors.frames import Frame

RUNS = {"pas": ("pas", {}), "keyframe": ("keyframe", {}), "convolutional": ("keyframe", {"detector": "convolutional"})}
COUNTED = ("pas", "keyframe")
FIRST_COUNTED = 10  # frame, by which the window has filled
LIBRARIES = {"numpy": "numpy", "cv2": "OpenCV", "opencv": "OpenCV", "python": "Python"}


def track(rig, items, method, settings, first_counted=None):
    odometry, poses = Odometry(rig, method, **settings), []
    for item in items:
        if not isinstance(item, Frame):
            odometry.add_gyro(item)
            continue
        poses.append(odometry.track(item).pose)
        if len(poses) == first_counted:
            os.getppid()
    return np.array(poses)


def owners(kernels):
    """The name of the code that begins at each address. A kernel includes the kernels that it calls."""
    starts = {}
    for line in Path("/proc/self/maps").read_text().splitlines():
        addresses, *_, path = line.split()
        if path.startswith("/"):  # kernels lie in the mappings without a file, and may span several
            names = (name for key, name in LIBRARIES.items() if key in path.rpartition("packages/")[2])
            starts[int(addresses.split("-")[0], 16)] = next(names, "other libraries")
    for kernel in kernels:
        for result in kernel.overloads.values():
            for symbol in result.fndesc.llvm_func_name, result.fndesc.llvm_cpython_wrapper_name:
                address = result.target_context.codegen()._engine.get_function_address(symbol)
                starts[address] = f"`{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}`"
    return dict(sorted(starts.items()))


def instructions(kernels, frames):
    """Since the last getppid, for each frame, by kernel or library."""
    os.getppid()
    addresses, counts = np.fromfile(os.environ["COUNTS_FILE"], np.uint64).reshape(-1, 2).T
    starts, totals = owners(kernels), Counter()
    names, places = list(starts.values()), np.array(list(starts), np.uint64).searchsorted(addresses, "right") - 1
    for place, count in zip(places, counts, strict=True):
        totals[names[place]] += int(count) / frames
    return totals


def read(drive):
    recording = open_recording(drive)
    # Distortion makes the images pass through rectification.
    lens = dataclasses.replace(recording.rig.left, distortion=np.array([1e-3, 0.0, 0.0, 0.0]))
    return dataclasses.replace(recording.rig, left=lens, right=lens), list(recording)


def results(rig, items):
    rectifier, first = Rectifier(rig), next(item for item in items if isinstance(item, Frame))
    with event.install_recorder(READYING) as readied:
        edges = EdgeStereo(rectifier.rig, EdgeSettings()).match(rectifier.rectify(first))
        poses = {name: track(rig, items, *run).tolist() for name, run in RUNS.items()}
    found = {"pixels": edges.pixels.tolist(), "disparities": edges.disparities.tolist()}
    entries = {entry(each.data["dispatcher"], each.data["args"]) for _, each in readied.buffer}
    return found | {"poses": poses, "kernels": sorted(entries)}


def counts(rig, items, entries):
    with event.install_recorder(READYING) as readied:
        for each in entries:  # now, or loading them would be counted
            with contextlib.suppress(AttributeError):  # a type that only another kernel can pass
                compile_entry(each)
    kernels = {each.data["dispatcher"] for _, each in readied.buffer}
    frames = sum(isinstance(item, Frame) for item in items) - FIRST_COUNTED
    for name in COUNTED:
        with event.install_recorder(READYING) as late:
            track(rig, items, *RUNS[name], FIRST_COUNTED)
        assert not late.buffer, "a kernel was not loaded ahead, so its instructions would go to another"
        yield name, instructions(kernels, frames)


if __name__ == "__main__":
    cv2.setNumThreads(1)
    drive, path = read(sys.argv[1]), Path(sys.argv[2])
    if "COUNTS_FILE" in os.environ:
        found = json.loads(path.read_text())
        found["counts"] = dict(counts(*drive, found["kernels"]))
    else:
        found = results(*drive)
    path.write_text(json.dumps(found))
