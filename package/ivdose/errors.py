"""The errors and the warning that ivdose raises."""

from ivdose.terminal import printable


class _Printable(Exception):
    """A message that is safe to print, whatever names and labels it quotes."""

    def __str__(self) -> str:
        return printable(super().__str__())


class DataError(_Printable, ValueError):
    """The data or an argument cannot be used. The message names the cause and the remedy."""


class BackendError(_Printable, RuntimeError):
    """A backend is missing or failed. The message says how to mend it."""


class IvdoseWarning(_Printable, UserWarning):
    """A result was computed, but something about it needs the user's attention."""
