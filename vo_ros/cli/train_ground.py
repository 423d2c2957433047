"""`vo-ros train-ground`"""

import functools
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click
import cv2

from vo_ros.base.atomic import write_atomically
from vo_ros.base.errors import InputError, blaming
from vo_ros.cli.common.configuration import Configuration, configure
from vo_ros.cli.common.options import source_options
from vo_ros.cli.common.terminal import progress_bar, say
from vo_ros.learning.ground_drives import detected_boxes, training_drives
from vo_ros.learning.ground_fit import LEAST_SAMPLES, fit_model
from vo_ros.learning.ground_samples import Sample, gather_samples
from vo_ros.odometry.ground.variances import SYMPTOMS, read_model
from vo_ros.recordings.recording import Recording
from vo_ros.sensors.frames import Frame


@click.command("train-ground")
@click.argument("sources", nargs=-1, type=click.Path(path_type=Path, readable=False))
@click.option(
    "--output",
    type=click.Path(path_type=Path, readable=False),
    default="ground_model.yaml",
    show_default=True,
    metavar="FILE",
    help="The model to write. It must not exist.",
)
@source_options
@click.option("--camera-height", type=float, metavar="M", help="Height of the camera above the ground.")
@click.option("--camera-pitch", type=float, metavar="DEG", help="How far the camera looks down.")
def command(sources: tuple[Path, ...], output: Path, **flags: Any) -> None:
    """Learn how far each cue of the ground plane can be believed, from SOURCES with truth or a right camera.

    Without SOURCES it learns from simulated drives, which gives the model that is shipped.
    Use the result with --set ground_model=FILE.
    """
    if output.exists():
        raise InputError(f"{output}: exists already; remove it or choose another name with --output")
    if not sources and any(flags.values()):
        raise InputError("the flags describe recordings, but none is given; name the SOURCES to learn from")
    cv2.setNumThreads(1)
    configuration = configure(method="mono", **flags)
    samples = list(_recorded(sources, configuration) if sources else _simulated(configuration))
    counts = Counter(sample.reading.kind for sample in samples)
    if max(counts.values(), default=0) < LEAST_SAMPLES:
        raise InputError(
            f"{', '.join(map(str, sources))}: the ground was measured fewer than {LEAST_SAMPLES} times; "
            "give a longer drive over textured ground"
        )
    model = fit_model(samples, read_model())
    write_atomically(output, model.text())
    for kind in SYMPTOMS:
        fitted = counts[kind] >= LEAST_SAMPLES
        result = f"root mean square error {model.means[kind] ** 0.5:.4f}" if fitted else "too few; kept as shipped"
        click.echo(f"{kind}: {counts[kind]} readings, {result}")
    click.echo(f"wrote {output}")


def _recorded(sources: Iterable[Path], configuration: Configuration) -> Iterator[Sample]:
    # All are opened first, so that a wrong name does not end an hour's work.
    for recording in [_with_truth_or_stereo(source, configuration) for source in sources]:
        mounted = configuration.mounted(recording.rig.T_base_left)
        with blaming(recording.name):
            yield from gather_samples(recording, _shown(recording), mounted.odometry)
        for line in (*mounted.notes, *recording.warnings):
            say(f"warning: {line}")


def _with_truth_or_stereo(source: Path, configuration: Configuration) -> Recording:
    recording = configuration.open(source)
    if recording.true_poses is not None:
        return recording
    try:
        return configuration.open(source, stereo=True)
    except InputError:
        return recording


def _simulated(configuration: Configuration) -> Iterator[Sample]:
    for drive in training_drives():
        settings = configuration.mounted(drive.rig.T_base_left).odometry
        yield from gather_samples(drive, _shown(drive), settings, functools.partial(detected_boxes, drive))


def _shown(recording: Recording) -> Iterator[Frame]:
    with progress_bar(recording.name, recording.length) as bar:
        for frame in recording.frames():
            yield frame
            bar.update()
