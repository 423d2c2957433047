"""A search, and the record of its progress from which it resumes."""

import hashlib
import json
import time
from pathlib import Path
from typing import NamedTuple

from vo_ros.base.atomic import write_atomically
from vo_ros.base.errors import InputError, blaming
from vo_ros.base.text import MEGABYTE, read_text
from vo_ros.frontend.convolution import Convolutional
from vo_ros.learning.detector.course import Part
from vo_ros.learning.detector.sampling import Sample, draw_filter
from vo_ros.learning.detector.scoring import LOST, step_errors

MAX_FILTERS = 1_000_000

_VERSION = 1  # of the record
_RECORD_LIMIT = 64 * MEGABYTE
_SAVING_PERIOD = 2.0  # s
_DIGITS = 6  # of an error in pixels


class Search(NamedTuple):
    """All that a filter's score depends on."""

    seed: int
    families: tuple[str, ...]
    feature_count: int
    training: Part

    def sample(self, number: int) -> Sample:
        return draw_filter(self.seed, number, self.families)

    def score(self, number: int) -> float:
        """The mean error in pixels of filter `number` on the training part."""
        errors = step_errors(Convolutional(self.sample(number).weights), self.training, self.feature_count)
        return round(float(errors.mean()), _DIGITS)

    def fingerprint(self) -> str:
        """A name that changes with the seed, the families, the frames, the truth, and the odometry itself."""
        probe = step_errors(Convolutional(), self.training, self.feature_count).round(_DIGITS).tolist()
        weights = [self.sample(number).weights.tolist() for number in range(len(self.families))]
        return hashlib.sha256(repr((_VERSION, weights, self.feature_count, probe)).encode()).hexdigest()[:16]


class Progress:
    """The scores so far, by the filter's number. Each search has a file of its own, so none spoils another's."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self._path = folder / f"{fingerprint}.json"
        self.errors = self._read() if self._path.exists() else {}
        self._save()  # so that a folder that cannot be written shows before the work, not after it

    def add(self, number: int, error: float) -> None:
        self.errors[number] = error
        if time.monotonic() - self._saved > _SAVING_PERIOD:
            self._save()

    def close(self) -> None:
        self._save()

    def _save(self) -> None:
        write_atomically(self._path, json.dumps({"version": _VERSION, "errors": dict(sorted(self.errors.items()))}))
        self._saved = time.monotonic()

    def _read(self) -> dict[int, float]:
        with blaming(self._path):
            text = read_text(self._path, _RECORD_LIMIT)
            try:
                record = json.loads(text)
                errors = {int(number): float(error) for number, error in record["errors"].items()}
                if record["version"] == _VERSION and all(0 <= error <= LOST for error in errors.values()):
                    return errors
            except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
                pass
            raise InputError("the record is of another version, or damaged; remove it, and the search starts again")
