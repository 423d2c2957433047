"""`filter.yaml`: the weights of a convolutional detector, and notes on where they came from."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError, blaming
from vo_ros.base.settings import Declaration
from vo_ros.base.yaml_files import read_yaml
from vo_ros.frontend.convolution import MAX_WEIGHT
from vo_ros.frontend.convolution_kernels import SIDE

_FORMAT, _VERSION = "vo_ros detector filter", 1
_REMEDY = "mend the file, or make one with vo-ros learn-detector"


def read_filter(path: Path) -> Array:
    """The (8, 8) weights. The file's notes are for people, and are not read."""
    with blaming(path):
        content = read_yaml(path)
        if not isinstance(content, dict) or content.get("format") != _FORMAT:
            raise InputError(f"the line `format: {_FORMAT}` is missing; {_REMEDY}")
        if _whole_number(content.get("version")) != _VERSION:
            raise InputError(f"version {content.get('version')!r:.20} is not {_VERSION}; update vo_ros, or {_REMEDY}")
        rows = content.get("weights")
        if not isinstance(rows, list) or len(rows) != SIDE:
            raise InputError(f"the weights are not {SIDE} rows; {_REMEDY}")
        weights = np.array([_read_row(row, number) for number, row in enumerate(rows, start=1)])
        if not weights.any():
            raise InputError(f"every weight is 0, which detects nothing; {_REMEDY}")
        return weights


def filter_text(weights: Array, notes: Mapping[str, Any]) -> str:
    rows = "".join(f"  - [{', '.join(f'{weight:4d}' for weight in row)}]\n" for row in weights.tolist())
    return (
        "# For the methods keyframe and mer: set detector to convolutional, and detector_filter to this file.\n"
        f"format: {_FORMAT}\nversion: {_VERSION}\nweights:\n{rows}"
    ) + (yaml.safe_dump(dict(notes), sort_keys=False) if notes else "")


def _read_row(row: Any, number: int) -> list[int]:
    weights = [_whole_number(value) for value in row] if isinstance(row, list) else []
    valid = [weight for weight in weights if weight is not None and abs(weight) <= MAX_WEIGHT]
    if not len(valid) == len(weights) == SIDE:
        raise InputError(
            f"row {number} of the weights is not {SIDE} whole numbers from -{MAX_WEIGHT} to {MAX_WEIGHT}; {_REMEDY}"
        )
    return valid


def _whole_number(value: Any) -> int | None:
    """`value` read as a setting is, so that 3, 3.0 and "3" agree."""
    try:
        return int(Declaration(0, "").checked("", value))
    except InputError:
        return None
