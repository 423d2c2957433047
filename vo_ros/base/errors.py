"""The one error that bad input raises."""


class InputError(ValueError):
    """Bad input. The message is one line that names the source, the cause and the remedy."""
