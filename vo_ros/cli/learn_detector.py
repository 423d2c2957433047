"""`vo-ros learn-detector`"""

import contextlib
import importlib.util
import itertools
import os
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click
import cv2

from vo_ros.analysis.results import result_folder
from vo_ros.base.errors import InputError, blaming
from vo_ros.cli.common.configuration import configure
from vo_ros.cli.common.options import output_option, source_argument, source_options
from vo_ros.cli.common.terminal import INTERRUPTED, aligned_table, progress_bar, say, stop_requests, uninterrupted
from vo_ros.frontend.rectify import Rectifier
from vo_ros.learning.detector.course import Course, lay_course
from vo_ros.learning.detector.matchers import MATCHERS
from vo_ros.learning.detector.outcome import Outcome, judge, write_outcome
from vo_ros.learning.detector.sampling import BASES, MASKS, families
from vo_ros.learning.detector.scoring import FEATURE_COUNT, LOST, MATCHING
from vo_ros.learning.detector.search import MAX_FILTERS, Progress, Search
from vo_ros.recordings.recording import Recording
from vo_ros.sensors.frames import Frame

_INSTALL_DASK = 'install it with pip install "dask[distributed]"'
_MEMORY = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
_GIGABYTE = 1 << 30
_OWN_COPIES, _WORKER_COPIES = 3, 2  # of the frames, at the moment when they are sent
_WORKER_BYTES = 400 << 20  # beside the frames
_MOST_FRAMES, _MOST_WORKERS = 1_000_000, 256
_REPORTS = 10  # lines of progress, where no bar can be shown


def _number_option(name: str, default: int | None, lowest: int, highest: int, meaning: str) -> Any:
    kind = click.IntRange(lowest, highest)
    return click.option(name, type=kind, default=default, show_default=True, metavar="N", help=meaning)


@click.command("learn-detector")
@source_argument
@_number_option("--filters", 500, 1, MAX_FILTERS, "Random filters to try.")
@_number_option("--seed", 0, 0, 2**32 - 1, "Decides which filters those are.")
@output_option("out/detector")
@click.option("--basis", "bases", type=click.Choice(BASES), multiple=True, help="Sample in this one.  [default: all]")
@click.option("--mask", "masks", type=click.Choice(MASKS), multiple=True, help="For dct and haar.  [default: both]")
@_number_option("--features", FEATURE_COUNT, 50, 10_000, "Keypoints that each detector gives.")
@click.option(
    "--matching",
    type=click.Choice(tuple(MATCHERS)),
    default=MATCHING,
    show_default=True,
    help="How keypoints are matched: finely, as in vo-ros run, or to whole pixels, as in the thesis.",
)
@_number_option("--frames", 675, 2, _MOST_FRAMES, "Most frames to use, from the start.")
@_number_option("--every", 1, 1, _MOST_FRAMES, "Use every Nth frame.")
@click.option("--tags", is_flag=True, help="Take the truth from AprilTags, even if SOURCE has a trajectory.")
@_number_option("--workers", None, 1, _MOST_WORKERS, "Local processes; by default one for each core.")
@click.option("--scheduler", metavar="ADDRESS", help="Use the workers of this Dask scheduler instead.")
@source_options
def command(
    source: Path,
    filters: int,
    seed: int,
    output: Path,
    bases: tuple[str, ...],
    masks: tuple[str, ...],
    features: int,
    matching: str,
    frames: int,
    every: int,
    tags: bool,
    workers: int | None,
    scheduler: str | None,
    **flags: Any,
) -> None:
    """Find the 8x8 filter with whose keypoints odometry errs least on SOURCE.

    SOURCE is a stereo recording with a true trajectory, or with AprilTags (tag36h11) in view.
    The same command resumes a search that was interrupted, and a larger --filters extends one.
    """
    if scheduler is not None and workers is not None:
        raise InputError("--workers counts local processes, and --scheduler uses none; give one of them")
    if (scheduler is not None or (workers or 1) > 1) and not _has_dask():
        raise InputError(f"--scheduler and --workers need Dask; {_INSTALL_DASK}")
    cv2.setNumThreads(1)
    recording = configure(method="mer", **flags).open(source)
    with blaming(recording.name):
        course = _read_course(recording, frames, every, tags)
    search = Search(seed, families(bases or BASES, masks or MASKS), features, course.training, matching)
    name = search.fingerprint()
    progress = Progress(output / "progress", name)
    if not progress.errors:
        progress.take_over(search)
    missing = [number for number in range(filters) if number not in progress.errors]

    with stop_requests() as stop:
        with _scorer(search, name, missing, workers, scheduler, stop) as scores:
            _introduce(recording, course, filters - len(missing), filters)
            _record(scores, progress, filters - len(missing), filters)
        errors = {number: error for number, error in progress.errors.items() if number < filters}
        if errors:
            _report(judge(search, course, errors), recording.name, output)
    if len(errors) < filters:
        say(f"interrupted after {len(errors)} of {filters} filters; the same command resumes the search")
        raise click.exceptions.Exit(INTERRUPTED)


def _read_course(recording: Recording, most: int, every: int, by_tags: bool) -> Course:
    if recording.rig.right is None:
        raise InputError("there is one camera only; give a stereo recording")
    rectifier = Rectifier(recording.rig)
    available = None if recording.length is None else -(-recording.length // every)
    expected = min(most, available or most)
    fitting = _MEMORY // (_OWN_COPIES * 2 * rectifier.rig.width * rectifier.rig.height)
    if expected > fitting:
        raise InputError(
            f"{expected} frames do not fit {_MEMORY / _GIGABYTE:.0f} GB of memory; give --frames {fitting} or less"
        )
    frames: list[Frame] = []
    with progress_bar("reading", expected) as bar:
        for frame in itertools.islice(recording.frames(), 0, most * every, every):
            try:
                frames.append(rectifier.rectify(frame))
            except InputError as error:
                recording.skip(f"{recording.name}: a frame was skipped: {error}")
            bar.update()
    if not frames:
        raise InputError(f"no frame could be used; {(recording.warnings or ['check the recording'])[-1]}")
    if available is not None and available > most:
        recording.warn(f"only the first {most} of {available} frames are used; --frames and --every change that")
    return lay_course(rectifier.rig, frames, None if by_tags else recording.true_poses, _searched_for_tags)


def _searched_for_tags(frames: Sequence[Frame]) -> Iterator[Frame]:
    with progress_bar("tags", len(frames)) as bar:
        for frame in frames:
            yield frame
            bar.update()


@contextlib.contextmanager
def _scorer(
    search: Search, name: str, numbers: list[int], workers: int | None, scheduler: str | None, stop: threading.Event
) -> Iterator[Iterator[tuple[int, float]]]:
    """The scores as they come: from the scheduler's workers, from local processes, or from this one."""
    workers = min(workers or _affordable_workers(search), len(numbers))
    if workers > 1 and not _has_dask():
        say(f"without Dask the search uses one core; {_INSTALL_DASK}")
        workers = 1
    if not numbers or (scheduler is None and workers == 1):
        yield ((number, search.score(number)) for number in numbers if not stop.is_set())
        return
    from vo_ros.learning.detector.cluster import local_cluster, scores_on

    cluster = local_cluster(workers) if scheduler is None else contextlib.nullcontext(scheduler)
    with cluster as address, scores_on(address, search, name, numbers, stop, say) as scores:
        yield scores


def _introduce(recording: Recording, course: Course, done: int, total: int) -> None:
    """Said only once the work can start, so that a refusal stays one line."""
    for line in recording.warnings:
        say(f"warning: {line}")
    say(f"truth: {course.truth}; {len(course.training.steps)} steps to train on, {len(course.held_out.steps)} held out")
    if done:
        say(f"resuming: {done} of {total} filters are scored already")


def _has_dask() -> bool:
    return importlib.util.find_spec("distributed") is not None


def _affordable_workers(search: Search) -> int:
    """One for each core, as far as memory allows."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    size = sum(step.after.left.nbytes + step.after.right.nbytes for step in search.training.steps)
    return max(min(cores, (_MEMORY - _OWN_COPIES * size) // (_WORKER_COPIES * size + _WORKER_BYTES)), 1)


def _record(scores: Iterator[tuple[int, float]], progress: Progress, done: int, total: int) -> None:
    best = min((error for number, error in progress.errors.items() if number < total), default=LOST)
    with progress_bar("search", total, "filter") as bar, contextlib.closing(progress):
        bar.n = bar.last_print_n = bar.initial = done
        for count, (number, error) in enumerate(scores, start=done + 1):
            progress.add(number, error)
            best = min(best, error)
            bar.set_postfix_str(f"best {best:.4f} px", refresh=False)
            bar.update()
            if bar.disable and count * _REPORTS // total > (count - 1) * _REPORTS // total:
                say(f"{count} of {total} filters, best {best:.4f} px")


def _report(outcome: Outcome, name: str, output: Path) -> None:
    if outcome.errors[outcome.winner] == LOST:
        raise InputError(f"{name}: no filter follows the true motion; check the truth, and run vo-ros check on it")
    with uninterrupted(), result_folder(output, say) as folder:
        write_outcome(outcome, folder)
    click.echo(aligned_table(outcome.comparison()))
    click.echo(f"winner   filter {outcome.winner}, {outcome.search.sample(outcome.winner).description}")
    click.echo(f"held out {outcome.verdict()}")
    path = click.format_filename(output / "filter.yaml")
    click.echo(f"use it   --method keyframe --set detector=convolutional --set detector_filter={path}")
