"""Random filters. Each follows from the seed and its own number, so it does not matter who draws it, or when."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import dct

from vo_ros.base.arrays import Array
from vo_ros.frontend.convolution import MAX_WEIGHT
from vo_ros.frontend.convolution_kernels import SIDE

BASES = ("pixels", "dct", "haar")
MASKS = ("band-pass", "block-diagonal")

# The lowest and the highest frequency that a mask keeps: two or more of the eight, but not all.
_BANDS = [band for band in itertools.combinations(range(SIDE), 2) if band != (0, SIDE - 1)]


class Sample(NamedTuple):
    weights: Array  # (8, 8)
    family: str
    band: tuple[int, int] | None  # None for pixels

    @property
    def description(self) -> str:
        return self.family if self.band is None else f"{self.family} {self.band[0]} to {self.band[1]}"


def families(bases: Sequence[str] = BASES, masks: Sequence[str] = MASKS) -> tuple[str, ...]:
    """The kinds of filter that these bases and masks make, in a fixed order. Pixels take no mask."""
    masked = [f"{basis} {mask}" for basis in BASES[1:] if basis in bases for mask in MASKS if mask in masks]
    return (*(["pixels"] if "pixels" in bases else []), *masked)


def draw_filter(seed: int, number: int, among: Sequence[str]) -> Sample:
    """Filter `number` of a search whose families take turns."""
    random = np.random.RandomState([seed, number])  # the generator whose numbers are the same in every numpy
    family, band = among[number % len(among)], None
    values = random.uniform(-1.0, 1.0, (SIDE, SIDE))
    if family != "pixels":
        basis, mask = family.split()
        band = _BANDS[random.randint(len(_BANDS))]
        waves = basis_matrix(basis)
        values = waves.T @ (values * frequency_mask(mask, *band)) @ waves
    return Sample(whole_weights(values), family, band)


def basis_matrix(basis: str) -> Array:
    """The orthonormal (8, 8) transform whose rows are the waves of `basis`, slowest first."""
    if basis == "dct":
        return dct(np.eye(SIDE), norm="ortho", axis=0)
    waves = np.ones((1, 1))
    while len(waves) < SIDE:
        waves = np.vstack((np.kron(waves, (1, 1)), np.kron(np.eye(len(waves)), (1, -1)))) / np.sqrt(2)
    return waves


def frequency_mask(mask: str, lowest: int, highest: int) -> Array:
    """(8, 8) bool. A band-pass bounds the faster of a coefficient's two frequencies, a block-diagonal mask both."""
    frequencies = np.indices((SIDE, SIDE))
    bounded_below = frequencies.max(axis=0) if mask == "band-pass" else frequencies.min(axis=0)
    return (bounded_below >= lowest) & (frequencies.max(axis=0) <= highest)


def whole_weights(values: Array) -> Array:
    """`values` scaled to fill the range of weights, and rounded so that a sum of 0 stays 0."""
    scaled = values.ravel() * (MAX_WEIGHT / np.abs(values).max())
    # To fewer digits first, so that the last bits of a product, which differ between machines, break no tie.
    exact = np.round(scaled, 6)
    weights = np.floor(exact).astype(np.int64)
    weights[np.argsort(np.round(weights - exact, 6), kind="stable")[: round(exact.sum()) - weights.sum()]] += 1
    return weights.reshape(values.shape)
