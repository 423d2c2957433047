"""Run every benchmark, each in a process of its own, and keep the tables in out/bench/results.md."""

import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
SUBPROCESSES = {"peers.orbslam3_process", "graph.live_camera"}  # that other benchmarks start
LAST = "peers.cost"  # whose plot sums it all up
RESULTS = Path("out/bench/results.md")


def all_topics() -> list[str]:
    """Each package that runs as a whole, and each other module that runs."""
    found = {path.parent for path in HERE.glob("*/__main__.py")}
    modules = (path for path in HERE.rglob("[!_]*.py") if path.parent not in found)
    found |= {path.with_suffix("") for path in modules if '__name__ == "__main__"' in path.read_text()}
    return [*sorted({".".join(path.relative_to(HERE).parts) for path in found} - SUBPROCESSES - {LAST}), LAST]


def main() -> int:
    # Nothing that is timed may wait for the compiler.
    subprocess.run([Path(sys.executable).with_name("vo-ros"), "warmup"], check=True)
    topics = sys.argv[1:] or all_topics()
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
