import cv2
import numpy as np

from vo_ros.odometry.pas.pyramids import Pyramid, PyramidRing


def test_a_ring_gives_each_slots_own_levels_whenever_they_are_first_read():
    random, ring, expected = np.random.default_rng(0), PyramidRing(3), {}
    for turn in range(20):
        levels = [random.integers(0, 256, (45, 61), np.uint8)]
        levels += [cv2.pyrDown(levels[0]), cv2.pyrDown(cv2.pyrDown(levels[0]))]
        pyramid, made, read = Pyramid(levels[0].copy()), *random.integers(0, 3, 2)
        assert np.array_equal(pyramid[made], levels[made])
        ring.put(turn % 3, pyramid)
        pyramid.levels[0][:] = 0  # the caller fills its buffer again
        expected[turn % 3] = levels
        for slot, images in expected.items():
            assert np.array_equal(ring[read][slot], images[read])
