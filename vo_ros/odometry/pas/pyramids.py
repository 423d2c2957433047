"""Image pyramids whose levels are made when they are first read. With a good prediction, only the finest is."""

import cv2
import numpy as np

from vo_ros.base.arrays import Array


class Pyramid:
    def __init__(self, image: Array) -> None:
        self.levels = [image]  # those that have been made, each half the size of the one before

    def __getitem__(self, level: int) -> Array:
        while len(self.levels) <= level:
            self.levels.append(cv2.pyrDown(self.levels[-1]))
        return self.levels[level]


class PyramidRing:
    """Copies of a few pyramids, with each level in one array for the kernels."""

    def __init__(self, size: int) -> None:
        self._stacks: list[Array] = []  # by level: (size, height, width)
        self._made = [0] * size  # levels, by slot

    def put(self, slot: int, pyramid: Pyramid) -> None:
        self._made[slot] = 0
        for image in pyramid.levels:
            self._append(slot, image)

    def __getitem__(self, level: int) -> Array:
        """(size, height, width); blank in a slot that is still empty."""
        for slot, made in enumerate(self._made):
            for finer in range(made - 1, level if made else -1):
                self._append(slot, cv2.pyrDown(self._stacks[finer][slot]))
        return self._stacks[level]

    def _append(self, slot: int, image: Array) -> None:
        level = self._made[slot]
        if level == len(self._stacks):
            self._stacks.append(np.zeros((len(self._made), *image.shape), np.uint8))
        self._stacks[level][slot], self._made[slot] = image, level + 1
