"""Stamps in text, read without rounding and in whichever unit they were written."""

import calendar
import datetime
import decimal
import itertools
import re
import statistics
from collections.abc import Sequence
from decimal import Decimal

from vo_ros.base.clock import NANOSECONDS
from vo_ros.base.errors import InputError

LONGEST_FRAME_STEP = 5.0  # s
_UNITS = {
    r"ns|nsecs?|nanos\w*": 1,
    r"[uµ]s|usecs?|micros\w*": 1_000,
    r"ms|msecs?|millis\w*": 1_000_000,
    r"s|secs?|seconds?": NANOSECONDS,
}
_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)T(\d\d):(\d\d):(\d\d)(\.\d+)?(?:Z|\+00:00)?")
_GROUPED = re.compile(r"\d{1,3}([., ]\d{3}){2,}")  # thousands, as a spreadsheet shows nanoseconds
_THIS_CENTURY = (10**9 * NANOSECONDS, 4 * 10**9 * NANOSECONDS)  # 2001 to 2096
_LONGEST_DATED_STEP = 60 * NANOSECONDS
_MAX_STAMP = 2**62  # differences must fit 64 bits too


def parse_stamps(texts: Sequence[str], label: str = "", longest_step: float = LONGEST_FRAME_STEP) -> list[int]:
    """Nanoseconds from dates, or from numbers in s, ms, µs or ns.

    The unit is the one that `label` names; else the one that gives a date of this century; else the
    largest in which a usual step takes at most `longest_step` seconds.
    """
    values = [_parse(text) for text in texts]
    steps = [later - earlier for earlier, later in itertools.pairwise(sorted(values))]
    if len(steps) > 1 and 3 * steps.count(Decimal(0)) > 2 * len(steps):
        raise InputError("most stamps are equal, as when a spreadsheet has rounded them; export them with all digits")
    step = statistics.median([step for step in steps if step] or [Decimal(0)])
    unit = _named_unit(label) or _likely_unit(max(values, default=Decimal(0)), step, longest_step)
    stamps = [round(value * unit) for value in values]
    if any(abs(stamp) > _MAX_STAMP for stamp in stamps):
        raise InputError("the stamps are too large for their unit; give seconds, or name the unit in the header")
    return stamps


def format_stamp(stamp: int) -> str:
    """Seconds, with all nine decimals."""
    return f"{Decimal(int(stamp)).scaleb(-9):.9f}"


def _parse(text: str) -> Decimal:
    try:
        if date := _DATE.fullmatch(text):
            year, month, day, hour, minute, second = map(int, date.groups()[:6])
            moment = datetime.datetime(year, month, day, hour, minute, second)
            return calendar.timegm(moment.timetuple()) + Decimal(date[7] or 0)
        value = Decimal(re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) else text)
        if value.is_finite() and value.copy_abs() <= _MAX_STAMP:
            return value
    except (ValueError, decimal.DecimalException):
        pass
    raise InputError(f"{text!r:.40} is not a stamp; give a number, or a date as 2024-01-31 12:00:00.5")


def _named_unit(label: str) -> int | None:
    words = re.findall(r"[^\W\d_]+", label.lower().replace("\N{GREEK SMALL LETTER MU}", "u"))
    return next((unit for names, unit in _UNITS.items() for word in words if re.fullmatch(names, word)), None)


def _likely_unit(latest: Decimal, step: Decimal, longest_step: float) -> int:
    for unit in _UNITS.values():
        if _THIS_CENTURY[0] <= latest * unit <= _THIS_CENTURY[1] and step * unit <= _LONGEST_DATED_STEP:
            return unit
    fitting = [unit for unit in _UNITS.values() if step * unit <= longest_step * NANOSECONDS]
    return max(fitting, default=1)
