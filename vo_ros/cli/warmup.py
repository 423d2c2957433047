"""`vo-ros warmup`"""

import dataclasses
import time
from collections.abc import Iterator
from typing import NamedTuple

import click
import numpy as np
from tqdm import tqdm

from vo_ros.base.kernel_list import listed
from vo_ros.base.settings import Value
from vo_ros.cli.common.compiling import compiling
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.odometry.methods import METHOD_NAMES, find_method
from vo_ros.odometry.pipeline import Odometry
from vo_ros.ros.runtime.rehearsal import rehearse_mapper, rehearse_odometry
from vo_ros.sensors.cameras import Rig
from vo_ros.sensors.frames import Frame, GyroSample
from vo_ros.sensors.wheels import WheelFeed
from vo_ros.simulation import simulate

_FRAMES = 30
_DARK_FRAMES = (22, 23)  # so that recovery runs too
_FAINT_DISTORTION = np.array([1e-3, 0.0, 0.0, 0.0])  # so that rectification has work to do


class Drive(NamedTuple):
    rig: Rig
    items: list[Frame | GyroSample]
    wheels: Trajectory
    camera_height: float


@click.command("warmup")
@click.option("--method", "methods", type=click.Choice(METHOD_NAMES), multiple=True, help="Compile this one only.")
def command(methods: tuple[str, ...]) -> None:
    """Compile the kernels of every method now, so that no run and no node has to.

    They are kept beside the package or, where that is read-only, in the user's cache folder.
    NUMBA_CACHE_DIR chooses another place. Run this as the user that the robot runs as.
    """
    methods = methods or METHOD_NAMES
    entries = dict.fromkeys(each for method in methods for part in ("start", "later") for each in listed(method, part))
    with compiling(list(entries)):
        drive = make_drive()
        for method in methods:
            start = time.perf_counter()
            exercise(drive, method)
            with tqdm.external_write_mode():
                click.echo(f"{method} is ready ({time.perf_counter() - start:.1f} s)")


def make_drive() -> Drive:
    drive = simulate("road", frames=_FRAMES, size=(480, 272))
    lens = dataclasses.replace(drive.rig.left, distortion=_FAINT_DISTORTION)
    items = list(drive)
    for index in _DARK_FRAMES:
        frame = [item for item in items if isinstance(item, Frame)][index]
        items[items.index(frame)] = Frame(frame.stamp, np.zeros_like(frame.left), np.zeros_like(frame.left))
    return Drive(dataclasses.replace(drive.rig, left=lens, right=lens), items, drive.wheels, drive.camera_height)


def exercise(drive: Drive, method: str) -> None:
    """Call every kernel that a run or a node of `method` may need."""
    for settings in variants(method, drive.camera_height):
        _track(drive, method, settings)
    if (found := find_method(method)).stereo:
        rehearse_odometry(found, {})  # as a node does at its start, which adds the way without sensors
        rehearse_mapper()


def variants(method: str, camera_height: float) -> Iterator[dict[str, Value]]:
    """The defaults, then each other value of the settings that choose between code paths."""
    declarations = {name: each for group in find_method(method).settings for name, each in group.declarations().items()}
    needed: dict[str, Value] = {"camera_height": camera_height} if "camera_height" in declarations else {}
    yield needed
    for name, declaration in declarations.items():
        for value in (False, True) if isinstance(declaration.default, bool) else declaration.choices:
            if value != declaration.default:
                yield needed | {name: value}


def _track(drive: Drive, method: str, settings: dict[str, Value]) -> None:
    odometry, feed = Odometry(drive.rig, method, **settings), WheelFeed(drive.wheels)
    for item in drive.items:
        if isinstance(item, Frame):
            for stamp, pose in feed.until(item.stamp):
                odometry.add_wheels(stamp, pose)
            odometry.track(item)
        else:
            odometry.add_gyro(item)
    odometry.debug_image()
