"""How far each reading of the ground can be believed: a variance that is linear in its symptoms."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.base.yaml_files import read_yaml

SHIPPED_MODEL = Path(__file__).with_name("variances.yaml")
_FORMAT, _VERSION = "vo_ros ground model", 1

# The symptoms of each kind of reading. None has a unit, so that one model serves every camera and height.
# The one after the constant is the cue's own measure of its accuracy, over which the histograms are taken.
SYMPTOMS = {
    "dense_height": ("constant", "fit", "mismatch", "bend"),
    "dense_roll": ("constant", "fit", "mismatch"),
    "dense_pitch": ("constant", "fit", "mismatch", "bend"),
    "points_height": ("constant", "sparseness", "disagreement", "bend"),
    "object_pitch": ("constant", "size", "doubt"),
    "sad_height": ("constant", "width", "mismatch", "bend"),
    "sad_roll": ("constant", "width", "mismatch"),
    "sad_pitch": ("constant", "width", "mismatch", "bend"),
    "sift_height": ("constant", "sparseness", "disagreement", "bend"),
}
# A file from release 0.1 has neither these kinds nor the histograms' lines.
_OPTIONAL_KINDS = ("sad_height", "sad_roll", "sad_pitch", "sift_height")
_LINE = ("intercept", "slope")


class Reading(NamedTuple):
    """What a cue says: the log of the camera's height, or with a `direction`, the normal's share along that."""

    kind: str
    value: float
    symptoms: tuple[float, ...]  # in the order of SYMPTOMS; each grows with the error to expect
    direction: Array | None = None  # (3,) unit, in the camera's frame


@dataclass(frozen=True, eq=False)
class VarianceModel:
    weights: Mapping[str, Array]  # by kind, one for each symptom
    means: Mapping[str, float]  # by kind, the mean squared error in training
    lines: Mapping[str, Array]  # by kind, the intercept and the slope of the line through the histogram

    def variance(self, reading: Reading, fit: str = "likelihood") -> float:
        """`fit` is a value of the setting `ground_variances`."""
        if fit == "fixed":
            return self.means[reading.kind]
        if fit == "histograms":
            return float(self.lines[reading.kind] @ reading.symptoms[: len(_LINE)])
        return float(self.weights[reading.kind] @ reading.symptoms)

    def completed(self) -> "VarianceModel":
        """This model, with whatever it lacks from the one that is shipped."""
        shipped = read_model()
        return VarianceModel(
            {**shipped.weights, **self.weights}, {**shipped.means, **self.means}, {**shipped.lines, **self.lines}
        )

    def text(self) -> str:
        content: dict[str, object] = {"format": _FORMAT, "version": _VERSION}
        for kind, weights in self.weights.items():
            row = {"mean": self.means[kind]} | dict(zip(SYMPTOMS[kind], weights, strict=True))
            if kind in self.lines:
                row |= zip(_LINE, self.lines[kind], strict=True)
            content[kind] = {name: float(f"{value:.3g}") for name, value in row.items()}
        return str(yaml.safe_dump(content, sort_keys=False, default_flow_style=None, width=200))


def read_model(name: str = "") -> VarianceModel:
    """The model in the file of that name, or without one, the model that is shipped."""
    path = Path(name).expanduser() if name else SHIPPED_MODEL
    content = read_yaml(path)
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise InputError(f"{path}: not a ground model; make one with vo-ros train-ground")
    if content.get("version") != _VERSION:
        raise InputError(f"{path}: the model's version is not {_VERSION}; make it again with vo-ros train-ground")

    def numbers(kind: str, names: tuple[str, ...], positive: int) -> Array:
        """The first `positive` of them must not be 0, or a reading could be taken as exact."""
        try:
            values = [float(content[kind][name]) for name in names]
        except (KeyError, IndexError, TypeError, ValueError, OverflowError):
            values = [math.nan]
        if not all(0 <= value < math.inf for value in values) or 0 in values[:positive]:
            raise InputError(
                f"{path}: {kind} lacks a number or has a wrong one; make it again with vo-ros train-ground"
            )
        return np.array(values)

    weights, means, lines = {}, {}, {}
    for kind, names in SYMPTOMS.items():
        if kind in content or kind not in _OPTIONAL_KINDS:
            values = numbers(kind, ("mean", *names), positive=2)
            means[kind], weights[kind] = float(values[0]), values[1:]
            if any(name in content[kind] for name in _LINE):
                lines[kind] = numbers(kind, _LINE, positive=1)
    return VarianceModel(weights, means, lines)
