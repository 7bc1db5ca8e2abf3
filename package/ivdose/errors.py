"""The errors and the warning that ivdose raises."""


class DataError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the remedy."""


class BackendError(RuntimeError):
    """A backend is missing or failed. The message says how to mend it."""


class IvdoseWarning(UserWarning):
    """A result was computed, but something about it needs the user's attention."""
