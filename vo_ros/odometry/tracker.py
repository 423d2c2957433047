"""What a method must offer: it measures, and leaves the deciding to the supervisor and the estimate to the back end."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from vo_ros.backend.bundle import PoseFit
from vo_ros.backend.landmarks import Keyframe
from vo_ros.backend.prediction import Prediction, Region
from vo_ros.base.arrays import Array
from vo_ros.base.clock import Stopwatch
from vo_ros.odometry.estimate import Hints
from vo_ros.sensors.frames import Frame

NO_POINTS = np.empty((0, 3))


@dataclass(frozen=True, eq=False)
class Candidate:
    """A pose that the image supports better than chance could. Each tracker adds what it needs to go on from there."""

    fit: PoseFit  # in the map's frame
    features: int  # that agree with it
    score: float  # their share of the features in view
    depth: float  # of the nearer part of the scene, in the map's units
    is_weak: bool  # so little agrees that a repeating pattern, or a sliver beside something that passes, may be all
    is_degenerate: bool = field(default=False, kw_only=True)  # the view says nothing of one direction of travel


C = TypeVar("C", bound=Candidate)


@dataclass(frozen=True, eq=False)
class Candidates(Generic[C]):
    """Nothing is computed until the supervisor asks for it. Nearly always the first candidate convinces."""

    near: Iterable[C]  # around the prediction, ever dearer
    far: Iterable[C]  # from a search that costs as much as dozens of frames
    shows_scene: Callable[[], bool]  # False for a dark or blank image
    # The rest is for a tracker that can tell rival motions apart.
    rivals: Callable[[C, Region], Iterable[C]] = lambda candidate, region: ()  # of the other features, best first
    evidence: Callable[[C, Array | None], Array] = lambda candidate, pose: NO_POINTS  # its points that refute a pose
    can_wait: Callable[[C], bool] = lambda candidate: False  # whether accepting it leaves the map as it is


class Measurement(NamedTuple):
    fit: PoseFit
    keyframe: Keyframe | None = None  # if this frame is to be one
    points: Array = NO_POINTS  # (n, 3) that it adds to the map, in the camera's frame


class Tracker(ABC, Generic[C]):
    patience = 0.0  # s for which a moving robot may see a strange scene before its map is given up
    times_its_points = False  # whether it uses `Hints.readout`; if not, it gets images that are straightened
    stages: tuple[str, ...] = ()  # whose times each frame reports, even where it did not need them

    def __init__(self) -> None:
        self.watch = Stopwatch(self.stages)

    @abstractmethod
    def propose(self, frame: Frame, hints: Hints, prediction: Prediction, standing: bool) -> Candidates[C]:
        """Make this the current frame, and offer the poses that it supports."""

    @abstractmethod
    def accept(self, candidate: C) -> Measurement:
        """Go on from `candidate`, and measure a keyframe if one is due."""

    @abstractmethod
    def begin(self, pose: Array) -> Measurement | None:
        """Forget the map, and begin one with the current frame. None, and no change, where it shows too little."""

    def renew(self) -> None:
        """Called when the back end has taken the last keyframe, and has adjusted its map."""

    @abstractmethod
    def debug_image(self) -> Array | None:
        """A BGR picture of the last frame's matches, drawn only when asked for."""
