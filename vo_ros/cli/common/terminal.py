"""What a command says while it works, and how it is stopped. Results go to standard output, all else here."""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator

from tqdm import tqdm

BAD_INPUT = 2
INTERRUPTED = 130  # as shells report Ctrl-C


def say(text: str) -> None:
    """One line on standard error, above any progress bar."""
    with contextlib.suppress(OSError):  # a closed terminal or pipe must not cost the result
        tqdm.write(printable(" ".join(text.splitlines())), file=sys.stderr)


def printable(line: str) -> str:
    """`line` with its control characters spelled out, so that no name in a file can command the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)


def aligned_table(rows: list[dict[str, str]]) -> str:
    """The columns that hold something, aligned."""
    columns = [[name, *(row[name] for row in rows)] for name in rows[0] if any(row[name] for row in rows)]
    aligned = [
        [(cell.rjust if index else cell.ljust)(max(map(len, column))) for cell in column]
        for index, column in enumerate(columns)
    ]
    return "\n".join("  ".join(cells) for cells in zip(*aligned, strict=True))


def progress_bar(label: str, total: int | None, unit: str = "frame") -> tqdm:
    """A bar that shows on a terminal only."""
    return tqdm(desc=label, total=total, unit=unit, disable=None, leave=False, dynamic_ncols=True)


@contextlib.contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """An event that Ctrl-C or SIGTERM sets, so that work can end between two frames. A second one ends it at once."""
    requested = threading.Event()

    def request(*_: object) -> None:
        if requested.is_set():
            raise KeyboardInterrupt
        requested.set()

    with _on_signals(request):
        yield requested


def uninterrupted() -> contextlib.AbstractContextManager[None]:
    """For writing a result, which an impatient second Ctrl-C must not lose."""
    return _on_signals(lambda *_: None)


@contextlib.contextmanager
def _on_signals(handler: Callable[..., None]) -> Iterator[None]:
    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                restore.callback(signal.signal, number, signal.signal(number, handler))
        yield
