"""Run every benchmark, each in a process of its own, and keep the tables in out/bench/results.md."""

import subprocess
import sys
from pathlib import Path

TOOLS = {
    "__init__",
    "__main__",
    "common",
    "conditions",
    "contenders",
    "honesty",
    "lane_scores",
    "live_camera",
    "object_scores",
    "orbslam3_process",
}
RESULTS = Path("out/bench/results.md")


def main() -> int:
    # Nothing that is timed may wait for the compiler.
    subprocess.run([Path(sys.executable).with_name("vo-ros"), "warmup"], check=True)
    here = Path(__file__).parent
    found = {path.stem for path in here.glob("*.py")} | {path.parent.name for path in here.glob("*/__main__.py")}
    topics = sys.argv[1:] or sorted(found - TOOLS)
    RESULTS.parent.mkdir(parents=True, exist_ok=True)
    failed = []
    with RESULTS.open("w") as results:
        for topic in topics:
            print(f"\n## {topic}", flush=True)
            done = subprocess.run([sys.executable, "-m", f"benchmarks.{topic}"], stdout=subprocess.PIPE, text=True)
            print(done.stdout, flush=True)
            results.write(f"\n## {topic}\n{done.stdout}")
            failed += [topic] * bool(done.returncode)
    print(f"failed: {', '.join(failed)}" if failed else f"all tables are in {RESULTS}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
