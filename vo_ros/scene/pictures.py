"""Objects and lanes drawn into the image, beside a view from above."""

from collections.abc import Sequence

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import transform
from vo_ros.scene.lanes.birds_eye import image_from_ground
from vo_ros.scene.lanes.tracker import Lane
from vo_ros.scene.objects.cuboids import CORNERS, EDGES, NEAREST
from vo_ros.scene.objects.track import SceneObject
from vo_ros.scene.sight import Sight
from vo_ros.sensors.cameras import RectifiedRig

_COLOURS = ((60, 220, 60), (255, 180, 40), (40, 160, 255), (255, 90, 230), (40, 240, 240), (90, 90, 255))  # BGR
_GRID_COLOUR, _HORIZON_COLOUR = (130, 130, 130), (0, 200, 200)
_AHEAD = 30.0  # camera heights that the view from above covers
_ASPECT = 0.7  # its width over its height
_FOOTPRINT = [0, 2, 6, 4]  # corners
_SHIFT = 4  # bits of a pixel's fraction
_FAR_OUT = 1e5  # px


def colour_of(number: int) -> tuple[int, int, int]:
    """BGR."""
    return _COLOURS[number % len(_COLOURS)]


def draw_scene(
    rig: RectifiedRig, sight: Sight, objects: Sequence[SceneObject] = (), lanes: Sequence[Lane] = ()
) -> Array:
    """A BGR picture. An arrow shows the way that an object goes in a second."""
    picture, above = cv2.cvtColor(sight.frame.left, cv2.COLOR_GRAY2BGR), _TopView(rig, sight)
    horizon = np.array([[-1.0, 0.0, 1.0], [1.0, 0.0, 1.0]]) @ sight.ground.axes
    _draw_lines(picture, _in_image(rig, horizon[None]), _HORIZON_COLOUR, 1)
    for lane in lanes:
        pieces = np.stack((lane.points[:-1], lane.points[1:]), axis=1)[:: 1 + lane.is_dashed]
        _draw_lines(picture, _in_image(rig, pieces), colour_of(lane.number), 2)
        _draw_lines(above.picture, above.pixels(pieces), colour_of(lane.number), 1)
    for each in objects:
        corners, colour = transform(each.T_camera_object, CORNERS * each.size), colour_of(each.track)
        _draw_lines(picture, _in_image(rig, corners[EDGES]), colour, 1)
        centre = each.T_camera_object[:3, 3]
        _write(picture, f"{each.label} {each.track}: {centre[2]:.1f} m", (each.box.left, each.box.top - 4), colour)
        _draw_lines(above.picture, above.pixels(corners[None, _FOOTPRINT + _FOOTPRINT[:1]]), colour, 1)
        tail, tip = above.pixels(np.array([centre, centre + each.velocity])).clip(-_FAR_OUT, _FAR_OUT).astype(int)
        cv2.arrowedLine(above.picture, tail.tolist(), tip.tolist(), colour, 1, cv2.LINE_AA)
    return np.hstack((picture, above.picture))


class _TopView:
    """The ground as the image shows it, darkened, under lines at round distances."""

    def __init__(self, rig: RectifiedRig, sight: Sight) -> None:
        width, height, reach = round(_ASPECT * rig.height), rig.height, _AHEAD * sight.ground.height
        self._T_ground_camera = sight.T_ground_camera
        self._H_top_ground = np.array([[0, -height / reach, width / 2], [-height / reach, 0, height], [0, 0, 1]])
        homography = image_from_ground(rig, sight) @ np.linalg.inv(self._H_top_ground)
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        ground = cv2.warpPerspective(sight.frame.left, homography, (width, height), flags=flags)
        self.picture = cv2.cvtColor(ground // 2, cv2.COLOR_GRAY2BGR)
        spacing = 10.0 ** np.floor(np.log10(reach / 2))
        for distance in np.arange(spacing, reach, spacing if reach < 10 * spacing else 2 * spacing):
            row = height * (1 - distance / reach)
            _draw_lines(self.picture, np.array([[[0, row], [width, row]]]), _GRID_COLOUR, 1)
            _write(self.picture, f"{distance:g} m", (2, row - 3), _GRID_COLOUR)

    def pixels(self, points: Array) -> Array:
        """(..., 2) of (..., 3) points in the camera's frame."""
        return (
            transform(self._T_ground_camera, points)[..., :2] @ self._H_top_ground[:2, :2].T + self._H_top_ground[:2, 2]
        )


def _in_image(rig: RectifiedRig, lines: Array) -> Array:
    """(m, 2, 2) pixels of the parts of (n, 2, 3) lines that are in front of the camera."""
    lines = lines[(lines[..., 2] > NEAREST).any(axis=1)]
    towards_other_end = lines[:, ::-1] - lines
    shortfall = np.maximum(NEAREST - lines[..., 2:], 0.0)
    cut = lines + towards_other_end * shortfall / np.maximum(towards_other_end[..., 2:], 1e-9)
    return rig.project(cut.reshape(-1, 3)).reshape(-1, 2, 2)


def _draw_lines(picture: Array, lines: Array, colour: tuple[int, int, int], thickness: int) -> None:
    fixed = np.rint(np.clip(lines, -_FAR_OUT, _FAR_OUT) * (1 << _SHIFT)).astype(np.int32)
    cv2.polylines(picture, list(fixed), False, colour, thickness, cv2.LINE_AA, _SHIFT)


def _write(picture: Array, text: str, place: tuple[float, float], colour: tuple[int, int, int]) -> None:
    for ink, thickness in (((0, 0, 0), 3), (colour, 1)):
        cv2.putText(
            picture, text, (int(place[0]), int(place[1])), cv2.FONT_HERSHEY_SIMPLEX, 0.4, ink, thickness, cv2.LINE_AA
        )
