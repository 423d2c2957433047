"""Our stereo methods and presets beside ORB-SLAM3 and Basalt: error, CPU, latency and memory, and a plot of them.

    python -m benchmarks.peers.cost [SOURCE...] [--repeats N] [--output DIR]

A SOURCE is any stereo recording with truth, such as a sequence of a full KITTI or EuRoC download.
`bare` is the simulator's bare office.
"""

import argparse
import itertools
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import LogLocator, NullFormatter

from benchmarks.common import KITTI_STEREO, print_table, source
from benchmarks.peers import basalt
from benchmarks.peers.contenders import VO_ROS, Outcome, Peer, run_basalt, run_ours, run_quietly
from vo_ros.analysis.plots import COLOURS, paper_figure
from vo_ros.analysis.scores import pooled
from vo_ros.recordings.open import open_recording

PEERS = ORB_SLAM, BASALT = "ORB-SLAM3", "Basalt"
OURS = {
    "pas": [],
    "pas, fast": ["--config", "fast"],
    "pas, accurate": ["--config", "accurate"],
    "pas, paper": ["--config", "paper"],
    "keyframe": ["--method", "keyframe"],
    "mer": ["--method", "mer"],
}
BARE = "bare"
TITLES = {"euroc": "EuRoC", BARE: "A bare office, simulated"}
Outcomes = dict[str, dict[str, list[Outcome]]]  # by recording, by contender, by repeat


class Panel(NamedTuple):
    title: str
    measure: str
    scale: str
    points: dict[str, list[tuple[float, float]]]  # CPU and error, by contender, by repeat


def measure(name: str, repeats: int) -> dict[str, list[Outcome]]:
    """The contenders take turns, so that a change in the machine's speed meets them all."""
    outcomes = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, BARE) if name == BARE else source(name)
        if name == BARE:
            run_quietly([VO_ROS, "simulate", "--scene", BARE, "--output", path])
        recording = open_recording(path)
        peer = Peer(recording, Path(scratch))
        for _ in range(repeats):
            outcomes[ORB_SLAM].append(peer.run())
            if basalt.is_installed() and (outcome := run_basalt(path, recording)):
                outcomes[BASALT].append(outcome)
            for contender, flags in OURS.items():
                outcomes[contender].append(run_ours(path, recording.truth, flags, Path(scratch, "run")))
    return dict(outcomes)


def median(runs: list[Outcome], field: str) -> float:
    return float(np.median([getattr(run, field) for run in runs]))


def tracking(outcomes: dict[str, list[Outcome]]) -> dict[str, list[Outcome]]:
    """Without those that were lost most of the time, whose CPU and error say nothing."""
    return {who: runs for who, runs in outcomes.items() if median(runs, "lost") < runs[0].scores.poses / 2}


def span(values: list[float], digits: int) -> str:
    low, high = (f"{value:.{digits}f}" for value in (min(values), max(values)))
    return "" if low == "nan" else low if low == high else f"{low} to {high}"


def recording_rows(outcomes: dict[str, list[Outcome]]) -> list[tuple]:
    rows, peers = [], tracking(outcomes)
    for contender, runs in outcomes.items():
        cpu, drifts = median(runs, "cpu_ms"), [run.scores.drift for run in runs]
        errors = (
            span([each.percent for each in drifts], 2),
            span([each.degrees_per_metre for each in drifts], 4),
            span([1e3 * run.scores.ate for run in runs], 1),
            span([run.lost for run in runs], 0),
        )
        shares = (
            f"1/{median(outcomes[peer], 'cpu_ms') / cpu:.1f}" if contender in OURS and peer in peers else ""
            for peer in PEERS
        )
        wall = f"{median(runs, 'median_ms'):.1f}, {median(runs, 'p95_ms'):.1f}"
        rows.append((contender, *errors, cpu, *shares, wall, span([median(runs, "megabytes")], 0)))
    return rows


def pool(outcomes: Outcomes) -> Panel:
    """Prints the table over these recordings, for the contenders that finished them all."""
    rows, points = [], {}
    for contender in (*PEERS, *OURS):
        for runs in zip(*(each.get(contender, []) for each in outcomes.values()), strict=False):
            cpu = float(np.average([run.cpu_ms for run in runs], weights=[run.scores.poses for run in runs]))
            points.setdefault(contender, []).append((cpu, pooled([run.scores.drift for run in runs])))
    for contender, repeats in points.items():
        cpu, drifts = zip(*repeats, strict=True)
        errors = span([each.percent for each in drifts], 2), span([each.degrees_per_metre for each in drifts], 4)
        rows.append((contender, *errors, span(cpu, 1)))
    title = "KITTI" if set(outcomes) <= set(KITTI_STEREO) else "Recordings with a drift"
    print_table(f"{title}, pooled", ("", "drift, %", "deg/m", "CPU, ms"), rows)
    percents = {name: [(cpu, drift.percent) for cpu, drift in repeats] for name, repeats in points.items()}
    return Panel(title, "pooled drift (%)", "linear", percents)


def panels(outcomes: Outcomes) -> list[Panel]:
    """One of drift for the real recordings that are long enough, and one of ATE for each other."""
    outcomes = {name: tracking(each) for name, each in outcomes.items()}
    long = {name: each for name, each in outcomes.items() if name != BARE and _has_drift(each)}
    found = [pool(long)] if long else []
    for name in (name for name in outcomes if name not in long):
        points = {who: [(run.cpu_ms, 1e3 * run.scores.ate) for run in runs] for who, runs in outcomes[name].items()}
        found.append(Panel(TITLES.get(name, Path(name).name), "ATE (mm)", "log", points))
    return found


def _has_drift(outcomes: dict[str, list[Outcome]]) -> bool:
    return any(runs[0].scores.drift.segments for runs in outcomes.values())


def plot(panels: list[Panel], path: Path) -> None:
    styles = dict(zip(OURS, zip(itertools.cycle(COLOURS), "ooooD^"), strict=False))
    styles |= {ORB_SLAM: ("black", "s"), BASALT: ("0.5", "P")}
    with paper_figure((max(2.6 * len(panels), 4.5), 3.2)) as figure:
        lines = {}
        for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
            axes.set(
                xscale="log", yscale=panel.scale, xlabel="CPU a frame (ms)", ylabel=panel.measure, title=panel.title
            )
            for contender, points in panel.points.items():
                colour, marker = styles[contender]
                (lines[contender],) = axes.plot(*zip(*points, strict=True), marker, color=colour, markersize=5)
            for axis in (axes.xaxis, axes.yaxis) if panel.scale == "log" else (axes.xaxis,):
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter(NullFormatter())
        figure.legend(lines.values(), lines, loc="outside lower center", ncols=4)
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sources", nargs="*", default=[*KITTI_STEREO, "euroc", BARE])
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--output", type=Path, default=Path("out/bench"))
    arguments = parser.parse_args()
    outcomes = {name: measure(name, arguments.repeats) for name in arguments.sources}
    header = ("set", "", "drift, %", "deg/m", "ATE, mm", "lost", "CPU, ms", *(f"of {peer}'s" for peer in PEERS))
    rows = [(Path(name).name, *row) for name, each in outcomes.items() for row in recording_rows(each)]
    title = f"Beside the peers; runs of each: {arguments.repeats}"
    print_table(title, (*header, "wall ms: median, 95th percentile", "MB"), rows)
    plot(panels(outcomes), path := arguments.output / "error_against_cpu.png")
    print(f"\n{basalt.NOTE if basalt.is_installed() else basalt.MISSING}\nThe plot of error against CPU is {path}.")


if __name__ == "__main__":
    main()
