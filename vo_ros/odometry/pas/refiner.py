"""What follows the search: the interface of the three refinements."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

from vo_ros.backend.landmarks import NO_LANDMARKS, Keyframe
from vo_ros.backend.prediction import Region
from vo_ros.base.arrays import Array
from vo_ros.odometry.pas.edge_cloud import EdgeCloud
from vo_ros.odometry.tracker import NO_POINTS, Candidate
from vo_ros.sensors.frames import Frame

WEAK_SCORE = 0.4
CLEAR_SCORE = 0.75  # with a lower one, things that move may crowd the view


@dataclass(frozen=True, eq=False)
class Alignment(Candidate):
    agreeing: Array  # (n, 2) pixels of the features that agree with the pose
    overlap: float  # their share of the keyframe's features
    is_trusted: bool  # whether chance could not give as much
    own_depth: float = field(default=0.0, kw_only=True)  # m; as `depth`, of those alone, if much else disagrees


class Refiner(ABC):
    """One that keeps no landmarks of its own needs only the first two methods."""

    reach = 0.0  # px by which near points may be off at its start, without the search

    @abstractmethod
    def prepare(self, frame: Frame, cloud: EdgeCloud, turn_rate: float) -> None:
        """Make this the current frame. It may be blurred by the `turn_rate`, in rad/s."""

    @abstractmethod
    def refine(self, start: Array, region: Region) -> Alignment:
        """The best pose near `start`, held by `region` where the scene says nothing."""

    def reaches(self, region: Region) -> bool:
        """Whether it finds any pose of `region` from its middle, so that the search can be spared."""
        return False

    def is_rich(self, alignment: Alignment) -> bool:
        """Whether many corners agree with it, and little disagrees."""
        return False

    def refine_rival(self, start: Array, region: Region, others: Sequence[Alignment]) -> Alignment | None:
        """The same without the features that speak for the `others`; None where too few are left."""
        return None

    @property
    def landmarks(self) -> Array:
        """(n, 3) in the map: those that it looks for."""
        return NO_POINTS

    def evidence(self, alignment: Alignment, against: Array | None) -> Array:
        """(n, 3) the points of those of its features that rule out the pose `against`; without one, of all."""
        return NO_POINTS

    def begin(self, pose: Array) -> Keyframe | None:
        """The current frame as the first keyframe of a new map. None, and no change, where it shows too little."""
        return NO_LANDMARKS

    def measure_keyframe(self, alignment: Alignment) -> Keyframe:
        return NO_LANDMARKS

    def renew(self) -> None:  # noqa: B027
        """Take over what the back end has made of the last keyframe."""
