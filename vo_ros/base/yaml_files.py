"""YAML as plain data: nothing in a file is run, and its size is bounded before it is built."""

import re
from pathlib import Path
from typing import Any

import yaml

from vo_ros.base.errors import InputError, blaming
from vo_ros.base.text import read_text

MAX_VALUES = 20_000  # with aliases expanded
MAX_DEPTH = 20
MAX_VALUE_LENGTH = 10_000
_TOO_DEEP = f"the YAML is nested beyond the limit of {MAX_DEPTH} levels; flatten it"
_OPENCV_DIRECTIVE = re.compile(r"^%YAML[: ].*$", re.MULTILINE)
_OPENCV_TAG = re.compile(r"!!opencv-[\w-]+")
_OPENCV_TIGHT_KEY = re.compile(r"^([ \t]*[A-Za-z][\w.]*:)(?=\S)", re.MULTILINE)  # OpenCV needs no space after it
_SafeLoader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def read_yaml(path: Path) -> Any:
    with blaming(path):
        return parse_yaml(read_text(path))


def parse_yaml(text: str) -> Any:
    """The data in `text`. OpenCV's dialect is accepted, and so are tabs."""
    remedy = "indent with spaces, not tabs" if re.search(r"^ *\t", text, re.MULTILINE) else "mend the file"
    if _OPENCV_DIRECTIVE.search(text):
        text = _OPENCV_TIGHT_KEY.sub(r"\1 ", text)
    text = _OPENCV_TAG.sub("", _OPENCV_DIRECTIVE.sub("", text)).expandtabs(4)
    try:
        _check_limits(text)
        return yaml.load(text, _SafeLoader)
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # newer parsers look ahead, and meet a limit of their own first
            raise InputError(_TOO_DEEP) from None
        place = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{place}not plain YAML ({error.problem!s:.100}); {remedy}") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, TypeError, OverflowError) as error:
        # PyYAML lets these through for a value that does not fit its tag, such as the date 2024-13-45.
        raise InputError(f"not plain YAML ({' '.join(str(error).split()):.100}); mend the file") from None


def _check_limits(text: str) -> None:
    values = 0
    open_collections: list[tuple[str | None, int]] = []  # the anchor, and the values before it
    anchored_values: dict[str | None, int] = {}
    for event in yaml.parse(text, _SafeLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_collections.append((event.anchor, values))
            anchored_values[event.anchor] = MAX_VALUES  # until it is closed, an alias of it has no end
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_collections.pop()
            anchored_values[anchor] = values - before
        elif isinstance(event, yaml.AliasEvent):
            values += anchored_values.get(event.anchor, 0)
        elif isinstance(event, yaml.ScalarEvent) and len(event.value) > MAX_VALUE_LENGTH:
            raise InputError(f"a value is above the limit of {MAX_VALUE_LENGTH} characters; shorten it")
        values += isinstance(event, yaml.NodeEvent)
        if values > MAX_VALUES:
            raise InputError(f"the YAML, with its aliases, is above the limit of {MAX_VALUES} values; shorten it")
        if len(open_collections) > MAX_DEPTH:
            raise InputError(_TOO_DEEP)
