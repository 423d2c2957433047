"""`vo-ros run`"""

from pathlib import Path
from typing import Any

import click

from vo_ros.cli.common.configuration import configure
from vo_ros.cli.common.options import method_option, output_option, run_options, source_argument
from vo_ros.cli.common.reporting import reported
from vo_ros.cli.common.tracking import Run


@click.command("run")
@source_argument
@method_option
@output_option("out")
@run_options
def command(source: Path, output: Path, **flags: Any) -> None:
    """Estimate the trajectory of SOURCE: a bag, a data set, a folder of images or a video.

    Where SOURCE has truth, the result is scored. Ctrl-C writes out what was done so far.
    """
    run = Run(source, configure(**flags))
    with reported(run, output):
        run.track_all()
