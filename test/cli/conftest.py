import json
from typing import NamedTuple

import pytest

from vo_ros.cli.main import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    def refused(self, *words):
        """Whether the command ended as bad input must, with these words in its one line."""
        return self.code == 2 and len(self.err.splitlines()) == 1 and all(str(word) in self.err for word in words)


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs `vo-ros` with these arguments, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: Outcome(main([str(argument) for argument in arguments]), *capfd.readouterr())


@pytest.fixture
def summary(tmp_path):
    return lambda output="out": json.loads((tmp_path / output / "summary.json").read_text())


@pytest.fixture(scope="session")
def office(tmp_path_factory):
    """A folder of 12 simulated frames with truth."""
    folder = tmp_path_factory.mktemp("cli") / "büro $1$"
    assert main(["simulate", "--output", str(folder), "--frames", "12", "--size", "320x240"]) == 0
    return folder
