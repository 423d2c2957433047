"""`vo-ros run`"""

from pathlib import Path
from typing import Any

import click
import numpy as np

from vo_ros.analysis.film import Film
from vo_ros.analysis.results import VIDEO
from vo_ros.base.errors import InputError
from vo_ros.cli.common.configuration import configure
from vo_ros.cli.common.options import method_option, output_option, run_options, source_argument
from vo_ros.cli.common.reporting import reported
from vo_ros.cli.common.tracking import Run
from vo_ros.mapping.settings import MapSettings


@click.command("run")
@source_argument
@method_option
@output_option("out")
@run_options
@click.option("--save-map", metavar="FILE", help="Close loops, and write the map to FILE.")
@click.option("--map", metavar="FILE", help="Localise in this map. With --save-map, extend it.")
@click.option("--video", is_flag=True, help=f"Write {VIDEO}, which shows what is used, moving and masked.")
def command(source: Path, output: Path, video: bool, **flags: Any) -> None:
    """Estimate the trajectory of SOURCE: a bag, a data set, a folder of images or a video.

    Where SOURCE has truth, the result is scored. Ctrl-C writes out what was done so far.
    """
    run = Run(source, configure(extra=[MapSettings], **flags))
    with reported(run, output) as folder:
        if video:
            _track_on_film(run, Film(folder / VIDEO))
        else:
            run.track_all()


def _track_on_film(run: Run, film: Film) -> None:
    rig = run.odometry.rectified_rig
    try:
        for frame in run.frames():
            if run.track(frame) is not None:
                picture = run.odometry.debug_image()  # there is none before the first frame that could be used
                film.add(
                    frame.stamp,
                    np.zeros((rig.height, rig.width, 3), np.uint8) if picture is None else picture[: rig.height],
                )
    finally:
        try:
            film.close()
            run.results["video_frames"] = film.frames
        except InputError as error:  # the trajectory is still worth having
            run.warn(str(error))
