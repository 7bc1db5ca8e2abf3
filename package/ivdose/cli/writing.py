"""What the commands write and print. The findings and each plot are made once."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ivdose.api import subgroups
from ivdose.api.comparing import Comparison
from ivdose.api.result import Fit
from ivdose.cli.folder import Folder, Writers
from ivdose.cli.instrument_checks import instrument_answers, instrument_files
from ivdose.cli.options import Questions
from ivdose.cli.presenting import Presentation
from ivdose.estimators import registry
from ivdose.output import comparison, comparison_summary
from ivdose.output.findings import (
    Section,
    falsification_section,
    findings,
    reference_section,
)
from ivdose.output.report import write_report
from ivdose.output.strict_json import document, dumps
from ivdose.output.summary import summary
from ivdose.writing.csv_file import write_csv

_PLOT = "curve.png"
_SUBGROUP_FILES = ("subgroups.csv", "differences.csv", "subgroups.png")


def _file_names(
    subgroups: bool, routes: Sequence[str] = (), asked: Questions | None = None
) -> list[str]:
    """The files of one fit, or of a comparison of these routes."""
    of_a_fit = ["fit.ivdose", *_SUBGROUP_FILES] if subgroups else ["fit.ivdose"]
    of_a_fit += instrument_files(asked)
    prefixes = [f"{route}-" for route in routes] or [""]
    own = [prefix + name for prefix in prefixes for name in of_a_fit]
    return ["curve.csv", _PLOT, "report.html", *own]


def checked_folder(
    out: Path,
    source: Path | None,
    asked: Questions,
    routes: Sequence[str] = (),
    shown: Presentation | None = None,
) -> Folder:
    """The folder for a fit, or for a comparison of ``routes``, if it can take the files."""
    folder = _folder(out, source)
    folder.check(
        [*_file_names(bool(asked.subgroups), routes, asked), *(shown.files if shown else ())]
    )
    return folder


def _folder(out: Path, source: Path | None) -> Folder:
    known = {
        *_file_names(subgroups=True),
        *_file_names(subgroups=True, routes=list(registry.ESTIMATORS)),
    }
    return Folder(out, _PLOT, sorted({*known, "contrasts.csv", "covariance.csv"}), source)


@dataclass
class _Further:
    """The answers to further questions: for people, for JSON, and as files."""

    sections: list[Section] = field(default_factory=list)
    values: dict[str, Any] = field(default_factory=dict)
    files: Writers = field(default_factory=dict)


def _effects(fit: Fit, asked: Questions, shown: Presentation) -> _Further:
    """The contrasts, the curve against a reference and the covariance, where they are asked for."""
    more, at, level = _Further(), asked.at, asked.level
    if shown.pairs:
        contrasts = fit.contrasts(shown.pairs, level, scale=shown.scale)
        sentences = [str(fit.contrast(*pair, level, scale=shown.scale)) for pair in shown.pairs]
        more.sections.append(Section("Contrasts", sentences))
        more.values["contrasts"] = contrasts
        more.files["contrasts.csv"] = partial(write_csv, contrasts)
    if shown.against:
        curve = fit.curve(at, level, **shown.against)
        more.sections.append(reference_section(fit, at, level, **shown.against))
        more.values |= {"curve": curve, **shown.against}
        more.files["curve.csv"] = partial(write_csv, curve)
    if shown.pairs or shown.against:
        more.values["scale"] = shown.scale
    if shown.covariance:
        covariance = fit.covariance(at)
        more.values["covariance"] = covariance.to_numpy().tolist()
        more.files["covariance.csv"] = partial(write_csv, covariance.reset_index())
    return more


def _further(fit: Fit, asked: Questions, shown: Presentation | None = None) -> _Further:
    shown = shown or Presentation()
    more, at, level = _effects(fit, asked, shown), asked.at, asked.level
    groups = fit.subgroups(asked.subgroups) if asked.subgroups else None
    if asked.falsification:
        more.values["falsification"] = tests = fit.falsification(at)
        more.sections.append(falsification_section(tests))
    if groups:
        tables = {"curve": groups.curve(at, level)}
        more.files["subgroups.csv"] = partial(write_csv, tables["curve"])
        if len(groups.fits) > 1:
            tables["differences"] = groups.differences(at, level)
            more.files["differences.csv"] = partial(write_csv, tables["differences"])
        figure = groups.plot(level=level, **shown.style)
        more.files["subgroups.png"] = partial(figure.savefig, dpi=160)
        more.sections += subgroups.sections(groups, at, level)
        equality = groups.equality_test()
        more.values["subgroups"] = {**tables, "equality": equality, "notes": groups.notes}
    if asked.best_dose:
        more.values["best_dose"] = best = fit.best_dose(asked.best_dose, at, level)
        sentences = [str(best)]
        if groups:
            each = {str(k): v for k, v in groups.best_dose(asked.best_dose, at, level).items()}
            more.values["subgroups"]["best_dose"] = each
            sentences += [f"Where {groups.column} is {k}: {v}" for k, v in each.items()]
        more.sections.append(Section("The best dose", sentences))
    for section, values, files in instrument_answers(fit, asked, shown.pairs):
        more.sections.append(section)
        more.values |= values
        more.files |= files
    return more


def deliver(
    fit: Fit, figure: Figure, asked: Questions, shown: Presentation, folder: Folder, json: bool
) -> str:
    """Write a fit's files, and return what is to be printed."""
    text, files = _reported(fit, figure, asked, shown, json)
    first = {name: files[name] for name in ("curve.csv", "report.html")}
    folder.write(figure, first | {"fit.ivdose": fit.save} | files)
    return text


def deliver_saved(
    fit: Fit, source: Path, asked: Questions, shown: Presentation, out: Path | None, json: bool
) -> str:
    """The same for a saved fit. It is not saved again, and without ``out`` nothing is written."""
    figure = shown.plot(fit, asked.level)
    text, files = _reported(fit, figure, asked, shown, json)
    if out is not None:
        _folder(out, source).write(figure, files)
    return text


def _reported(
    fit: Fit, figure: Figure, asked: Questions, shown: Presentation, json: bool
) -> tuple[str, Writers]:
    more = _further(fit, asked, shown)
    found = findings(fit, asked.at, asked.level, tuple(more.sections))
    table = found.curve if asked.at is None else found.table
    text = dumps(document(found, table) | more.values) if json else summary(found, shown.details)
    files: Writers = {
        "curve.csv": partial(write_csv, table),
        "report.html": partial(write_report, found, figure),
    }
    return text, files | more.files


def deliver_both(
    both: Comparison, asked: Questions, shown: Presentation, folder: Folder, json: bool
) -> str:
    """The same for a comparison. Each fit's own files start with its estimator's name."""
    at, level = asked.at, asked.level
    table, figure = both.curve(at, level), both.plot(level=level)
    contrasts = [both.contrast(*pair, level, scale=shown.scale) for pair in shown.pairs]
    extras = [Section("Contrasts", [str(contrast) for contrast in contrasts])]
    files: Writers = {
        "curve.csv": partial(write_csv, table),
        "report.html": lambda path: comparison_summary.write_report(
            both, figure, level, path, *extras
        ),
    }
    values = {
        "conclusion": comparison.conclusion(both, level),
        "level": level,
        "curve": table,
        "contrasts": contrasts,
        "notes": both.notes,
        "two_stage": both.two_stage(),
    }
    for name, fit in both.fits.items():
        falsifiable = "falsification" in registry.ESTIMATORS[name].answers
        more = _further(fit, replace(asked, falsification=asked.falsification and falsifiable))
        asked = replace(asked, first_stage=False, placebo=())  # the same on every route
        extras += [replace(each, heading=f"{each.heading}, {name} route") for each in more.sections]
        files |= {f"{name}-{k}": v for k, v in {"fit.ivdose": fit.save, **more.files}.items()}
        if json:
            values[name] = document(findings(fit, at, level), fit.curve(at, level)) | more.values
    folder.write(figure, files)
    return (
        dumps(values)
        if json
        else comparison_summary.summary(both, at, level, shown.details, extras)
    )
