"""The exceptions that farsound raises."""


class FarsoundError(Exception):
    """Root of every error that farsound raises on purpose."""


class InputError(FarsoundError):
    """Input that the user must fix. The message is one line and names the cause."""


def one_line(error: BaseException) -> str:
    """The cause of a library's error, fit to follow a file name."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(text.split())[:300] or type(error).__name__
