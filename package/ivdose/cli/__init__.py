"""The ``ivdose`` command. NumPy and pandas load only once a sub-command runs."""

import errno
import io
import sys
import warnings
from typing import Any

import typer

import ivdose
from ivdose.cli.crosscheck import crosscheck
from ivdose.cli.doctor import doctor
from ivdose.cli.fit import compare, demo, fit, two_stage
from ivdose.cli.lessons import lessons
from ivdose.cli.paper_fit import paper_fit
from ivdose.cli.replicate import replicate
from ivdose.cli.saved import predict, show, table
from ivdose.errors import BackendError, DataError, IvdoseWarning
from ivdose.terminal import printable

# What the loader and the threading module say when the address space is used up.
_MEMORY_SYMPTOMS = ("failed to map segment", "can't start new thread")
_OUT_OF_MEMORY = (
    "The memory ran out. Give the process more, or use less: a random sample of the rows (of "
    "whole clusters, if there are any), fewer covariates or categories, or fewer --jobs."
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_ANALYSES = (demo, fit, compare, two_stage, paper_fit, show, table, predict)
for command in (*_ANALYSES, replicate, lessons, crosscheck, doctor):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"ivdose {ivdose.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """Dose-response curves for a continuous treatment, with an instrument."""


def _lacked_memory(error: BaseException | None) -> bool:
    """Whether an error, or one behind it, is one of the ways in which memory runs out."""
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        if any(symptom in str(error) for symptom in _MEMORY_SYMPTOMS):
            return True
        error = error.__cause__
    return False


def main() -> None:
    """Run the command line. Bad input exits with 2 and a message, never a traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    usual = warnings.showwarning

    def show_warning(
        message: Warning | str, category: type[Warning], *rest: Any, **more: Any
    ) -> None:
        if issubclass(category, IvdoseWarning):
            print(f"Warning: {message}", file=sys.stderr)
        else:
            usual(printable(str(message)), category, *rest, **more)

    with warnings.catch_warnings():
        warnings.showwarning = show_warning  # type: ignore[assignment]
        try:
            # On Windows, typer would otherwise expand patterns, as in --missing-value "*".
            app(prog_name="ivdose", windows_expand_args=False)
        except (DataError, BackendError) as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
        except Exception as error:
            if not _lacked_memory(error):
                raise
            print(f"Error: {_OUT_OF_MEMORY}", file=sys.stderr)
            sys.exit(2)
