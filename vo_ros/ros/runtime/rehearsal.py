"""A few made-up frames on which a node runs its stage at start, so that no real frame waits for the compiler."""

from collections.abc import Iterator, Mapping

import cv2
import numpy as np

from vo_ros.backend.factors.sensor import Readings
from vo_ros.backend.preintegration import preintegrate
from vo_ros.backend.settings import GRAVITY
from vo_ros.base.clock import to_stamp
from vo_ros.base.settings import Value
from vo_ros.frontend.edges import EdgeSettings, EdgeStereo
from vo_ros.frontend.remap import resampler
from vo_ros.geometry.poses import make_pose
from vo_ros.odometry.body.learner import BodyLearner
from vo_ros.odometry.methods import Method
from vo_ros.odometry.pipeline import Odometry
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame, ImuSample
from vo_ros.sensors.imu import ImuHistory, ImuMounting
from vo_ros.sensors.masks import NO_MASK
from vo_ros.sensors.streams.projector import bright_spots
from vo_ros.sensors.wheels import WheelHistory

RIG = RectifiedRig(width=320, height=240, focal=250.0, cx=159.5, cy=119.5, baseline=0.1)

_FRAMES = 20  # enough for a few keyframes
_DARK_FRAME = 17  # so that recovery runs too
_PERIOD = to_stamp(0.1)
_SAMPLE_PERIOD = to_stamp(0.02)
_GRAIN = 6  # px
_DISPARITIES = (4, 6, 8, 12)  # px, of the walls from the top of the image down


def rehearse_rectification() -> None:
    rows, columns = np.indices((RIG.height, RIG.width), float)
    resampler(columns, rows, RIG.width, RIG.height)(np.zeros(rows.shape, np.uint8))


def rehearse_odometry(method: Method, settings: Mapping[str, Value]) -> None:
    for readings in (Readings(), rehearsal_readings()):  # sensors spare the search, and have kernels of their own
        odometry = Odometry(RIG, method, **settings)
        odometry.imu, odometry.wheels = readings.imu, readings.wheels
        for frame in rehearsal_frames():
            odometry.track(frame)
    odometry.debug_image()
    rehearse_streams()  # `odom_imu` sums the samples by itself
    if isinstance(odometry.estimator, BodyLearner):  # it matches edges only once it has a suspect
        EdgeStereo(RIG, EdgeSettings()).match(frame)


def rehearse_streams() -> None:
    """The checks of the images and the IMU's sum, which an estimator's rehearsal may leave out."""
    frame, span = next(rehearsal_frames()), rehearsal_readings().imu.span(0, _PERIOD)
    assert span is not None
    bright_spots(frame.left)
    preintegrate(*span)


def rehearse_mapper() -> None:
    # Only now, since the odometry's nodes have no use for them.
    from vo_ros.mapping.features import find_features
    from vo_ros.mapping.places import PlaceIndex
    from vo_ros.mapping.verification import verify

    seen, index = find_features(RIG, next(rehearsal_frames()), NO_MASK), PlaceIndex()
    index.add(seen.descriptors)
    index.query(seen.descriptors)
    verify(RIG, seen, seen, np.eye(4))


def rehearsal_readings() -> Readings:
    """What an IMU and wheels, both with the camera's axes, tell of `rehearsal_frames`."""
    imu, wheels = ImuHistory(ImuMounting(np.eye(3))), WheelHistory(np.eye(4))
    for stamp in range(0, (_FRAMES + 2) * _PERIOD, _SAMPLE_PERIOD):
        imu.add(ImuSample(stamp, np.zeros(3), np.array([0.0, -GRAVITY, 0.0])))
        wheels.add(stamp, make_pose(translation=np.array([RIG.baseline * stamp / _PERIOD, 0.0, 0.0])))
    return Readings(imu, wheels)


def rehearsal_frames() -> Iterator[Frame]:
    """Textured walls at several depths, passed sideways at one baseline a frame."""
    length = RIG.width + (_FRAMES + 1) * max(_DISPARITIES)
    grains = np.random.default_rng(0).integers(0, 256, (RIG.height // _GRAIN, length // _GRAIN), np.uint8)
    texture = cv2.GaussianBlur(cv2.resize(grains, (length, RIG.height), interpolation=cv2.INTER_NEAREST), (0, 0), 1.0)
    walls = list(zip(np.split(texture, len(_DISPARITIES)), _DISPARITIES, strict=True))

    def image(step: int) -> np.ndarray:
        return np.vstack([wall[:, step * disparity :][:, : RIG.width] for wall, disparity in walls])

    for step in range(_FRAMES):
        gain = np.uint8(step != _DARK_FRAME)
        yield Frame((step + 1) * _PERIOD, gain * image(step), gain * image(step + 1))
