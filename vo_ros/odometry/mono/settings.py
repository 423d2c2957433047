"""The settings of the stage that knows no scale."""

from dataclasses import dataclass

from vo_ros.base.settings import Settings, setting


@dataclass(frozen=True)
class MonoSettings(Settings):
    feature_count: int = setting(1000, "Features to follow", "", (100, 5000))
    threads: int = setting(2, "Threads to use; two are of use, and the result is the same with one", "", (1, 256))
