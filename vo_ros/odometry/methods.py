"""The estimators by name. A new one is a folder with a `METHOD`, and its name here."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from vo_ros.base.errors import InputError
from vo_ros.base.settings import Settings, Value
from vo_ros.odometry.estimate import Estimator
from vo_ros.sensors.cameras import RectifiedRig

METHOD_NAMES = ("pas", "keyframe", "mer", "mono")


@dataclass(frozen=True)
class Method:
    settings: tuple[type[Settings], ...]  # of every stage between rectification and the pose
    build: Callable[[RectifiedRig, Mapping[str, Value]], Estimator]
    stereo: bool = True
    takes_depth: bool = False  # in place of the right image


NEEDS_PAIR = "this method needs a stereo pair and cannot take a depth image; use the method pas"


def find_method(name: str) -> Method:
    if name not in METHOD_NAMES:
        raise InputError(f"unknown method {name!r:.60}; choose from {', '.join(METHOD_NAMES)}")
    # Imported on demand, so that a robot loads only the estimator that it runs.
    method: Method = importlib.import_module(f"vo_ros.odometry.{name}.method").METHOD
    return method
