"""The convolutional detector's speed, the cost of scoring one filter, and how true tags are."""

import bisect
import itertools

import cv2
import numpy as np

from benchmarks.common import DATA, best_ms, print_table, source
from vo_ros.frontend.convolution import Convolutional
from vo_ros.frontend.detectors import Fast
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.alignment import align_points
from vo_ros.geometry.poses import transform
from vo_ros.learning.detector.course import Part, lay_course
from vo_ros.learning.detector.sampling import families
from vo_ros.learning.detector.scoring import FEATURE_COUNT
from vo_ros.learning.detector.search import Search
from vo_ros.learning.tags.detection import finder_for
from vo_ros.learning.tags.survey import survey_tags
from vo_ros.recordings.open import open_recording
from vo_ros.sensors.calibration.read import read_calibration
from vo_ros.sensors.frames import Frame
from vo_ros.simulation import simulate

SIZE = (376, 240)
PAIRS = 450


def timed_at_count(detector_at, thresholds):
    """The count and the milliseconds at the highest threshold that still gives FEATURE_COUNT features."""
    too_high = bisect.bisect(thresholds, False, key=lambda threshold: len(detector_at(threshold)()) < FEATURE_COUNT)
    detect = detector_at(thresholds[too_high - 1])
    return len(detect()), best_ms(detect, 100)


def detection():
    frames = itertools.islice(open_recording(source("euroc")).frames(), 0, None, 20)
    images = [cv2.resize(frame.left, SIZE, interpolation=cv2.INTER_AREA) for frame in frames]

    def ours(detector):
        return lambda image, threshold: lambda: detector.detect(image, threshold).pixels

    def opencvs(image, threshold):
        fast = cv2.FastFeatureDetector.create(threshold)
        return lambda: fast.detect(image)

    cases = {
        "convolutional": (ours(Convolutional()), np.arange(1, 255, 0.1)),
        "OpenCV's FAST, the bare call": (opencvs, range(1, 255)),
        "OpenCV's FAST, with its keypoints put into arrays": (ours(Fast()), range(1, 255)),
    }
    # The detectors take turns on each image, so that a busy moment slows them alike.
    measured = [
        [timed_at_count(lambda t, make=make, image=image: make(image, t), steps) for make, steps in cases.values()]
        for image in images
    ]
    rows = [(name, round(count), ms) for name, (count, ms) in zip(cases, np.mean(measured, axis=0), strict=True)]
    print_table(f"Detection in {len(images)} EuRoC images of 376x240", ("detector", "features", "ms"), rows)


def scoring():
    drive = simulate("office", frames=PAIRS + 5, rate=30, size=SIZE)
    course = lay_course(Rectifier(drive.rig).rig, list(drive.frames()), drive.truth)
    steps = (course.training.steps + course.held_out.steps)[:PAIRS]
    search = Search(0, families(), FEATURE_COUNT, Part(course.training.rig, steps))
    rows = [
        (search.sample(number).description, len(steps), best_ms(lambda number=number: search.score(number), 1) / 1e3)
        for number in range(len(search.families))
    ]
    print_table("One filter on a simulated drive at 376x240, on one core", ("filter", "pairs", "s"), rows)


def surveyed(rig, frames):
    rectifier = Rectifier(rig)
    frames = [rectifier.rectify(frame) for frame in frames]
    finder = finder_for([frame.left for frame in frames[:6]])
    survey = survey_tags(rectifier.rig, [(finder.find(frame.left), finder.find(frame.right)) for frame in frames])
    return survey, (f"{len(survey.poses)} of {len(frames)}", len(survey.tags), survey.error)


def tag_truth():
    rows = []
    for seed in (1, 2, 3):
        lap = simulate("tags", seed, frames=150, rate=5)
        survey, counts = surveyed(lap.rig, lap.frames())
        cameras = np.array([pose[:3, 3] for pose in survey.poses.values()]), lap.truth.poses[list(survey.poses), :3, 3]
        corners = np.vstack(list(survey.tags.values())), np.vstack([lap.tags[number] for number in survey.tags])
        T_true_survey = align_points(*(np.vstack(both) for both in zip(cameras, corners, strict=True)))
        errors = [
            1e3 * np.linalg.norm(transform(T_true_survey, own) - true, axis=1) for own, true in (cameras, corners)
        ]
        spans = [f"{np.sqrt(np.mean(each**2)):.1f} ({each.max():.1f})" for each in errors]
        rows.append((f"simulated lap, seed {seed}", *counts, *spans))
    pairs = zip(*(sorted(DATA.glob(f"apriltags/*_{side}.jpg")) for side in (0, 1)), strict=True)
    frames = [Frame(0, *(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) for path in pair)) for pair in pairs]
    _, counts = surveyed(read_calibration(DATA / "calibration/kalibr/camchain-imucam-euroc.yaml"), frames)
    rows.append(("real Kalibr board", *counts, "", ""))
    header = ("recording", "frames", "tags", "reprojection px", "cameras, RMS (worst) mm", "corners, RMS (worst) mm")
    print_table("Truth from tags", header, rows)


if __name__ == "__main__":
    detection()
    scoring()
    tag_truth()
