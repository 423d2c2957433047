import csv
import importlib
import json
import os
import shutil
import signal
import socket
import threading

import cv2
import numpy as np
import psutil
import pytest
from support.fatal_search import FatalSearch

from vo_ros.base.errors import InputError
from vo_ros.cli import learn_detector
from vo_ros.cli.main import main
from vo_ros.frontend.filter_files import read_filter
from vo_ros.frontend.rectify import Rectifier
from vo_ros.learning.detector import cluster
from vo_ros.learning.detector.course import lay_course
from vo_ros.learning.detector.sampling import draw_filter, families
from vo_ros.learning.detector.search import Search
from vo_ros.recordings.folder_writer import write_folder
from vo_ros.recordings.open import open_recording
from vo_ros.simulation import simulate

FILTERS, SEED = 12, 5
SEARCH = ("--filters", FILTERS, "--seed", SEED, "--output", "out")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("learn") / "site"
    write_folder(simulate("office", frames=19, size=(320, 240)), folder)
    return folder


@pytest.fixture(scope="module")
def undisturbed(site):
    output = site.parent / "undisturbed"
    assert main(["learn-detector", str(site), *map(str, SEARCH[:4]), "--workers", "1", "--output", str(output)]) == 0
    return output


@pytest.fixture(scope="module")
def scheduler():
    with cluster.local_cluster(2) as address:
        yield address


@pytest.fixture
def scored(monkeypatch):
    """The numbers of the filters that this process scores. Ctrl-C is pressed during the fifth."""
    numbers, score = [], Search.score

    def counted(search, number):
        numbers.append(number)
        if len(numbers) == 5:
            signal.raise_signal(signal.SIGINT)
        return score(search, number)

    monkeypatch.setattr(Search, "score", counted)
    return numbers


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def texts(output):
    return [(output / name).read_text() for name in ("filter.yaml", "filters.csv", "comparison.csv")]


def test_the_winner_is_the_best_in_training_and_stands_beside_the_baselines(undisturbed):
    errors = [float(row["training_px"]) for row in rows(undisturbed / "filters.csv")]
    assert len(set(errors)) == FILTERS
    best = draw_filter(SEED, int(np.argmin(errors)), families())
    np.testing.assert_array_equal(read_filter(undisturbed / "filter.yaml"), best.weights)
    table = {row["detector"]: row for row in rows(undisturbed / "comparison.csv")}
    assert {"learned filter", "FAST", "Shi-Tomasi", "difference of Gaussians"} <= table.keys()
    assert float(table["learned filter"]["training_px"]) == pytest.approx(min(errors), abs=1e-4)
    assert all(0 < float(row["held_out_px"]) < 0.1 for row in table.values())
    assert all((undisturbed / name).read_bytes().startswith(b"\x89PNG") for name in ("filter.png", "errors.png"))


@pytest.mark.parametrize("method", ["keyframe", "mer"])
def test_odometry_runs_on_the_winner(cli, summary, site, undisturbed, method):
    run = ("run", site, "--method", method, "--set", "detector=convolutional")
    assert cli(*run, "--output", "out", "--set", f"detector_filter={undisturbed / 'filter.yaml'}").code == 0
    assert summary()["lost_frames"] == 0
    assert summary()["scores"]["final_error_m"] < 0.02
    assert cli(*run, "--set", "detector_filter=none.yaml").refused("none.yaml")


def test_an_interrupted_search_resumes_to_the_same_result(cli, site, undisturbed, scored, tmp_path):
    assert cli("learn-detector", site, *SEARCH, "--workers", 1).code == 130
    assert len(rows(tmp_path / "out/filters.csv")) == 5
    resumed = cli("learn-detector", site, *SEARCH, "--workers", 1)
    assert resumed.code == 0
    assert "resuming: 5 of 12" in resumed.err
    assert scored == list(range(FILTERS))
    assert texts(tmp_path / "out") == texts(undisturbed)


def test_another_search_in_the_same_folder_starts_anew_and_loses_nothing(cli, site, scored, tmp_path):
    for change in ((), ("--seed", 1), ("--frames", 17)):
        assert cli("learn-detector", site, "--filters", 1, "--output", "out", *change).code == 0
    assert scored == [0, 0, 0]
    records = list((tmp_path / "out/progress").iterdir())
    assert len(records) == 3
    assert len(list((tmp_path / "out").rglob("filter.yaml"))) == 3
    for record in records:
        record.write_text('{"errors": [')
    assert cli("learn-detector", site, "--filters", 1, "--output", "out").refused("progress", "damaged; remove it")


def test_a_search_of_release_0_1_resumes_whatever_its_fingerprint(cli, data, tmp_path):
    stored = {"0": 1.434681, "1": 1.417706, "2": 1.464931, "3": 1.450827, "4": 1.474429, "5": 1.446082}
    (tmp_path / "out/progress").mkdir(parents=True)
    (tmp_path / "out/progress/0123456789abcdef.json").write_text(json.dumps({"version": 1, "errors": stored}))
    (tmp_path / "out/progress/damaged.json").write_text("{")
    search = ("learn-detector", data / "kitti_odometry/sequences/06", "--frames", 20, "--workers", 1, "--output", "out")
    assert "resuming: 6 of 7" in cli(*search, "--filters", 7).err
    assert [float(row["training_px"]) for row in rows(tmp_path / "out/filters.csv")][:6] == list(stored.values())
    other = cli(*search, "--filters", 1, "--seed", 1)
    assert other.code == 0
    assert "resuming" not in other.err


def test_a_search_by_sad_keeps_its_own_scores(cli, site, undisturbed, tmp_path):
    shutil.copytree(undisturbed / "progress", tmp_path / "out/progress")
    done = cli("learn-detector", site, *SEARCH, "--filters", 3, "--workers", 1, "--matching", "sad")
    assert done.code == 0
    assert "resuming" not in done.err
    assert all(0.1 < float(row["held_out_px"]) < 1 for row in rows(tmp_path / "out/comparison.csv"))


def test_a_scheduler_gives_the_same_result(cli, site, undisturbed, scheduler, scored, tmp_path):
    assert cli("learn-detector", site, *SEARCH, "--scheduler", scheduler).code == 0
    assert not scored
    assert texts(tmp_path / "out") == texts(undisturbed)


def test_the_local_cluster_listens_on_loopback_alone(scheduler):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    alive = [each for each in processes if each.status() != psutil.STATUS_ZOMBIE]
    listening = [link.laddr for each in alive for link in each.net_connections() if link.status == "LISTEN"]
    assert int(scheduler.rpartition(":")[2]) in {address.port for address in listening}
    assert {address.ip for address in listening} == {"127.0.0.1"}


def test_a_killed_worker_changes_no_score_and_frames_reach_each_worker_once(site, undisturbed, scheduler, tmp_path):
    recording = open_recording(site)
    course = lay_course(Rectifier(recording.rig).rig, list(recording.frames()), recording.truth)
    search = FatalSearch(Search(SEED, families(), 300, course.training), 6, tmp_path)
    with cluster.scores_on(scheduler, search, "fatal", range(FILTERS), threading.Event(), print) as arriving:
        scores = dict(arriving)
    assert (tmp_path / "killed").exists()
    assert scores == {int(row["filter"]): float(row["training_px"]) for row in rows(undisturbed / "filters.csv")}
    receivers = [pid for pid in (tmp_path / "received").read_text().split() if int(pid) != os.getpid()]
    assert len(receivers) == len(set(receivers)) >= 2


def test_a_worker_that_lacks_the_code_is_reported(scheduler):
    class Unknown:
        def __reduce__(self):
            return importlib.import_module, ("not_installed_there",)

    with (
        pytest.raises(InputError, match=r"not_installed_there.*install the same vo_ros"),
        cluster.scores_on(scheduler, Unknown(), "unknown", [0], threading.Event(), print) as arriving,
    ):
        list(arriving)


def test_a_scheduler_that_does_not_answer_is_named(cli, site, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECTING", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        outcome = cli("learn-detector", site, "--scheduler", address)
    assert outcome.refused(address, "no Dask scheduler answers")
    assert cli("learn-detector", site, "--scheduler", "").refused("tcp://HOST:8786")


def test_without_dask_the_search_runs_in_one_process(cli, site, scored, monkeypatch):
    monkeypatch.setattr(learn_detector, "_has_dask", lambda: False)
    assert cli("learn-detector", site, "--workers", 2).refused("need Dask", "pip install")
    assert cli("learn-detector", site, "--filters", 2).code == 0
    assert scored == [0, 1]


def test_bad_input_is_refused_in_one_line(cli, site, tmp_path, monkeypatch):
    write_folder(simulate("office", frames=2, size=(320, 240), stereo=False), tmp_path / "mono")
    assert cli("learn-detector", "mono").refused("mono", "camera")
    assert cli("learn-detector", site, "--tags").refused(
        site, "truth", "AprilTags" if hasattr(cv2, "aruco") else "aruco"
    )
    assert cli("learn-detector", site, "--frames", 5).refused(site, "only 4 pairs")
    assert cli("learn-detector", site, "--filters", 0).refused("--filters")
    assert cli("learn-detector", site, "--output", site / "times.txt").refused("times.txt", "cannot be written")
    monkeypatch.setattr(learn_detector, "_MEMORY", 1 << 20)
    assert cli("learn-detector", site).refused("memory", "--frames")
    assert not (tmp_path / "out").exists()
