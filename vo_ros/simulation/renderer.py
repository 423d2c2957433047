"""Pictures of textured triangles, with outlines and textures both free of aliasing."""

import functools
import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.sensors.cameras import Camera
from vo_ros.simulation.raster import (
    PLANES,
    SKY,
    SUBSAMPLES,
    Samples,
    Triangles,
    outline_pixels,
    project,
    rasterise,
    spread_samples,
)
from vo_ros.simulation.shading import Atlas, merge_samples, shade
from vo_ros.simulation.shapes import Shape

_LENS_BLUR = 0.5  # px


class View(NamedTuple):
    """The triangles that one camera may see."""

    planes: Array
    rows: Array
    shown: Array  # their indices


class Shot(NamedTuple):
    """A picture with what each pixel's centre sees. All are (height, width)."""

    light: Array  # float32 grey levels
    inverse_depths: Array  # float32 1/m; 0 for the sky
    bodies: Array  # int32; -1 for the sky


class _Scratch(threading.local):
    """Arrays that outlive a picture. Fresh memory for each would take a third of the time."""

    def take(self, name: str, dtype: type, *shape: int) -> Array:
        """Valid until this thread takes `name` again."""
        size, held = math.prod(shape), vars(self)
        if name not in held or held[name].size < size:
            held[name] = np.empty(2 * size, dtype)
        return held[name][:size].reshape(shape)


_scratch = _Scratch()


class Renderer:
    """Draws rigid bodies. Each call takes their poses, as (bodies, 4, 4) `T_camera_bodies`."""

    def __init__(self, bodies: Sequence[Shape]) -> None:
        surfaces = [surface for body in bodies for surface in body]
        textures = {texture: index for index, texture in enumerate(dict.fromkeys(s.texture for s in surfaces))}
        counts = [len(surface.corners) for surface in surfaces]
        self._atlas = _atlas([texture.image for texture in textures])
        self._triangles = Triangles(
            corners=np.concatenate([surface.corners for surface in surfaces]),
            attributes=np.concatenate([surface.attributes for surface in surfaces]),
            bodies=np.repeat([index for index, body in enumerate(bodies) for _ in body], counts).astype(np.int32),
            surfaces=np.repeat(np.arange(len(surfaces)), counts).astype(np.int32),
            textures=np.repeat([textures[surface.texture] for surface in surfaces], counts).astype(np.int32),
        )

    def picture(self, camera: Camera, T_camera_bodies: Array) -> Array:
        """The light that reaches each pixel, in grey levels, as float32."""
        view = self._view(camera, T_camera_bodies)
        return self._light(view, camera, *_look(view, camera, _pixel_centres(*camera.size)))

    def shot(self, camera: Camera, T_camera_bodies: Array) -> Shot:
        view = self._view(camera, T_camera_bodies)
        seen, inverse_depths = _look(view, camera, _pixel_centres(*camera.size))
        kept = inverse_depths.reshape(-1, camera.width).copy(), self._bodies(view, seen).reshape(-1, camera.width)
        return Shot(self._light(view, camera, seen, inverse_depths), *kept)

    def depths_and_bodies(self, camera: Camera, T_camera_bodies: Array) -> tuple[Array, Array]:
        """At each pixel's centre, the depth in metres and the body's index; infinity and -1 for the sky."""
        view = self._view(camera, T_camera_bodies)
        seen, inverse_depths = _look(view, camera, _pixel_centres(*camera.size))
        bodies = self._bodies(view, seen)
        with np.errstate(divide="ignore"):
            return 1 / inverse_depths.reshape(-1, camera.width), bodies.reshape(-1, camera.width)

    def _bodies(self, view: View, seen: Array) -> Array:
        return np.append(self._triangles.bodies[view.shown], np.int32(SKY)).take(seen)

    def _light(self, view: View, camera: Camera, seen: Array, inverse_depths: Array) -> Array:
        """From what the pixels' centres see, which it overwrites."""
        centres, textures = _pixel_centres(*camera.size), self._triangles.textures[view.shown]
        greys = _scratch.take("greys", np.float32, len(seen))
        shade(view.planes, textures, self._atlas, seen, centres.x, centres.y, greys)

        # Only pixels on an outline need more than the sample at their centre.
        surfaces = np.append(self._triangles.surfaces[view.shown], SKY)
        pixels = np.flatnonzero(outline_pixels(surfaces, seen, inverse_depths, camera.width))
        xs, ys = _scratch.take("samples", np.float32, 2, SUBSAMPLES * len(pixels))
        samples = Samples(xs, ys, _scratch.take("first", np.uint32, len(centres.first)))
        spread_samples(pixels, camera.width, samples)
        seen, _ = _look(view, camera, samples)
        parts = merge_samples(*(array.reshape(-1, SUBSAMPLES) for array in (xs, ys, seen)))
        part_greys = np.empty(len(parts.seen), np.float32)
        shade(view.planes, textures, self._atlas, parts.seen, parts.x, parts.y, part_greys)
        greys[pixels] = np.add.reduceat(part_greys * parts.shares, parts.first)
        return cv2.GaussianBlur(greys.reshape(camera.height, camera.width), (3, 3), _LENS_BLUR)

    def _view(self, camera: Camera, T_camera_bodies: Array) -> View:
        most = len(self._triangles.corners)
        planes = _scratch.take("planes", np.float64, most, PLANES, 3)
        view = View(planes, np.empty((most, 2), np.int32), np.empty(most, np.int32))
        count = project(self._triangles, camera.matrix @ T_camera_bodies[:, :3], *camera.size, *view)
        return View(*(array[:count] for array in view))


def _look(view: View, camera: Camera, samples: Samples) -> tuple[Array, Array]:
    seen = _scratch.take("seen", np.int32, len(samples.x))
    inverse_depths = _scratch.take("inverse depths", np.float32, len(samples.x))
    seen[:], inverse_depths[:] = SKY, 0.0
    rasterise(view.planes, view.rows, camera.width, samples, seen, inverse_depths)
    return seen, inverse_depths


@functools.lru_cache(maxsize=2)
def _pixel_centres(width: int, height: int) -> Samples:
    y, x = np.indices((height, width), np.float32).reshape(2, -1)
    return Samples(x, y, np.arange(width * height + 1, dtype=np.uint32))


def _atlas(images: list[Array]) -> Atlas:
    starts = np.cumsum([0, *(2 * image.size for image in images)])
    texels = np.zeros(starts[-1], np.int32)
    for start, level in zip(starts, images, strict=False):
        while True:
            ring = cv2.copyMakeBorder(level, 0, 1, 0, 1, cv2.BORDER_WRAP)
            four = np.stack((ring[:-1, :-1], ring[:-1, 1:], ring[1:, :-1], ring[1:, 1:]), axis=-1)
            texels[start + level.size : start + 2 * level.size] = four.view("<i4").ravel()
            if 1 in level.shape:
                break
            level = cv2.resize(level, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    layouts = [(start, *image.shape[::-1]) for start, image in zip(starts, images, strict=False)]
    return Atlas(texels, np.array(layouts, np.int32))
