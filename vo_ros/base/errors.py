"""The one error that bad input raises."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message is one line that names the source, the cause and the remedy."""

    names_a_file = False


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Put `source` in front of the input errors that name no file yet, and report the system's errors as such."""
    try:
        yield
    except InputError as error:
        if not error.names_a_file and not str(error).startswith(str(source)):
            error.args = (f"{source}: {error}",)
        error.names_a_file = True
        raise
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        reported = InputError(f"{error.filename or source}: {cause}; check the path and its permissions")
        reported.names_a_file = True
        raise reported from None
