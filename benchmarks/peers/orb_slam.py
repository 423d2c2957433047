"""Our stereo methods beside ORB-SLAM3: drift, ATE, CPU, latency and memory, and a plot of drift against CPU.

    python -m benchmarks.peers.orb_slam [SOURCE...] [--repeats N] [--output DIR]

A SOURCE is any stereo recording with truth, such as a sequence of a full KITTI or EuRoC download.
"""

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import KITTI_STEREO, print_table, source
from benchmarks.peers.contenders import Outcome, Peer, run_ours
from vo_ros.analysis.scores import pooled
from vo_ros.recordings.open import open_recording

PEER = "ORB-SLAM3"
OURS = {
    "pas": [],
    "pas, fast": ["--config", "fast"],
    "pas, accurate": ["--config", "accurate"],
    "keyframe": ["--method", "keyframe"],
    "mer": ["--method", "mer"],
}
Outcomes = dict[str, dict[str, list[Outcome]]]  # by contender, by recording, by repeat


def measure(names: list[str], repeats: int) -> Outcomes:
    """The contenders take turns, so that a change in the machine's speed meets them all."""
    outcomes: Outcomes = defaultdict(lambda: defaultdict(list))
    for name in names:
        recording = open_recording(source(name))
        with tempfile.TemporaryDirectory() as scratch:
            peer = Peer(recording, Path(scratch))
            for _ in range(repeats):
                outcomes[PEER][name].append(peer.run())
                for contender, flags in OURS.items():
                    outcomes[contender][name].append(
                        run_ours(source(name), recording.truth, flags, Path(scratch, "run"))
                    )
    return outcomes


def median(runs: list[Outcome], field: str) -> float:
    return float(np.median([getattr(run, field) for run in runs]))


def span(values: list[float], digits: int) -> str:
    low, high = (f"{value:.{digits}f}" for value in (min(values), max(values)))
    return "" if low == "nan" else low if low == high else f"{low} to {high}"


def recording_rows(outcomes: Outcomes, name: str) -> list[tuple]:
    rows = []
    for contender, by_name in outcomes.items():
        runs, cpu = by_name[name], median(by_name[name], "cpu_ms")
        drifts = [run.scores.drift for run in runs]
        errors = (
            span([each.percent for each in drifts], 2),
            span([each.degrees_per_metre for each in drifts], 4),
            span([run.scores.ate for run in runs], 4),
            span([run.lost for run in runs], 0),
        )
        costs = (cpu, f"1/{median(outcomes[PEER][name], 'cpu_ms') / cpu:.1f}", median(runs, "median_ms"))
        rows.append((name, contender, *errors, *costs, median(runs, "p95_ms"), round(median(runs, "megabytes"))))
    return rows


def report_pool(outcomes: Outcomes, output: Path) -> None:
    """Over the recordings that are long enough for a drift."""
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots(subplot_kw={"xscale": "log", "xlabel": "CPU per frame, ms", "ylabel": "pooled drift, %"})
    rows = []
    for contender, by_name in outcomes.items():
        repeats = list(zip(*(runs for runs in by_name.values() if runs[0].scores.drift.segments), strict=True))
        if not repeats:
            return
        drifts = [pooled([run.scores.drift for run in runs]) for runs in repeats]
        cpu = [
            float(np.average([run.cpu_ms for run in runs], weights=[run.scores.poses for run in runs]))
            for runs in repeats
        ]
        percents = [each.percent for each in drifts]
        rows.append((contender, span(percents, 3), span([each.degrees_per_metre for each in drifts], 4), span(cpu, 1)))
        axes.plot(cpu, percents, "o", label=contender)
    print_table("Pooled over the recordings with a drift", ("", "drift, %", "deg/m", "CPU, ms"), rows)
    axes.legend()
    axes.grid(which="both", alpha=0.3)
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "drift_against_cpu.png", dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sources", nargs="*", default=[*KITTI_STEREO, "euroc"])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--output", type=Path, default=Path("out/bench"))
    arguments = parser.parse_args()
    outcomes = measure(arguments.sources, arguments.repeats)
    header = ("set", "", "drift, %", "deg/m", "ATE, m", "lost", "CPU, ms", "of the peer's", "median ms", "p95 ms", "MB")
    rows = [row for name in arguments.sources for row in recording_rows(outcomes, name)]
    print_table(f"Beside {PEER}, {arguments.repeats} runs each", header, rows)
    report_pool(outcomes, arguments.output)


if __name__ == "__main__":
    main()
