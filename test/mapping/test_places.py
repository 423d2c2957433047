import numpy as np
import pytest

from vo_ros.mapping.places import PlaceIndex, rank_keyframes

pytestmark = pytest.mark.kernels


def packed(bits):
    return np.packbits(bits, axis=-1, bitorder="little").view(np.uint64)


def test_a_noisy_view_finds_its_keyframe_among_many():
    random, index = np.random.default_rng(0), PlaceIndex()
    bits = random.integers(0, 2, (200, 100, 256), np.uint8)
    for keyframe in bits:
        index.add(packed(keyframe))
    flips = random.random((100, 256)) < 0.06
    hits = index.query(packed(bits[123] ^ flips))

    assert rank_keyframes(hits, hits.features // 100).tolist() == [123]
    assert len(set(hits.queries)) > 85
    assert np.array_equal(hits.features % 100, hits.queries)
    assert np.array_equal(hits.distances, flips.sum(axis=1)[hits.queries])


def test_a_feature_that_is_everywhere_costs_no_more_in_a_larger_map():
    index, same = PlaceIndex(), np.ones((1000, 4), np.uint64)
    assert len(index.query(same[:1]).queries) == 0
    counts = [index.add(same) or len(index.query(same[:1]).queries) for _ in range(2)]
    assert 0 < counts[0] == counts[1] < 1000
