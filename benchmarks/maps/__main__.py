"""`python -m benchmarks.maps [places|scale|graph]...`"""

import importlib
import sys
import tempfile
from pathlib import Path

from benchmarks.maps.drives import warm_up

if __name__ == "__main__":
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        for part in sys.argv[1:] or ("places", "scale", "graph"):
            importlib.import_module(f"benchmarks.maps.{part}").main(Path(folder))
