"""The method `mer` on real drives with each detector and matching, beside the time of OpenCV's own detectors."""

import time

import cv2

from benchmarks.common import load, print_table, track, warm_up

DRIVES = ("06", "0001")
MATCHINGS = ("correlation", "sad")
OPENCV = {"harris": None, "sift": cv2.SIFT.create, "brisk": cv2.BRISK.create}


def opencv_ms(detector, drives):
    """CPU time for one left image, with OpenCV's default settings, over every tenth frame."""
    images = [frame.left for drive in drives for frame in list(drive.frames())[::10]]
    start = time.process_time()
    for image in images:
        detector.detectAndCompute(image, None)
    return 1e3 * (time.process_time() - start) / len(images)


def row(name, matching, drives):
    warm_up(drives[0], "mer", detector=name, matching=matching)
    runs = [track(drive, "mer", detector=name, matching=matching) for drive in drives]
    cpu_ms = sum(run.cpu_ms * len(run.estimates) for run in runs) / sum(len(run.estimates) for run in runs)
    opencv = "" if OPENCV[name] is None else opencv_ms(OPENCV[name](), drives)
    drifts = (run.scores.drift.percent for run in runs)
    return name, matching, *drifts, sum(run.lost for run in runs), cpu_ms, opencv, opencv and cpu_ms / opencv


def main():
    drives = [load(name) for name in DRIVES]
    header = ("detector", "matching", *(f"{name} %" for name in DRIVES), "lost", "CPU ms", "OpenCV alone ms", "ratio")
    print_table("mer", header, (row(name, matching, drives) for name in OPENCV for matching in MATCHINGS))

    longer = load("00"), load("euroc")
    runs = {matching: [track(each, "mer", matching=matching) for each in longer] for matching in MATCHINGS}
    rows = [(name, kitti.scores.drift.percent, 1e3 * euroc.scores.ate) for name, (kitti, euroc) in runs.items()]
    print_table("mer with Harris on the longer recordings", ("matching", "00 %", "EuRoC ATE mm"), rows)


if __name__ == "__main__":
    main()
