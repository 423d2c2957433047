"""The settings that ask for a map. Imports nothing heavy, since the launch files read it."""

import os
from dataclasses import dataclass

from vo_ros.base.settings import Settings, setting

NEEDS_DEPTH = "a map needs depth, which one camera does not give; use a stereo method"


@dataclass(frozen=True)
class MapSettings(Settings):
    map: str = setting("", "A map file to localise in")
    save_map: str = setting("", "Close loops and write the map to this file; with `map`, extend that one")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("map", "save_map"):  # so that a saved configuration serves from any folder
            if path := getattr(self, name):
                object.__setattr__(self, name, os.path.abspath(os.path.expanduser(path)))

    @property
    def wants_mapper(self) -> bool:
        return bool(self.map or self.save_map)
