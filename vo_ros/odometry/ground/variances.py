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
SYMPTOMS = {
    "dense_height": ("constant", "fit", "mismatch", "bend"),
    "dense_roll": ("constant", "fit", "mismatch"),
    "dense_pitch": ("constant", "fit", "mismatch", "bend"),
    "points_height": ("constant", "sparseness", "disagreement", "bend"),
    "object_pitch": ("constant", "size", "doubt"),
}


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

    def variance(self, reading: Reading) -> float:
        return float(self.weights[reading.kind] @ reading.symptoms)

    def fixed(self) -> "VarianceModel":
        """The model that ignores the symptoms."""
        weights = {kind: self.means[kind] * np.eye(len(names))[0] for kind, names in SYMPTOMS.items()}
        return VarianceModel(weights, self.means)

    def text(self) -> str:
        def rounded(value: float) -> float:
            return float(f"{value:.3g}")

        kinds = {
            kind: {"mean": rounded(self.means[kind])} | dict(zip(names, map(rounded, self.weights[kind]), strict=True))
            for kind, names in SYMPTOMS.items()
        }
        content = {"format": _FORMAT, "version": _VERSION, **kinds}
        return str(yaml.safe_dump(content, sort_keys=False, default_flow_style=None, width=120))


def read_model(name: str = "") -> VarianceModel:
    """The model in the file of that name, or without one, the model that is shipped."""
    path = Path(name).expanduser() if name else SHIPPED_MODEL
    content = read_yaml(path)
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise InputError(f"{path}: not a ground model; make one with vo-ros train-ground")
    if content.get("version") != _VERSION:
        raise InputError(f"{path}: the model's version is not {_VERSION}; make it again with vo-ros train-ground")
    weights, means = {}, {}
    for kind, names in SYMPTOMS.items():
        try:
            values = [float(content[kind][name]) for name in ("mean", *names)]
        except (KeyError, IndexError, TypeError, ValueError, OverflowError):
            values = [math.nan]
        if not all(0 <= value < math.inf for value in values) or 0 in values[:2]:
            raise InputError(
                f"{path}: {kind} lacks a number or has a wrong one; make it again with vo-ros train-ground"
            )
        means[kind], weights[kind] = values[0], np.array(values[1:])
    return VarianceModel(weights, means)
