"""A bag as a recording."""

import dataclasses
import itertools
import re
import statistics
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from vo_ros.base.clock import to_stamp
from vo_ros.base.errors import InputError
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.recordings.bags.changes import JointWatch, Recalibration
from vo_ros.recordings.bags.depth import choose_depth
from vo_ros.recordings.bags.imu import ImuJoiner, choose_imu
from vo_ros.recordings.bags.rig import (
    base_frames,
    has_own_baseline,
    is_static_tf,
    messages,
    odometry_poses,
    read_tf,
    rig_from_bag,
    with_tf_mounting,
)
from vo_ros.recordings.bags.storage import Bag
from vo_ros.recordings.bags.topics import choose_cameras, info_topic
from vo_ros.recordings.bags.types import ODOMETRY, TF, Topic, stamp_of
from vo_ros.recordings.options import SourceOptions
from vo_ros.recordings.recording import IMU_LEAD, Recording
from vo_ros.recordings.stored import UNKNOWN_MOUNTING, usable_frames
from vo_ros.recordings.tiling import rig_and_tiling
from vo_ros.recordings.truth import attach_truth_beside
from vo_ros.sensors.calibration.mounting import with_mounting
from vo_ros.sensors.calibration.read import require_size
from vo_ros.sensors.depth import to_depth
from vo_ros.sensors.frames import Frame, GyroSample
from vo_ros.sensors.images import BitDepth, Tiling, to_grey
from vo_ros.sensors.pairing import LONE_IMAGES, Pairer, nearest_skews, skew_limit, too_far_apart

_SAMPLED_IMAGES = 30  # of each camera, to learn their stamps and size
_GYRO_WAIT = to_stamp(1.0)  # of frames that are held back for an IMU that lags
_GYRO_LEAD = to_stamp(60.0)  # more than any camera lags
_FRAMES_AT_A_STEP = 3
_OTHER_CLOCK = "the IMU's stamps are far from those of the frames that come with them; stamp both by one clock"
_TRUTH = re.compile(r"(^|[/_])(ground_?)?truth($|[/_])")


class BagRecording(Recording):
    def __init__(self, path: Path, files: list[Path], options: SourceOptions) -> None:
        self._bag = bag = Bag(path, files)
        self._cameras = choose_cameras(
            bag.counts, options.topics, options.mono, lambda camera: has_own_baseline(bag, camera)
        )
        self._tree = read_tf(bag)
        self._cameras, depth, doubts = choose_depth(bag, self._cameras, self._tree, options)
        stamps, frames, sizes = zip(*map(self._sample, self._cameras), strict=True)
        self._left_frame = frames[0]
        self._imu = choose_imu(bag, options.topics, self._tree, self._cameras[0], self._left_frame)
        self._described, self._tiling = None, Tiling.WHOLE
        if options.calibration and len(self._cameras) == 1:
            rig, self._tiling = rig_and_tiling(path, sizes[0], options)
        elif options.calibration:
            rig = options.read_rig(path, sizes[0], stereo=True)
        else:
            self._described = rig_from_bag(bag, self._cameras, frames, self._tree, options)
            rig = self._described.rig
            require_size(rig, sizes[0])
        if depth is not None and rig.right is None:
            rig = dataclasses.replace(rig, has_depth=True)
            stamps += ([stamp_of(each) for each in itertools.islice(messages(bag, depth), _SAMPLED_IMAGES)],)
            self._cameras.append(depth)
        stated, rig = rig, with_tf_mounting(rig, self._tree, self._left_frame, self._imu.T_left_imu)
        rig = with_mounting(rig, path if path.is_dir() else path.parent)
        if options.calibration and stated.R_left_imu is not None:  # the user's calibration keeps its word on the IMU
            rig = dataclasses.replace(rig, R_left_imu=stated.R_left_imu, imu_time_offset=stated.imu_time_offset)
        super().__init__(str(path), rig, min(bag.counts[camera] for camera in self._cameras))
        names = ", ".join(topic.name for topic in (*self._cameras, *self._imu.topics))
        self.kind = f"bag with {self._tiling.describe(names)}"
        self._truth_is_read = False
        self._skew_limit = skew_limit(stamps[0], options.max_skew)
        if len(stamps[0]) > 1 and not any(stamps[0]):
            raise InputError(f"every stamp on {self._cameras[0].name} is zero; make the driver stamp its images")
        if len(stamps) == 2:
            self._require_pairs(*stamps)
        if self._imu.topics and rig.R_left_imu is None:
            self.warn(UNKNOWN_MOUNTING.format(path))
        for sentence in (*doubts, *(self._described.warnings if self._described else ())):
            self._say(sentence)
        self._pass_warnings_on()

    @property
    def truth(self) -> Trajectory | None:
        """Read when it is first asked for, as that takes a pass through the whole bag."""
        if not self._truth_is_read:
            self.truth = self._read_truth()
            if self._truth is None:
                attach_truth_beside(self, self._bag.path)
        return self._truth

    @truth.setter
    def truth(self, truth: Trajectory | None) -> None:
        self._truth, self._truth_is_read = truth, True

    def __iter__(self) -> Iterator[Frame | GyroSample]:
        self.skipped = 0
        offset = to_stamp(self.rig.imu_time_offset)
        samples: deque[GyroSample] = deque()
        held: deque[Frame] = deque()
        reached = None  # by the gyro
        apart = 0  # frames in a row whose stamps are far from the IMU's, as a few are at a step of the clock
        for frame in usable_frames(self, self._frames(samples)):
            held.append(frame)
            if samples:
                apart = 0 if -_GYRO_WAIT <= samples[-1].stamp - frame.stamp - offset <= _GYRO_LEAD else apart + 1
            if apart > _FRAMES_AT_A_STEP:
                self.warn(f"{self.name}: {_OTHER_CLOCK}")
            while samples:
                reached = samples[0].stamp
                yield samples.popleft()
            while held and (
                not self._imu.topics
                or (reached is not None and reached >= held[0].stamp + offset + IMU_LEAD)
                or not 0 <= frame.stamp - held[0].stamp <= _GYRO_WAIT
            ):
                yield held.popleft()
        yield from samples
        yield from held

    def _frames(self, samples: deque[GyroSample]) -> Iterator[Frame]:
        """The frames. The IMU's samples that are passed on the way are put into `samples`."""
        bits, described = BitDepth(), self._described
        lenses = [Recalibration(info, described.rectified, self._say) for info in described.infos] if described else []
        # A camera_info may come just after its image, so each frame waits for the next.
        for images, _ in itertools.pairwise(itertools.chain(self._images(samples, lenses), [[]])):
            try:
                frame = self._frame(images, lenses, bits)
            except InputError as error:
                self.skip(f"{self.name}: {error} (the frame is skipped)")
            else:
                yield frame

    def _frame(self, images: list[Any], lenses: list[Recalibration], bits: BitDepth) -> Frame:
        stamp, depth = stamp_of(images[0]), to_depth(images[1]) if self.rig.has_depth else None
        greys = [to_grey(image, bits) for image in images[: 2 - self.rig.has_depth]]
        for side, lens in enumerate(lenses):
            greys[side] = lens.as_at_first(stamp_of(images[side]), greys[side])
        if depth is None:
            return Frame(stamp, *self._tiling.split(greys, 1 + bool(self.rig.right)))
        return Frame(stamp, greys[0], depth=lenses[0].as_at_first(stamp, depth, cv2.INTER_NEAREST) if lenses else depth)

    def _images(self, samples: deque[GyroSample], lenses: list[Recalibration]) -> Iterator[list[Any]]:
        """The cameras' messages of each instant. Those of other topics go to their readers on the way."""
        bag, pairer, joiner = self._bag, Pairer(len(self._cameras), self._skew_limit), ImuJoiner(self._imu)
        infos = [info_topic(bag.counts, camera) for camera in self._cameras[: len(lenses)]]
        watch = JointWatch(self._tree, self._left_frame, [*base_frames(self._tree)[:1], self._imu.frame])
        tf = [topic for topic in bag.topics(TF) if watch.joints and not is_static_tf(topic)]
        for record in bag.records([*self._cameras, *self._imu.topics, *filter(None, infos), *tf]):
            try:
                message = record.decode()
                if record.topic in tf and (sentence := watch.moved(message)):
                    self._say(sentence)
            except InputError as error:
                self.skip(f"{self.name}: {error}", frames=int(self._cameras == [record.topic]))
                continue
            if record.topic in self._imu.topics:
                samples.extend(joiner.add(record.topic, message))
            elif record.topic in infos:
                lenses[infos.index(record.topic)].add(message)
            elif record.topic in self._cameras and (
                images := pairer.add(self._cameras.index(record.topic), stamp_of(message), message)
            ):
                self.skews.extend(stamp_of(right) - stamp_of(images[0]) for right in images[1:])
                self._count_lone(pairer.take_lone())
                yield images
        samples.extend(joiner.take(at_end=True))
        self._count_lone(pairer.take_lone(at_end=True))
        self._pass_warnings_on()

    def _sample(self, camera: Topic) -> tuple[list[int], str, tuple[int, int]]:
        """The first stamps of `camera`, its frame id and the size of its images."""
        stamps, found, fault = (
            [],
            None,
            "they are corrupt, or compressed one by one; restore the bag with its metadata.yaml",
        )
        for message in itertools.islice(messages(self._bag, camera), _SAMPLED_IMAGES):
            stamps.append(stamp_of(message))
            try:
                found = found or (message.header.frame_id, to_grey(message).shape)
            except InputError as error:
                fault = str(error)
        if found is None:
            raise InputError(f"no image on {camera.name} can be read: {fault}")
        frame, (height, width) = found
        return stamps, frame, (width, height)

    def _require_pairs(self, left: list[int], right: list[int]) -> None:
        """Refuse cameras that run side by side and never pair. One that merely starts late costs only frames."""
        skew = min(nearest_skews(left, right))
        period = statistics.median(np.diff(left).tolist() or [0])
        if self._skew_limit < skew <= period:
            raise InputError(too_far_apart(skew, self._skew_limit))

    def _count_lone(self, count: int) -> None:
        if count:
            self.skip(f"{self.name}: frames are skipped: {LONE_IMAGES}", count)

    def _say(self, sentence: str) -> None:
        self.warn(f"{self.name}: {sentence}")

    def _pass_warnings_on(self) -> None:
        for line in self._bag.warnings:
            self.warn(line)

    def _read_truth(self) -> Trajectory | None:
        topic = next((topic for topic in self._bag.topics(ODOMETRY) if _TRUTH.search(topic.name)), None)
        if topic is None:
            return None
        return odometry_poses(self._bag, topic, lambda child: self._tree.lookup(child, self._left_frame))
