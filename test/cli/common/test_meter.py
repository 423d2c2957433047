import itertools

import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock

from vo_ros.cli.common import meter


def test_time_in_the_compiler_is_set_apart(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(meter, "_clocks", lambda: np.array([1e-3, 2e-3]) * next(ticks))
    watch = meter.Meter()
    with watch.running(), global_compiler_lock, global_compiler_lock:
        next(ticks)
    assert watch.take() == pytest.approx((2, 4, 2))
    with watch.running():
        pass
    assert watch.take() == pytest.approx((1, 2, 0))
