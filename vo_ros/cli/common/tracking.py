"""The loop that takes a recording through odometry, for every command that has one."""

import contextlib
import dataclasses
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cv2

from vo_ros.analysis.check.watch import InputWatch
from vo_ros.analysis.run_log import RunLog
from vo_ros.base.errors import InputError, blaming
from vo_ros.base.kernel_list import listed
from vo_ros.base.memory import release_memory
from vo_ros.base.stamps import format_stamp
from vo_ros.cli.common.compiling import compiling
from vo_ros.cli.common.configuration import Configuration
from vo_ros.cli.common.mapping import MapRun
from vo_ros.cli.common.meter import Meter
from vo_ros.cli.common.terminal import progress_bar, say
from vo_ros.frontend.rectify import cropping_notes
from vo_ros.mapping.settings import MapSettings
from vo_ros.odometry.estimate import Estimate, State
from vo_ros.odometry.pipeline import Odometry
from vo_ros.recordings.recording import Recording
from vo_ros.sensors.frames import Frame, GyroSample
from vo_ros.sensors.wheels import WheelFeed

_MAX_WARNINGS = 50
_TRACKED_AT_START = 2  # frames, which call nearly all the kernels
_FRAMES_TO_START = 30  # for which initialising is no cause for a warning


class Run:
    """One method on one recording. Call `track` on each of `frames()`, or `track_all`."""

    def __init__(self, source: Path | Recording, configuration: Configuration) -> None:
        recording = configuration.open(source) if isinstance(source, Path) else source
        self._wheels = configuration.read_wheels(source, recording) if isinstance(source, Path) else None
        self._wheel_feed = WheelFeed(self._wheels)
        configuration = configuration.mounted(recording.rig.T_base_left)
        self.recording, self.configuration = recording, configuration
        settings = configuration.run
        if settings.imu_time_offset:
            # The recording must know it too, to give each frame's gyro samples before that frame.
            recording.rig = dataclasses.replace(recording.rig, imu_time_offset=settings.imu_time_offset)
        self.rig = recording.rig if settings.use_imu else dataclasses.replace(recording.rig, R_left_imu=None)
        # OpenCV's idle threads spin, so they cost more CPU than they save time.
        cv2.setNumThreads(1 if "threads" in configuration.odometry else settings.threads)
        with blaming(recording.name):
            odom = {"level": settings.level, "planar": settings.planar}
            self.odometry = Odometry(
                self.rig, settings.method, mask=settings.mask or None, **odom, **configuration.odometry
            )
            self._notes = (*configuration.notes, *cropping_notes(self.rig))
        maps = MapSettings.pick(configuration.extra)
        self.mapping = MapRun(self.odometry, maps) if maps.wants_mapper else None
        self.log = RunLog()
        self.warnings: list[str] = []
        self.said: set[str] = set()  # runs that share this do not repeat each other's warnings
        self.stop = threading.Event()  # set it to end `frames` early
        self.failure: InputError | None = None  # what ended the recording before its end
        self.complete = False  # whether the recording was read to its end
        self.results: dict[str, int] = {}  # a command's own counts, for the summary
        self._refused = self._tracked = 0
        self._meter = Meter()
        self._watch = InputWatch(self.rig)
        self._samples: list[GyroSample] = []

    @property
    def skipped(self) -> int:
        return self.recording.skipped + self._refused

    def track_all(self) -> None:
        for frame in self.frames():
            self.track(frame)

    def frames(self) -> Iterator[Frame]:
        """The frames to track, under a progress bar."""
        method = self.configuration.run.method
        with progress_bar(method, self.recording.length) as bar, contextlib.ExitStack() as start:
            start.enter_context(compiling(listed(method, "start")))
            for index, frame in enumerate(self._read()):
                if index % self.configuration.run.every == 0:
                    yield frame
                    self.warn(*self._notes, *self.recording.warnings)
                if self._tracked >= _TRACKED_AT_START:
                    start.close()
                bar.update()
                if self.stop.is_set():
                    break
            else:
                self.complete = self.failure is None
        if not self.log:
            name, causes = self.recording.name, self.recording.warnings or ["check the recording"]
            raise self.failure or InputError(f"{name}: no frame could be used; {causes[-1].removeprefix(f'{name}: ')}")
        self.warn(*self.recording.warnings, *self._unused_wheels())

    def track(self, frame: Frame, **more: Any) -> Estimate | None:
        """The estimate, or None for a frame that had to be skipped. `more` goes to `Odometry.track`."""
        samples, self._samples = self._samples, []
        try:
            with self._meter.running():
                for sample in samples:
                    self.odometry.add_gyro(sample)
                for stamp, T_world_base in self._wheel_feed.until(frame.stamp):
                    self.odometry.add_wheels(stamp, T_world_base)
                estimate = self.odometry.track(frame, **more)
        except InputError as error:
            self._refused += 1
            self.recording.warn(f"{self.recording.name}: a frame was skipped: {error}")
            return None
        finally:
            cost = self._meter.take()
        of_base = self.odometry.odom.to_base(estimate)
        self.log.add(estimate, of_base.pose, cost)
        if self.mapping:
            self.mapping.track(estimate)
        for sample in samples:
            self._watch.add_gyro(sample)
        self._tracked += estimate.state is State.TRACKING
        pose = estimate.pose if estimate.state is State.TRACKING else None
        self.warn(*self._watch.add_frame(frame), *self._watch.add_pose(frame.stamp, pose))
        if estimate.state is not State.INITIALISING or len(self.log) > _FRAMES_TO_START:
            self.warn(*of_base.warnings, lead=f"{self.configuration.run.method}, first at frame {len(self.log) - 1}: ")
        return estimate

    def release(self) -> None:
        """Give up the odometry, whose memory the plot can then have."""
        del self.odometry, self._watch
        release_memory()

    def warn(self, *lines: str, lead: str = "") -> None:
        """Say each line once. Before the first pose nothing is said, so that a run that fails says one line."""
        for line in lines:
            if self.log and line not in self.warnings and len(self.warnings) < _MAX_WARNINGS:
                self.warnings.append(line)
                if lead + line not in self.said:
                    self.said.add(lead + line)
                    say(f"warning: {lead}{line}")

    def _unused_wheels(self) -> list[str]:
        """A warning, if wheels were asked for and had no part in any frame."""
        if self._wheels is None or "wheel_scale" in self.log.calibration or len(self.log) < 2:
            return []
        wheels, frames = self._wheels.stamps, self.log.trajectory.stamps
        assert wheels is not None
        assert frames is not None
        cause = "they need a stereo method, two poses a second or more, and metres as their unit"
        if wheels[0] > frames[-1] or wheels[-1] < frames[0]:
            starts = f"they start at {format_stamp(wheels[0])} s and the frames at {format_stamp(frames[0])} s"
            cause = f"{starts}, so put both on one clock"
        return [f"{self.configuration.run.wheels}: the wheels were not used; {cause}"]

    def _read(self) -> Iterator[Frame]:
        try:
            with blaming(self.recording.name):
                for item in self.recording:
                    if isinstance(item, Frame):
                        yield item
                    elif self.configuration.run.use_imu:
                        self._samples.append(item)
        except InputError as error:
            self.failure = error
