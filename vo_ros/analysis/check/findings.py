"""The outcome of one check."""

import enum
from dataclasses import dataclass, field
from typing import Any


class Verdict(str, enum.Enum):
    OK = "ok"
    UNKNOWN = "unknown"  # the recording does not tell
    WARNING = "warning"  # odometry works, but worse than it could
    FAULT = "fault"  # the recording is unfit


@dataclass(frozen=True)
class Finding:
    check: str
    verdict: Verdict
    text: str
    remedy: str = ""
    values: dict[str, Any] = field(default_factory=dict)

    @property
    def is_alarm(self) -> bool:
        return self.verdict in (Verdict.WARNING, Verdict.FAULT)

    @property
    def sentence(self) -> str:
        return f"{self.text}; {self.remedy}" if self.remedy else self.text


def cause_and_remedy(line: str) -> tuple[str, str]:
    cause, _, remedy = line.rpartition("; ")
    return (cause, remedy) if cause else (line, "")
