"""A ground robot's troubles, each as a simulated drive for a seed: 20 m, VGA at 15 Hz, an IMU at 200 Hz."""

from collections.abc import Callable
from functools import partial

from vo_ros.simulation import Simulation, simulate

CONDITIONS: dict[str, Callable[[int], Simulation]] = {
    "bare": partial(simulate, "bare"),
    "dark": partial(simulate, "bare", dark_duration=5.0),
    "fast_turns": partial(simulate, "spins", exposure=0.016),
    "dim": partial(simulate, "bare", light=0.15, noise=3.0),
    "late_askew": partial(simulate, "bare", imu_delay=0.035, imu_skew=3.0),
    "laps": partial(simulate, "laps"),  # 136 m
    "slope": partial(simulate, "bare", slope=8.0),
    "slip": partial(simulate, "bare", wheel_slips=4),
    "deck": partial(simulate, "bare", deck=0.25),
    "people": partial(simulate, "people"),
    "trolley": partial(simulate, "trolley"),
    "skirting": partial(simulate, "skirting"),
    "projector": partial(simulate, "bare", projector="on"),
    "projector_alternate": partial(simulate, "bare", projector="alternate"),
}
