"""A ground robot's troubles: how far off PAS gets, and how often it is confidently wrong.

    python -m benchmarks.troubles [--seeds 20,21] [--no-peer] [CONDITION...]

Errors are the worst position error with no alignment. The default seeds took no part in the development.
"""

import argparse

import numpy as np

from benchmarks.common import DATA, InMemory, load, print_table, track
from benchmarks.conditions import CONDITIONS
from benchmarks.honesty import MARGIN, Honesty, honesty, position_errors
from benchmarks.peers import basalt
from vo_ros.geometry.poses import rotation_exp, rotation_log
from vo_ros.recordings.wheels import read_wheels
from vo_ros.simulation import Simulation

SEEDS = "20,21,22,23,24"
PEER_SIGMA = 0.01  # share of the path. Basalt's node gives no covariance and is never lost, so it is granted this
MISALIGNMENT = ("imu_misalignment_x", "imu_misalignment_y", "imu_misalignment_z")


def peer_outcome(recording: InMemory, ours: Honesty) -> Honesty | None:
    if (run := basalt.run_basalt(recording)) is None:
        return None
    errors = position_errors(run.trajectory, recording.truth)
    return ours._replace(errors=errors, sigmas=PEER_SIGMA * ours.distances, tracking=np.ones(len(errors), bool))


def cells(outcomes: list[Honesty]) -> list:
    """The median and the worst drive's error in percent, and the worst drive's share of confidently wrong frames."""
    percents = [each.percent for each in outcomes]
    return [float(np.median(percents)), max(percents), 100 * max(each.confidently_wrong for each in outcomes)]


def calibration_errors(simulation: Simulation, learned: dict[str, float]) -> tuple[float, float]:
    """ms and degrees"""
    R_left_imu = rotation_exp(np.radians([learned[name] for name in MISALIGNMENT])) @ simulation.rig.R_left_imu
    turn = np.linalg.norm(rotation_log(R_left_imu @ simulation.true_rig.R_left_imu.T))
    return 1e3 * abs(learned["imu_time_offset"] - simulation.true_rig.imu_time_offset), float(np.degrees(turn))


def simulated(names: list[str], seeds: list[int], with_peer: bool) -> None:
    pooled, honest, notes = {"IMU": [], "wheels": [], "Basalt": []}, [], []

    def row(name: str) -> list:
        outcomes, extras = {key: [] for key in pooled}, []
        for seed in seeds:
            recording = InMemory(simulation := CONDITIONS[name](seed))
            run = track(recording)
            outcomes["IMU"].append(honesty(run))
            outcomes["wheels"].append(honesty(track(recording, wheels=simulation.wheels)))
            if with_peer and name != "laps":
                outcomes["Basalt"].append(peer_outcome(recording, outcomes["IMU"][-1]))
            if name == "late_askew":
                extras.append(calibration_errors(simulation, run.estimates[-1].calibration))
            elif name == "laps":
                errors = np.linalg.inv(recording.truth.poses) @ recording.truth.poses[0] @ run.trajectory.poses
                turns = [np.degrees(np.linalg.norm(rotation_log(each[:3, :3]))) for each in errors]
                heights = (recording.truth.poses[0] @ run.trajectory.poses - recording.truth.poses)[:, 2, 3]
                extras.append((max(turns), np.abs(heights).max()))
        if extras:
            units = "ms and {:.2f} degrees off the IMU's truth" if name != "laps" else "degrees, and {:.3f} m in height"
            notes.append(f"{name}: at most {{:.2f}} {units}.".format(*np.max(extras, axis=0)))
        finished = [each for each in outcomes["Basalt"] if each]
        for key, values in (outcomes | {"Basalt": finished}).items():
            pooled[key] += values
        both = outcomes["IMU"] + outcomes["wheels"]
        cautions = [each.caution for each in both]
        honest.append([name, 100 * min(each.covered for each in both), float(np.median(cautions)), max(cautions)])
        peer = cells(finished) if finished else [""] * 3
        stops = len(outcomes["Basalt"]) - len(finished)
        return [name, *cells(outcomes["IMU"]), *cells(outcomes["wheels"]), *peer, stops or ""]

    header = [f"{key}: {cell}" for key in pooled for cell in ("median %", "worst %", "confidently wrong %")]
    print_table("Simulated drives", ["condition", *header, "Basalt stops"], map(row, names))
    header = ["condition", "within 3 sigma, worst drive, %", "sigma over error: median drive", "most"]
    print_table("Their covariance", header, honest)
    for key, outcomes in pooled.items():
        if outcomes:
            share = np.mean([each.confidently_wrong for each in outcomes])
            notes.append(f"{key}: {100 * share:.2f}% of the frames of {len(outcomes)} drives are confidently wrong.")
    print("", *notes, f"That is farther off than 3 sigma and {MARGIN} m, while tracking.", sep="\n")


def clip_rows():
    for folder in sorted(DATA.glob("hard/*/")):
        recording, wheels = load(str(folder)), read_wheels(folder, "wheels.tum")
        runs = track(recording), track(recording, wheels=wheels), track(recording.without_gyro())
        outcomes = [honesty(run) for run in runs]
        yield [folder.name, *(cell for each in outcomes for cell in (each.errors.max(), 100 * each.confidently_wrong))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("conditions", nargs="*", default=list(CONDITIONS))
    parser.add_argument("--seeds", default=SEEDS)
    parser.add_argument("--no-peer", action="store_true")
    options = parser.parse_args()
    header = [f"{key}: {cell}" for key in ("IMU", "wheels", "neither") for cell in ("m", "confidently wrong %")]
    print_table("Drives from another renderer", ["drive", *header], clip_rows())
    with_peer = basalt.is_installed() and not options.no_peer
    simulated(options.conditions, [int(seed) for seed in options.seeds.split(",")], with_peer)
    print(basalt.NOTE if with_peer else "" if options.no_peer else basalt.MISSING)


if __name__ == "__main__":
    main()
