import dataclasses
from unittest.mock import Mock

import numpy as np
import pytest

from vo_ros.sensors.deferred_pair import DeferredPair, detached, has_right, restamped
from vo_ros.sensors.frames import Frame

LEFT, RAW_RIGHT = np.random.default_rng(0).integers(0, 256, (2, 6, 8), np.uint8)


@pytest.fixture
def resample():
    return Mock(side_effect=np.fliplr)


def test_the_right_image_is_made_only_when_it_is_read_and_once(resample):
    pair = DeferredPair.of(7, LEFT, resample, RAW_RIGHT)
    later = detached(restamped(pair, 9))
    assert has_right(later)
    assert (pair.stamp, later.stamp, resample.call_count) == (7, 9, 0)
    assert np.array_equal(later.right, RAW_RIGHT[:, ::-1])
    assert later.right is later.right
    assert resample.call_count == 1


def test_an_estimator_may_replace_its_fields_as_with_any_frame(resample):
    pair = DeferredPair.of(7, LEFT, resample, RAW_RIGHT)
    darker = dataclasses.replace(pair, left=LEFT // 2)
    assert isinstance(darker, Frame)
    assert np.array_equal(darker.left, LEFT // 2)
    assert np.array_equal(detached(darker).right, RAW_RIGHT[:, ::-1])
    assert not has_right(dataclasses.replace(pair, right=None))
