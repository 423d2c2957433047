import numpy as np
import pytest
from scipy.fft import dctn

from vo_ros.learning.detector.sampling import basis_matrix, draw_filter, families, frequency_mask, whole_weights


def test_haar_waves_are_orthonormal_steps():
    waves = basis_matrix("haar")
    np.testing.assert_allclose(waves @ waves.T, np.eye(8), atol=1e-12)
    assert np.sign(waves[[1, 3, 4]]).tolist() == [[1] * 4 + [-1] * 4, [0] * 4 + [1, 1, -1, -1], [1, -1] + [0] * 6]


def test_masks_keep_a_ring_or_a_block():
    ring, block = np.zeros((2, 8, 8), bool)
    ring[:5, :5], ring[:2, :2], block[2:5, 2:5] = True, False, True
    np.testing.assert_array_equal(frequency_mask("band-pass", 2, 4), ring)
    np.testing.assert_array_equal(frequency_mask("block-diagonal", 2, 4), block)


@pytest.mark.parametrize("mask", ["band-pass", "block-diagonal"])
def test_a_filter_has_only_rounding_outside_its_band(mask):
    samples = [draw_filter(1, number, families(["dct"], [mask])) for number in range(200)]
    assert len({sample.band for sample in samples}) == 27
    for weights, _, band in samples:
        assert np.abs(weights).max() == 127
        assert np.abs(dctn(weights, norm="ortho")[~frequency_mask(mask, *band)]).max() < 2
        assert band[0] == 0 or weights.sum() == 0  # or brightness alone would set it off


def test_rounding_moves_no_weight_by_one():
    values = np.random.default_rng(0).normal(size=(8, 8))
    assert np.abs(whole_weights(values) - 127 * values / np.abs(values).max()).max() < 1


def test_a_filter_follows_from_the_seed_and_its_number():
    def drawn(seed, number):
        return draw_filter(seed, number, families()).weights.tobytes()

    assert drawn(3, 7) == drawn(3, 7)
    assert len({drawn(seed, number) for seed in range(5) for number in range(10)}) == 50
    assert families(["haar", "pixels", "haar"], ["band-pass"]) == ("pixels", "haar band-pass")
