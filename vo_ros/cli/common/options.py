"""The flags that several commands share. Each but `--output`, `--config` and `--set` is a setting's short form."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from vo_ros.odometry.methods import METHOD_NAMES

Decorator = Callable[[Any], Any]


def _together(*options: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def output_option(default: str) -> Decorator:
    return click.option(
        "--output",
        type=click.Path(path_type=Path, readable=False),
        default=default,
        show_default=True,
        metavar="DIR",
        help="Folder for the result. An earlier one there moves to DIR/earlier/.",
    )


source_argument = click.argument("source", type=click.Path(path_type=Path, readable=False))

method_option = click.option("--method", type=click.Choice(METHOD_NAMES), help="The estimator.  [default: pas]")

right_delay_option = click.option(
    "--right-delay", type=click.IntRange(-1, 1), default=0, help="Pair the images as the setting right_delay does."
)

mask_option = click.option(
    "--mask", metavar="FILE", help="Image of the left camera's size; what is black there is ignored."
)

source_options = _together(
    click.option("--calibration", metavar="PATH", help="Calibration to use in place of the source's own."),
    click.option("--rectified", is_flag=True, default=None, help="The images are rectified already."),
    click.option("--topics", metavar="LEFT,RIGHT[,IMU]", help="Topics to read, for a bag with several cameras."),
    click.option("--frame-rate", type=float, metavar="HZ", help="Frame rate, for a source without stamps."),
)

run_options = _together(
    click.option("--config", metavar="FILE", help="Settings file, or the preset fast, accurate or paper."),
    click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="A setting; may be repeated."),
    source_options,
    click.option("--camera-height", type=float, metavar="M", help="Height of the camera above the ground (mono)."),
    click.option("--camera-pitch", type=float, metavar="DEG", help="How far the camera looks down (mono)."),
    click.option("--no-imu", is_flag=True, help="Ignore the IMU."),
    click.option("--wheels", metavar="FILE|TOPIC", help="Wheel odometry to fuse: a TUM file, or a topic of the bag."),
    mask_option,
    click.option("--every", type=int, metavar="N", help="Use every Nth frame."),
    click.option("--threads", type=int, metavar="N", help="Threads to use. The trajectory does not depend on it."),
)
