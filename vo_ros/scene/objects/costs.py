"""The cost of one object's window: boxes, detection scores, ground, features, and priors on size and motion.

The unknowns are the size (3), a pose for each view (4 each) and the points (3 each), in that order.
"""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import invert
from vo_ros.scene.objects.classes import ObjectClass
from vo_ros.scene.objects.cuboids import hull, project, surface_points
from vo_ros.scene.objects.solver import Term
from vo_ros.scene.objects.window import Window
from vo_ros.sensors.cameras import RectifiedRig

CUT_OFF = 8.0  # px from the image's border, within which an object may go on beyond its box

# The error of a side at full score, as shares of the image's width, since detectors scale images, and of the box.
_IMAGE_SHARE, _BOX_SHARE = 0.003, 0.025
_CUT_BOX = 3.0  # times that, where part of the object is out of view
_LEAST_SCORE = 0.05
_PEAK_SHARE = 0.25  # of the width of a peak of the scores, by which its middle is off
_GROUND_HEIGHT, _GROUND_SLOPE, _GROUND_CAMBER = 0.04, 0.008, 0.015  # of the camera's height; m per m ahead; sideways
_ACCELERATION = np.array([1.0, 1.0, 0.2])  # m/s per root of a second
_JITTER = 0.001  # rad by which the odometry's rotation is off between two views
_SPEED = 15.0  # m/s
_SIDE_SLIP, _CLIMB = 0.1, 0.03  # m per m of travel
_CURVATURE = 0.08  # rad per m of travel
_CREEP, _SWIVEL = 0.1, 0.03  # m/s sideways and rad/s of a vehicle that does not travel
_FREEDOM = 10.0  # times those, for what is no vehicle
_ALONG_THE_WAY = 0.3  # rad between a vehicle and the camera's heading, as a rule
_SURFACE = 0.25  # of the size, between a point and the cuboid's face
_TRUST = 2.5  # standard deviations
_SIDES, _AXES, _OUTWARDS = np.arange(4), np.array([0, 1, 0, 1]), np.array([-1.0, -1.0, 1.0, 1.0])


def pack(window: Window) -> Array:
    return np.concatenate((window.size, window.poses.ravel(), window.points.ravel()))


def unpack(values: Array, views: int) -> tuple[Array, Array, Array]:
    """Size, poses and points."""
    return values[:3], values[3 : 3 + 4 * views].reshape(-1, 4), values[3 + 4 * views :].reshape(-1, 3)


def cut_sides(rig: RectifiedRig, boxes: Array) -> Array:
    """(..., 4) bool: the sides that lie on the image's border."""
    return (boxes - (0, 0, rig.width - 1, rig.height - 1)) * _OUTWARDS > -CUT_OFF


def ground_sigmas(camera_height: float) -> Array:
    """(3,) of the odometry's plane: its slope ahead, its slope sideways, and its height in metres."""
    return np.array([_GROUND_SLOPE, _GROUND_CAMBER, _GROUND_HEIGHT * camera_height])


class Costs:
    """Standard deviations that depend on the unknowns are fixed at the window's present estimate."""

    def __init__(self, rig: RectifiedRig, kind: ObjectClass, window: Window, on_ground: bool = True) -> None:
        self._rig, self._kind, self._window = rig, kind, window
        self.size_columns, self.pose_columns, self._point_columns = unpack(np.arange(len(pack(window))), len(window))
        self._cameras, self._grounds = window.views["T_camera_level"], window.views["T_ground_level"]
        self._hull = hull(kind.overhang)
        self._cut = cut_sides(rig, window.views["box"])
        self._box_weights = self._weigh_boxes()
        self._gaps = np.diff(window.seconds)
        self._pairs = np.hstack((self.pose_columns[:-1], self.pose_columns[1:]))
        self.feet = (self._grounds[:, :3, :3] @ window.poses[:, :3, None])[..., 0] + self._grounds[:, :3, 3]
        levers = np.column_stack((self.feet[:, :2], np.ones(len(window))))
        self.foot_sigmas = np.linalg.norm(levers * ground_sigmas(invert(self._cameras[-1])[2, 3]), axis=1)
        self._scale_terms = [self._size_prior(), *([self.ground()] if on_ground else [])]
        self._shape_terms = [*self._smoothness(), *self._surface()]
        travel = np.linalg.norm(np.diff(window.poses[:, :2], axis=0), axis=1)
        slack = self._gaps * (1.0 if kind.is_vehicle else _FREEDOM)
        shake = _JITTER * np.linalg.norm(self.feet[1:], axis=1)
        self._steering_sigmas = np.column_stack(
            (
                _SPEED * self._gaps * np.sqrt(len(self._gaps)),
                _SIDE_SLIP * travel + _CREEP * slack + shake,
                _CLIMB * travel + _CREEP * self._gaps + shake,
                _CURVATURE * travel + _SWIVEL * slack,
            )
        )

    def terms(self, values: Array) -> list[Term]:
        size, poses, points = unpack(values, len(self._window))
        terms = [*self._boxes(size, poses), self._heading_prior(poses)]
        terms += [term.at(values) for term in self._scale_terms]
        terms += [self._scale_free(term.at(values), size) for term in self._shape_terms]
        terms += [self._scale_free(self._steering(poses), size)] if len(poses) > 1 else []
        return [*terms, self._features(poses, points)] if len(points) else terms

    def _scale_free(self, term: Term, size: Array) -> Term:
        """In the object's own height. In metres, a noisy path would cost less the smaller and nearer it is."""
        factor = self._window.size[2] / size[2]
        jacobians = np.concatenate((term.jacobians, -term.residuals[..., None] / size[2]), axis=2)
        columns = np.column_stack((term.columns, np.full(len(term.columns), self.size_columns[2])))
        return Term(factor * term.residuals, factor * jacobians, columns, term.trust, term.weight)

    def _weigh_boxes(self) -> Array:
        boxes, scores = self._window.views["box"], self._window.views["score"]
        sigmas = np.hypot(_IMAGE_SHARE * self._rig.width, _BOX_SHARE * (boxes[:, 2:] - boxes[:, :2])[:, _AXES])
        sigmas[self._cut[:, [0, 2]].any(axis=1)] *= _CUT_BOX
        return np.sqrt(np.clip(scores, _LEAST_SCORE, 1.0))[:, None] / sigmas

    def _boxes(self, size: Array, poses: Array) -> list[Term]:
        """Each side of a box touches the hull's outermost corner. A side that is cut may be passed."""
        seen, views = project(self._rig, self._cameras, poses, self._hull * size), np.arange(len(poses))[:, None]
        corners = (seen.pixels[..., _AXES] * _OUTWARDS).argmax(axis=1)
        sides = seen.pixels[views, corners, _AXES]
        errors = sides - self._window.views["box"]
        weights = self._box_weights * ~(self._cut & (errors * _OUTWARDS > 0))
        by_size = seen.by_point[views, corners, _AXES] * self._hull[corners]
        slopes = np.concatenate((by_size, seen.by_pose[views, corners, _AXES]), axis=2)
        columns = np.hstack((np.broadcast_to(self.size_columns, (len(poses), 3)), self.pose_columns))
        jacobians = (slopes * weights[..., None]).reshape(-1, 1, 7)
        boxes = Term((errors * weights).reshape(-1, 1), jacobians, columns.repeat(4, axis=0), _TRUST)
        return [boxes, self._scores(sides, slopes, columns)] if self._window.views["peak_height"].any() else [boxes]

    def _scores(self, sides: Array, slopes: Array, columns: Array) -> Term:
        """The hull's box has a high score: this is the negative logarithm of its peak. A cut box's peak is no guide."""
        views = self._window.views
        weights = np.sqrt(views["peak_height"]) * ~self._cut.any(axis=1) / _PEAK_SHARE
        roots = views["peak_root"] * weights[:, None, None]
        return Term((roots @ (sides - views["peak_sides"])[..., None])[..., 0], roots @ slopes, columns, 2 * _TRUST)

    def _features(self, poses: Array, points: Array) -> Term:
        views, tracks = np.nonzero(self._window.is_seen)
        seen, sharpness = project(self._rig, self._cameras, poses, points), self._window.sharpness[views, tracks]
        errors = (seen.pixels - self._window.pixels)[views, tracks]
        jacobians = np.concatenate((seen.by_pose, seen.by_point), axis=3)[views, tracks]
        columns = np.hstack((self.pose_columns[views], self._point_columns[tracks]))
        return Term((sharpness @ errors[..., None])[..., 0], sharpness @ jacobians, columns, _TRUST)

    def _steering(self, poses: Array) -> Term:
        """A vehicle moves along its length, and turns only as it travels."""
        steps, headings = np.diff(poses, axis=0), (poses[1:, 3] + poses[:-1, 3]) / 2
        cosines, sines = np.cos(headings), np.sin(headings)
        by_step = np.tile(np.eye(4), (len(steps), 1, 1))
        by_step[:, 0, 0], by_step[:, 0, 1], by_step[:, 1, 0], by_step[:, 1, 1] = cosines, sines, -sines, cosines
        motions = (by_step @ steps[..., None])[..., 0]
        jacobians = np.concatenate((-by_step, by_step), axis=2)
        jacobians[:, 0, 3::4], jacobians[:, 1, 3::4] = motions[:, 1:2] / 2, -motions[:, :1] / 2
        return Term(motions / self._steering_sigmas, jacobians / self._steering_sigmas[..., None], self._pairs)

    def _heading_prior(self, poses: Array) -> Term:
        """Most things stand or move along the camera's own way. This only settles what the boxes leave open."""
        angles = poses[:, 3:] + np.arctan2(self._grounds[:, 1, :1], self._grounds[:, 0, :1])
        sines, cosines = np.sin(angles) / _ALONG_THE_WAY, np.cos(angles) / _ALONG_THE_WAY
        return Term(sines, cosines[..., None], self.pose_columns[:, 3:], 1.0, 1 / len(poses))

    # The terms below are linear, and are given at zero.

    def _size_prior(self) -> Term:
        root = np.linalg.cholesky(np.linalg.inv(self._kind.covariance)).T
        return Term(-(root @ self._kind.size)[None], root[None], self.size_columns[None])

    def ground(self) -> Term:
        """The object stands on each view's plane, which is the less sure the farther it is extended."""
        rows = self._grounds[:, 2:3] / self.foot_sigmas[:, None, None]
        return Term(rows[..., 3], rows[..., :3], self.pose_columns[:, :3], _TRUST, 1 / len(rows))

    def _smoothness(self) -> list[Term]:
        """The change of velocity over each three views."""
        if len(self._gaps) < 2:
            return []
        before, after = 1 / self._gaps[:-1], 1 / self._gaps[1:]
        rates = np.column_stack((before, -before - after, after))
        shake = _JITTER * np.linalg.norm(self.feet[1:-1], axis=1) * (before + after)
        variances = np.outer((self._gaps[:-1] + self._gaps[1:]) / 2, _ACCELERATION**2) + np.square(shake)[:, None]
        jacobians = (rates[:, None, :] / np.sqrt(variances)[..., None]).reshape(-1, 1, 3)
        places = self.pose_columns[:, :3]
        columns = np.stack((places[:-2], places[1:-1], places[2:]), axis=2).reshape(-1, 3)
        return [Term(np.zeros((len(columns), 1)), jacobians, columns)]

    def _surface(self) -> list[Term]:
        """Points lie near the faces that the camera sees. This ties them to the boxes."""
        size, points = self._window.size, self._window.points
        if not len(points):
            return []
        camera = invert(self._window.T_camera_object())[:3, 3]
        rays = points - camera
        shares = surface_points(camera, rays / np.linalg.norm(rays, axis=1)[:, None], size) / size
        jacobians = np.concatenate((-shares[:, None] * np.eye(3), np.tile(np.eye(3), (len(points), 1, 1))), axis=2)
        jacobians /= _SURFACE * np.array(self._kind.size)[:, None]
        columns = np.hstack((np.broadcast_to(self.size_columns, points.shape), self._point_columns))
        return [Term(np.zeros(points.shape), jacobians, columns, _TRUST, len(points) ** -0.5)]
