"""Does a learned filter beat FAST on frames that it has not seen, where there is little texture or much blur?"""

import dataclasses
import functools
import tempfile

import cv2
import numpy as np

from benchmarks.common import InMemory, load, print_table, track
from vo_ros.frontend.filter_files import filter_text
from vo_ros.frontend.rectify import Rectifier
from vo_ros.learning.detector.course import Course, Part, lay_course
from vo_ros.learning.detector.matchers import MATCHERS
from vo_ros.learning.detector.outcome import LEARNED, judge
from vo_ros.learning.detector.sampling import families
from vo_ros.learning.detector.scoring import FEATURE_COUNT, LOST
from vo_ros.learning.detector.search import Search
from vo_ros.simulation import simulate

SEEDS = (0, 1, 2)  # each decides the filters, and in the simulator the worlds too
FILTERS = 50
FAMILIES = families(("dct", "haar"), ("block-diagonal",))  # the best in the thesis
SIZE = (376, 240)  # as in the thesis
RATE = 10.0  # Hz
TRAINING_FRAMES, HELD_OUT_FRAMES = 90, 150
BLUR = 3.0  # px, the sigma of a Gaussian on EuRoC's 752x480


def course_of(recording, spoil=lambda frame: frame):
    rectifier = Rectifier(recording.rig)
    frames = [spoil(rectifier.rectify(frame)) for frame in recording.frames()]
    return lay_course(rectifier.rig, frames, recording.true_poses)


def simulated(scene, seed, **options):
    """The held-out part is a whole drive through another world of the same kind."""
    own = course_of(simulate(scene, seed, TRAINING_FRAMES, RATE, SIZE, **options))
    other = course_of(simulate(scene, seed + len(SEEDS), HELD_OUT_FRAMES, RATE, SIZE, **options))
    return Course(own.training, Part(own.training.rig, other.training.steps + other.held_out.steps), own.truth)


@functools.cache
def blurred_euroc():
    def blurred(frame):
        left, right = (cv2.GaussianBlur(image, (0, 0), BLUR) for image in (frame.left, frame.right))
        return dataclasses.replace(frame, left=left, right=right)

    return course_of(load("euroc"), blurred)


CONDITIONS = {
    "bare rooms": lambda seed: simulated("bare", seed),
    "office, 100 ms exposure": lambda seed: simulated("office", seed, exposure=0.1),
    "office": lambda seed: simulated("office", seed),
    "EuRoC, blurred": lambda seed: blurred_euroc(),
}


def searched(course, seed, matching):
    search = Search(seed, FAMILIES, FEATURE_COUNT, course.training, matching)
    return judge(search, course, {number: search.score(number) for number in range(FILTERS)})


def rows():
    for condition, make in CONDITIONS.items():
        courses = [make(seed) for seed in SEEDS]
        for matching in MATCHERS:
            outcomes = [searched(course, seed, matching) for course, seed in zip(courses, SEEDS, strict=True)]
            runs = [{name: trial.held_out for name, trial in outcome.trials.items()} for outcome in outcomes]
            errors = {name: np.concatenate([run[name] for run in runs]) for name in runs[0]}
            gains = np.array([run["FAST"].mean() - run[LEARNED].mean() for run in runs])
            yield (
                condition,
                matching,
                *(float(errors[name].mean()) for name in (LEARNED, "FAST", "built-in filter", "Shi-Tomasi")),
                ", ".join(f"{gain:+.3f}" for gain in gains),
                f"{np.sum(errors[LEARNED] == LOST)}, {np.sum(errors['FAST'] == LOST)} of {len(errors[LEARNED])}",
            )


def tracked(seed):
    """Whether the gain in bare rooms carries over to the method `keyframe`, here without an IMU."""
    outcome = searched(simulated("bare", seed), seed, "correlation")
    drive = InMemory(simulate("bare", seed + len(SEEDS), HELD_OUT_FRAMES, RATE, SIZE)).without_gyro()
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
        print(filter_text(outcome.search.sample(outcome.winner).weights, {}), file=file, flush=True)
        filters = ({"detector": "convolutional", "detector_filter": name} for name in (file.name, ""))
        runs = [track(drive, "keyframe", **settings) for settings in (*filters, {"detector": "fast"})]
    return seed, runs[0].scores.path_length, *(f"{1e3 * run.scores.ate:.0f} ({run.lost})" for run in runs)


if __name__ == "__main__":
    header = ("frames", "matching", "learned", "FAST", "built-in", "Shi-Tomasi", "gain over FAST by seed", "lost steps")
    print_table(f"The best of {FILTERS} filters, on held-out frames: mean error in px", header, rows())
    header = ("seed", "path, m", "learned", "built-in", "FAST")
    print_table("`keyframe` in the held-out bare rooms: ATE in mm (lost frames)", header, map(tracked, SEEDS))
