"""`python test/surface/pin.py` promises today's names, and prints each promise that this takes back."""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path[:0] = [str(folder) for folder in Path(__file__).resolve().parents[1:3]]
    from support.surface import PROMISED, offered, promised

    lines = offered()
    for line in promised():
        if line not in lines:
            print(f"no longer offered: {line}")
    PROMISED.write_text("\n".join(lines) + "\n", encoding="utf-8")
