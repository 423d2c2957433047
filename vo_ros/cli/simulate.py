"""`vo-ros simulate`"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from vo_ros.base.settings import resolve
from vo_ros.cli.common.terminal import INTERRUPTED, progress_bar, stop_requests
from vo_ros.recordings.bags.writer import STORAGES, write_bag
from vo_ros.recordings.folder_writer import write_folder
from vo_ros.recordings.recording import Recording
from vo_ros.sensors.frames import Frame, GyroSample
from vo_ros.simulation import SCENES, simulate
from vo_ros.simulation.options import Options


class _WithProgress(Recording):
    """A recording that shows how far it has been read, and ends early on Ctrl-C."""

    def __init__(self, recording: Recording) -> None:
        super().__init__(recording.name, recording.rig, recording.length, recording.truth)
        self._recording = recording
        self.frames_given = 0

    def __iter__(self) -> Iterator[Frame | GyroSample]:
        with progress_bar(self.name, self.length) as bar, stop_requests() as stop:
            for item in self._recording:
                yield item
                if isinstance(item, Frame):
                    self.frames_given += 1
                    bar.update()
                    if stop.is_set():
                        break


def _parse_size(context: click.Context, option: click.Parameter, text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d{1,6})[xX](\d{1,6})", text)):
        raise click.BadParameter("give width and height, such as 640x480")
    return int(match[1]), int(match[2])


def _parse_options(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    if not all("=" in text for text in texts):
        raise click.BadParameter("give KEY=VALUE, such as exposure=0.016")
    options = {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in texts)}
    resolve([Options], options)  # a name such as seed must not reach `simulate` a second time
    return options


@click.command("simulate")
@click.option("--scene", type=click.Choice(list(SCENES)), default="office", show_default=True)
@click.option(
    "--output",
    type=click.Path(path_type=Path, readable=False),
    default="out/simulated",
    show_default=True,
    help="Where to write. Nothing may be there yet.",
)
@click.option("--seed", type=int, default=0, show_default=True, help="Decides the world, the route and the noise.")
@click.option("--frames", type=int, metavar="N", help="Length.  [default: the scene's]")
@click.option("--rate", type=float, metavar="HZ", help="Frame rate.  [default: the scene's]")
@click.option("--size", default="640x480", callback=_parse_size, show_default=True, metavar="WxH", help="Image size.")
@click.option(
    "--format",
    "storage",
    type=click.Choice(["folder", *STORAGES]),
    help="A folder of images, or a kind of bag.  [default: ros1 for NAME.bag, else folder]",
)
@click.option(
    "--set",
    "options",
    multiple=True,
    callback=_parse_options,
    metavar="KEY=VALUE",
    help="An option of the sensors or their troubles, such as dark_duration=5; may be repeated.",
)
def command(output: Path, storage: str | None, options: dict[str, Any], **choices: Any) -> None:
    """Write a simulated recording: stereo images, their calibration, an IMU, wheel odometry and the truth."""
    simulation = simulate(**choices, **options)
    recording = _WithProgress(simulation)
    storage = storage or ("ros1" if output.suffix == ".bag" else "folder")
    if storage == "folder":
        write_folder(recording, output, simulation.wheels)
    else:
        write_bag(recording, output, storage, wheels=simulation.wheels)
    kind = "stereo" if simulation.rig.right else "depth" if simulation.rig.has_depth else "mono"
    click.echo(f"{recording.frames_given} {kind} frames written to {click.format_filename(output)}")
    if recording.frames_given != recording.length:
        raise click.exceptions.Exit(INTERRUPTED)
