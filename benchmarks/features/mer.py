"""The method `mer` on real drives with each detector, beside the time of OpenCV's own detection and description."""

import time

import cv2

from benchmarks.common import load, print_table, track, warm_up

DRIVES = ("06", "0001")
OPENCV = {"harris": None, "sift": cv2.SIFT.create, "brisk": cv2.BRISK.create}


def opencv_ms(detector, drives):
    """CPU time for one left image, with OpenCV's default settings, over every tenth frame."""
    images = [frame.left for drive in drives for frame in list(drive.frames())[::10]]
    start = time.process_time()
    for image in images:
        detector.detectAndCompute(image, None)
    return 1e3 * (time.process_time() - start) / len(images)


def row(name, drives):
    warm_up(drives[0], "mer", detector=name)
    runs = [track(drive, "mer", detector=name) for drive in drives]
    cpu_ms = sum(run.cpu_ms * len(run.estimates) for run in runs) / sum(len(run.estimates) for run in runs)
    opencv = "" if OPENCV[name] is None else opencv_ms(OPENCV[name](), drives)
    drifts = (run.scores.drift.percent for run in runs)
    return name, *drifts, sum(run.lost for run in runs), cpu_ms, opencv, opencv and cpu_ms / opencv


def main():
    drives = [load(name) for name in DRIVES]
    header = ("detector", *(f"{name} %" for name in DRIVES), "lost", "CPU ms", "OpenCV alone ms", "ratio")
    print_table("mer", header, (row(name, drives) for name in OPENCV))


if __name__ == "__main__":
    main()
