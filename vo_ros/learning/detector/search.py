"""A search, and the record of its progress from which it resumes."""

import contextlib
import functools
import hashlib
import json
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from vo_ros.base.arrays import Array
from vo_ros.base.atomic import write_atomically
from vo_ros.base.errors import InputError, blaming
from vo_ros.base.text import MEGABYTE, read_text
from vo_ros.frontend.convolution import Convolutional
from vo_ros.frontend.keypoints import Detector
from vo_ros.learning.detector.course import Part
from vo_ros.learning.detector.sampling import Sample, draw_filter
from vo_ros.learning.detector.scoring import LOST, MATCHING, step_errors

MAX_FILTERS = 1_000_000

_VERSION = 1  # of the record
_RECORD_LIMIT = 64 * MEGABYTE
_SAVING_PERIOD = 2.0  # s
_DIGITS = 6  # of an error in pixels
_SPOT_CHECKS = 4  # filters of another record that are scored again
_SAME_SCORE = 1e-3  # as a share of the score


class Search(NamedTuple):
    """All that a filter's score depends on."""

    seed: int
    families: tuple[str, ...]
    feature_count: int
    training: Part
    matching: str = MATCHING

    def sample(self, number: int) -> Sample:
        return draw_filter(self.seed, number, self.families)

    def errors(self, detector: Detector, part: Part) -> Array:
        """(n,) px, by step."""
        return step_errors(detector, part, self.feature_count, self.matching)

    def score(self, number: int) -> float:
        """The mean error in pixels of filter `number` on the training part."""
        errors = self.errors(Convolutional(self.sample(number).weights), self.training)
        return round(float(errors.mean()), _DIGITS)

    def fingerprint(self) -> str:
        """A name that changes with the seed, the families, the frames, the truth, and the odometry itself."""
        probe = self.errors(Convolutional(), self.training).round(_DIGITS).tolist()
        weights = [self.sample(number).weights.tolist() for number in range(len(self.families))]
        return hashlib.sha256(repr((_VERSION, weights, self.feature_count, probe)).encode()).hexdigest()[:16]


class Progress:
    """The scores so far, by the filter's number. Each search has a file of its own, so none spoils another's."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self._path = folder / f"{fingerprint}.json"
        self.errors = _read(self._path) if self._path.exists() else {}
        self._save()  # so that a folder that cannot be written shows before the work, not after it

    def take_over(self, search: Search) -> None:
        """Begin with the scores of another record, if `search` still gives its first filters the same ones.

        Another release or processor may round differently, which changes the fingerprint but not the search.
        """
        score = functools.cache(search.score)
        for path in sorted(self._path.parent.glob("*.json")):
            with contextlib.suppress(InputError):  # another search's damaged record is no concern of this one
                errors = _read(path)
                if len(errors) > len(self.errors) and _scores_again(errors, score):
                    self.errors = errors

    def add(self, number: int, error: float) -> None:
        self.errors[number] = error
        if time.monotonic() - self._saved > _SAVING_PERIOD:
            self._save()

    def close(self) -> None:
        self._save()

    def _save(self) -> None:
        write_atomically(self._path, json.dumps({"version": _VERSION, "errors": dict(sorted(self.errors.items()))}))
        self._saved = time.monotonic()


def _scores_again(errors: dict[int, float], score: Callable[[int], float]) -> bool:
    telling = sorted(number for number, error in errors.items() if error < LOST and 0 <= number < MAX_FILTERS)
    return len(telling) >= _SPOT_CHECKS and all(
        math.isclose(score(number), errors[number], rel_tol=_SAME_SCORE) for number in telling[:_SPOT_CHECKS]
    )


def _read(path: Path) -> dict[int, float]:
    with blaming(path):
        text = read_text(path, _RECORD_LIMIT)
        try:
            record = json.loads(text)
            errors = {int(number): float(error) for number, error in record["errors"].items()}
            if record["version"] == _VERSION and all(0 <= error <= LOST for error in errors.values()):
                return errors
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
            pass
        raise InputError("the record is of another version, or damaged; remove it, and the search starts again")
