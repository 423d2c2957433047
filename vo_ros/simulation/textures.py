"""Textures made from noise and rectangles. Their numbers are grey levels and texels, chosen by eye."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError

TAG_SHARE = 0.75  # of a tag's sheet that its black square takes, in each direction


@dataclass(frozen=True, eq=False)
class Texture:
    image: Array  # uint8; each side is a power of two
    span: tuple[float, float] | None = None  # m across and down after which it repeats; None: stretched to fit

    def __post_init__(self) -> None:
        object.__setattr__(self, "image", np.clip(self.image + 0.5, 0, 255).astype(np.uint8))


def clouds(rng: Generator, width: int, height: int, fineness: float = 1.0, coarsest: int = 4) -> Array:
    """Repeating noise of unit deviation. Each octave is `fineness` times as strong as the next coarser."""
    octaves = int(np.log2(min(width, height) // coarsest))
    noise: Array = rng.standard_normal((height >> octaves, width >> octaves), np.float32)
    for octave in range(1, octaves + 1):
        noise = cv2.pyrUp(cv2.copyMakeBorder(noise, 2, 2, 2, 2, cv2.BORDER_WRAP))[4:-4, 4:-4]
        noise += (rng.random(noise.shape, np.float32) - 0.5) * (np.sqrt(12) * fineness**octave)
    return (noise - noise.mean()) / noise.std()


def mottled(rng: Generator, grey: float, contrast: float, span: float, side: int = 256, fineness: float = 1) -> Texture:
    """Carpet, paint, stone or leaves, by the contrast and the metres that it spans."""
    return Texture(grey + contrast * clouds(rng, side, side, fineness), (span, span))


def gravel(rng: Generator, grey: float, contrast: float, span: float, pebbles: int) -> Texture:
    """Grainy ground with lighter and darker pebbles."""
    side = 1024
    stones = np.zeros((side, side), np.float32)
    radii = np.minimum(1 + rng.pareto(2.0, pebbles) * 1.5, 9).astype(int)
    for radius, place, tone in zip(
        radii, rng.integers(9, side - 9, (pebbles, 2)), rng.normal(0, 2, pebbles), strict=True
    ):
        cv2.circle(stones, place.tolist(), int(radius), (tone,), cv2.FILLED)
    return Texture(grey + contrast * (clouds(rng, side, side, 1.1, 8) + stones), (span, span))


def collage(rng: Generator, patches: int = 70, span: float | None = None) -> Texture:
    """Overlapping rectangles and discs of every size: a poster, a screen or a patterned coat."""
    side = 256
    image = np.full((side, side), rng.uniform(120, 240), np.float32)
    for size in np.sort(5 + 70 * rng.random(patches) ** 3)[::-1]:
        corner, grey = rng.integers(0, side - 8, 2), (rng.uniform(20, 245),)
        if rng.random() < 0.3:
            cv2.circle(image, corner.tolist(), int(size / 2), grey, cv2.FILLED)
        else:
            far = corner + size * rng.uniform(0.4, 1.6, 2)
            cv2.rectangle(image, corner.tolist(), far.astype(int).tolist(), grey, cv2.FILLED)
    return Texture(image + 5 * clouds(rng, side, side), (span, span) if span else None)


def books(rng: Generator) -> Texture:
    """The front of a bookcase with four shelves."""
    image = np.full((512, 256), 35.0)
    for floor in range(120, 512, 128):
        left = 6
        while left < 245:
            thickness, height = rng.integers((5, 60), (16, 110)).tolist()
            if rng.random() < 0.85:
                image[floor - height : floor, left : left + thickness - 1] = rng.uniform(50, 240)
                image[floor - height + 12 : floor - height + 24, left + 1 : left + thickness - 2] = rng.uniform(30, 250)
            left += thickness
        image[floor : floor + 8] = 170
    image[:, :5] = image[:, -5:] = 170
    return Texture(image)


def tiles(rng: Generator, grey: float, joint: float, count: int, span: float) -> Texture:
    """`count` by `count` tiles of slightly different tones, with joints of the grey `joint`."""
    side = 512
    image = np.kron(rng.normal(grey, 2.0, (count, count)), np.ones((side // count, side // count)))
    image[:: side // count] = image[:, :: side // count] = joint
    return Texture(image + 1.5 * clouds(rng, side, side), (span, span))


def facade(rng: Generator) -> Texture:
    """A wall with rows of windows, no two quite alike."""
    side = 512
    image = rng.uniform(130, 220) + 9 * clouds(rng, side, side)
    for top in range(30, side, 128):
        for left in range(12, side - 80, 96):
            if rng.random() < 0.85:
                x, width, height = left + rng.integers(0, 25), rng.integers(36, 62), rng.integers(50, 72)
                image[top - 4 : top + height + 5, x - 4 : x + width + 4] = rng.uniform(170, 250)
                image[top : top + height, x : x + width] = rng.uniform(25, 80)
                image[top : top + rng.integers(0, height), x : x + width] += rng.uniform(20, 90)
                image[top : top + height, x + width // 2 : x + width // 2 + 2] = 200
    return Texture(image, (12.0, 12.0))


def april_tag(number: int) -> Texture:
    """A tag36h11 marker on a white sheet."""
    side = 256
    if not hasattr(cv2, "aruco"):
        raise InputError("this OpenCV cannot draw AprilTags; install version 4.7 or later, or its contrib modules")
    family = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_APRILTAG_36h11)
    draw = getattr(cv2.aruco, "generateImageMarker", None) or vars(cv2.aruco)["drawMarker"]  # before OpenCV 4.7
    marker = draw(family, number, round(side * TAG_SHARE))
    return Texture(25 + 0.85 * np.pad(marker, (side - len(marker)) // 2, constant_values=255))
