"""`compare.py X86 ARM` takes two results of track.py. They must agree, and no hot kernel may have lost its vectors."""

import json
import sys
from pathlib import Path

import numpy as np

HOT = 0.01  # of a frame's instructions, on either processor
# NEON's vectors are half as long as AVX2's, and it needs instructions of their own to load their operands.
GREATEST_RATIO = 3.0


def check_results(x86, arm):
    np.testing.assert_array_equal(arm["pixels"], x86["pixels"])
    np.testing.assert_allclose(arm["disparities"], x86["disparities"], atol=1e-3)
    for run, poses in x86["poses"].items():
        travel, difference = (
            np.linalg.norm(np.array(poses)[-1, :3, 3]),
            np.abs(np.subtract(arm["poses"][run], poses)).max(),
        )
        print(f"{run}: poses differ by at most {difference:.1e} over {travel:.2f} m")
        assert travel > 0.3
        assert difference < 1e-3


def rows(x86, arm):
    """Each hot kernel, all others together, each library, and the sum."""
    counts = {name: np.array([x86.get(name, 0.0), arm.get(name, 0.0)]) for name in x86 | arm}
    total, names = sum(counts.values()), sorted(counts, key=lambda name: -counts[name][1])
    kernels = [name for name in names if name.startswith("`")]
    hot = [name for name in kernels if (counts[name] > HOT * total).any()]
    assert hot, "no kernel was found among the instructions"
    yield from ((name, counts[name]) for name in hot)
    yield (
        f"{len(kernels) - len(hot)} other kernels",
        sum((counts[name] for name in kernels if name not in hot), 0 * total),
    )
    yield from ((name, counts[name]) for name in names if name not in kernels)
    yield "**in all**", total


def check_counts(x86, arm):
    scalar = []
    for run in x86:
        print(f"\n| {run}: millions of instructions a frame | x86-64 | aarch64 | ratio |\n|---|---|---|---|")
        for name, (on_x86, on_arm) in rows(x86[run], arm[run]):
            print(f"| {name} | {on_x86 / 1e6:.2f} | {on_arm / 1e6:.2f} | {on_arm / max(on_x86, 1):.2f} |")
            scalar += [name] * bool(name.startswith("`") and on_arm > GREATEST_RATIO * on_x86)
    assert not scalar, f"far more instructions on aarch64: {scalar}"


if __name__ == "__main__":
    x86, arm = (json.loads(Path(path).read_text()) for path in sys.argv[1:])
    check_results(x86, arm)
    check_counts(x86["counts"], arm["counts"])
