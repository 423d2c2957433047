import numpy as np
import pytest

from vo_ros.analysis.run_log import Cost, PointMap, RunLog
from vo_ros.odometry.estimate import Estimate, State


def estimate(stamp, **milliseconds):
    return Estimate(stamp, State.TRACKING, np.eye(4), np.eye(6), np.zeros(6), np.eye(6), milliseconds=milliseconds)


def test_a_full_map_thins_evenly_over_the_whole_run():
    points = np.repeat(np.arange(10_000.0)[:, None], 3, axis=1)
    cloud = PointMap(capacity=700)
    for batch in np.array_split(points, 137):
        cloud.add(batch)
        assert len(cloud.points) <= 700
    assert np.array_equal(cloud.points, points[::16])


def test_compiling_shows_in_no_time_and_a_late_stage_gets_its_column():
    log = RunLog()
    log.add(estimate(1, edges=2.0, search=9003.0), np.eye(4), Cost(5.0, 5.0, compiling=9000.0))
    log.add(estimate(2, edges=1.0, search=1.0), np.eye(4), Cost(2.0, 3.0))
    log.add(estimate(3, edges=1.0, keyframe=3.0), np.eye(4), Cost(4.0, 5.0))
    assert [line.strip().split(",")[4:-3] for line in log.csv_lines()] == [
        ["total_ms", "edges_ms", "search_ms", "keyframe_ms"],
        ["5.000", "2.000", "3.000", "0.000"],
        ["2.000", "1.000", "1.000", "0.000"],
        ["4.000", "1.000", "0.000", "3.000"],
    ]
    times = log.times()
    assert (times["ms_per_frame"]["median"], times["cpu_ms_per_frame"]) == (3.0, 4.0)
    assert times["stages"] == pytest.approx({"edges": 1.0, "search": 0.5, "keyframe": 1.5})
