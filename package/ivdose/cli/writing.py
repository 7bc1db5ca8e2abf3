"""What the commands write and print, for a fit or a comparison."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ivdose.api.comparing import Comparison
from ivdose.api.result import Fit
from ivdose.cli.answers import QUESTIONS
from ivdose.cli.answers.question import Answer, Question
from ivdose.cli.folder import Content, Folder
from ivdose.cli.request import Request
from ivdose.errors import DataError, IvdoseWarning
from ivdose.estimators.registry import ESTIMATORS
from ivdose.output import comparison, comparison_summary
from ivdose.output.findings import findings
from ivdose.output.report import write_report
from ivdose.output.strict_json import document, dumps
from ivdose.output.summary import summary

_CURVE, _PLOT, _REPORT = "curve.csv", "curve.png", "report.html"
_FIT, _COMPARISON = "fit.ivdose", "comparison.ivdose"

Files = dict[str, Content]


def checked_folder(
    out: Path, source: Path | None, asked: Request, estimators: Sequence[str] = ()
) -> Folder:
    """The folder for a fit, or for a comparison of ``estimators``, if it can take the files."""
    folder = _folder(out, source)
    folder.check(_file_names(_asked(asked), estimators))
    return folder


def deliver(
    result: Fit | Comparison, asked: Request, folder: Folder, figure: Figure | None = None
) -> str:
    """Write a result's files, and return what is to be printed."""
    result = _population(result, asked)
    figure = figure or result.plot(**asked.plotting)
    text, files = _reported(result, figure, asked)
    if isinstance(result, Fit):
        files[_FIT] = result.save
    else:
        files[_COMPARISON] = result.save
        files |= {f"{name}-{_FIT}": fit.save for name, fit in result.fits.made.items()}
    folder.write(figure, files)
    return text


def deliver_saved(result: Fit | Comparison, source: Path, asked: Request, out: Path | None) -> str:
    """The same for a saved one. It is not saved again, and without ``out`` nothing is written."""
    result = _population(result, asked)
    figure = result.plot(**asked.plotting)
    text, files = _reported(result, figure, asked)
    if out is not None:
        _folder(out, source).write(figure, files)
    return text


def _population(result: Fit | Comparison, asked: Request) -> Fit | Comparison:
    """The result for the people whom the whole report is about."""
    if asked.reached:
        result = result.reached()
    return result.given(asked.given) if asked.given else result


def _folder(out: Path, source: Path | None) -> Folder:
    known = {*_file_names(QUESTIONS), *_file_names(QUESTIONS, list(ESTIMATORS))}
    return Folder(out, _PLOT, sorted(known), source)


def _file_names(questions: Sequence[Question], estimators: Sequence[str] = ()) -> list[str]:
    own = [name for each in questions if each.by_limits or not estimators for name in each.files]
    of_each_fit = [_FIT, *(name for each in questions if each.by_fits for name in each.files)]
    prefixed = [f"{estimator}-{name}" for estimator in estimators for name in of_each_fit]
    return [_CURVE, _PLOT, _REPORT, _COMPARISON if estimators else _FIT, *own, *prefixed]


def _asked(asked: Request) -> list[Question]:
    return [each for each in QUESTIONS if asked.asks(each.name)]


def _answered(result: Fit | Comparison, asked: Request, questions: Iterable[Question]) -> Answer:
    return sum((each.answer(result, asked) for each in questions), Answer())


def _reported(result: Fit | Comparison, figure: Figure, asked: Request) -> tuple[str, Files]:
    if isinstance(result, Fit):
        return _of_a_fit(result, figure, asked)
    return _of_a_comparison(result, figure, asked)


def _of_a_fit(fit: Fit, figure: Figure, asked: Request) -> tuple[str, Files]:
    more = _answered(fit, asked, _asked(asked))
    found = findings(fit, asked.at, asked.level, tuple(more.sections))
    table = found.curve if asked.at is None else found.table
    files = {_CURVE: table, _REPORT: partial(write_report, found, figure), **more.files}
    if asked.json:
        return dumps(document(found, table) | more.values), files
    return summary(found, asked.details), files


def _of_a_comparison(both: Comparison, figure: Figure, asked: Request) -> tuple[str, Files]:
    at, level = asked.at, asked.level
    more = _answered(both, asked, [each for each in _asked(asked) if each.by_limits])
    more += _of_each_fit(both, asked)
    table = both.curve(at, level)

    def report(path: Path) -> None:
        comparison_summary.write_report(both, figure, level, path, *more.sections)

    files = {_CURVE: table, _REPORT: report, **more.files}
    if asked.json:
        return dumps(_limits_document(both, level) | {"curve": table} | more.values), files
    return comparison_summary.summary(both, at, level, asked.details, more.sections), files


def _limits_document(both: Comparison, level: float) -> dict[str, Any]:
    return {
        "conclusion": comparison.conclusion(both, level),
        "level": level,
        "contrasts": [],
        "average_slope": both.average_slope(level=level),
        "linearity": both.linearity(),
        "flatness": both.flatness(),
        "notes": both.notes,
        "two_stage": both.record.line,
    }


def _of_each_fit(both: Comparison, asked: Request) -> Answer:
    """Each fit's own answers, under its name. People see those that the limits do not give."""
    if asked.falsification and "additive" not in both.fits:
        _warn("--falsification was not run: it tests the additive route, on the rows themselves.")
    answer = Answer()
    for name, fit in _every_fit(both).items():
        tested = replace(asked, falsification=asked.falsification and name == "additive")
        questions = [each for each in _asked(tested) if each.by_fits]
        shown = _answered(fit, asked, [each for each in questions if not each.by_limits])
        with warnings.catch_warnings(action="ignore", category=IvdoseWarning):  # the limits warn
            own = shown + _answered(fit, asked, [each for each in questions if each.by_limits])
        values = {}
        if asked.json:
            found = findings(fit, asked.at, asked.level)
            values[name] = document(found, fit.curve(asked.at, asked.level)) | own.values
        answer += Answer(
            [replace(each, heading=f"{each.heading}, {name} fit") for each in shown.sections],
            values,
            {f"{name}-{file}": content for file, content in own.files.items()},
        )
        asked = replace(asked, first_stage=False, placebo=())  # the same for every fit
    return answer


def _every_fit(both: Comparison) -> dict[str, Fit]:
    """With the local estimator. If it is made only now, its warnings do not bear on the limits."""
    try:
        with warnings.catch_warnings(action="ignore", category=IvdoseWarning):
            return dict(both.fits)
    except DataError as error:
        _warn(f"The local estimator, which the limits do not need, was left out. {error}")
        return both.fits.made


def _warn(message: str) -> None:
    warnings.warn(message, IvdoseWarning, stacklevel=2)
