"""Random damage to every kind of file that we read: `python -m benchmarks.fuzz [ROUNDS]`."""

import os
import random
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

from benchmarks.common import print_table

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support import spoiling


def main(rounds: int = 100) -> None:
    rows = []
    # The image decoders complain of each file from C, so Python gets a standard error of its own.
    sys.stderr = os.fdopen(os.dup(2), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    with tempfile.TemporaryDirectory() as folder:
        for name, (path, read) in spoiling.samples(Path(folder)).items():
            outcomes, slowest = Counter(), 0.0
            for seed in range(rounds):
                content, start = (
                    spoiling.damaged(path.read_bytes(), random.Random(f"{name}{seed}")),
                    time.process_time(),
                )
                try:
                    outcomes["read" if spoiling.survives(path, read, content) else "refused"] += 1
                except Exception:
                    outcomes["crashed"] += 1
                    print(f"{name}, seed {seed}: {traceback.format_exc(-2)}", file=sys.stderr)
                slowest = max(slowest, time.process_time() - start)
            rows.append((name, outcomes["read"], outcomes["refused"], outcomes["crashed"], slowest))
    print_table("Damaged files", ("file", "read", "refused", "crashed", "slowest, CPU s"), rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
