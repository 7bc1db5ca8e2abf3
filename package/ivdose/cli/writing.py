"""What the commands write and print. The findings and each plot are made once."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ivdose.api import subgroups
from ivdose.api.comparing import Comparison, write_comparison
from ivdose.api.result import Fit
from ivdose.cli.folder import Folder, Writers
from ivdose.cli.options import Questions
from ivdose.output import comparison
from ivdose.output.findings import Section, falsification_section, findings, study
from ivdose.output.report import write_report
from ivdose.output.strict_json import document, dumps
from ivdose.output.summary import as_text, summary
from ivdose.output.tables import write_csv

# The routes whose names `compare` puts before their own files.
ROUTES = ("additive", "pooled", "triangular", "separable")
_PLOT = "curve.png"
_SUBGROUP_FILES = ("subgroups.csv", "differences.csv", "subgroups.png")


def _file_names(subgroups: bool, routes: Sequence[str] = ()) -> list[str]:
    """The files of one fit, or of a comparison of these routes."""
    of_a_fit = ["fit.ivdose", *_SUBGROUP_FILES] if subgroups else ["fit.ivdose"]
    prefixes = [f"{route}-" for route in routes] or [""]
    own = [prefix + name for prefix in prefixes for name in of_a_fit]
    return ["curve.csv", _PLOT, "report.html", *own]


def checked_folder(
    out: Path, source: Path | None, asked: Questions, routes: Sequence[str] = ()
) -> Folder:
    """The folder for a fit, or for a comparison of ``routes``, if it can take the files."""
    known = {*_file_names(subgroups=True), *_file_names(subgroups=True, routes=ROUTES)}
    folder = Folder(out, _PLOT, sorted(known), source)
    folder.check(_file_names(bool(asked.subgroups), routes))
    return folder


@dataclass
class _Further:
    """The answers to further questions: for people, for JSON, and as files."""

    sections: list[Section] = field(default_factory=list)
    values: dict[str, Any] = field(default_factory=dict)
    files: Writers = field(default_factory=dict)


def _further(fit: Fit, asked: Questions) -> _Further:
    more, at, level = _Further(), asked.at, asked.level
    groups = fit.subgroups(asked.subgroups) if asked.subgroups else None
    if asked.falsification:
        more.values["falsification"] = tests = fit.falsification(at)
        more.sections.append(falsification_section(tests))
    if groups:
        curves, differences = groups.curve(at, level), groups.differences(at, level)
        more.sections += subgroups.sections(groups, at, level)
        equality = groups.equality_test()
        more.values["subgroups"] = {
            "curve": curves,
            "differences": differences,
            "equality": equality,
        }
        more.files = {
            "subgroups.csv": partial(write_csv, curves),
            "differences.csv": partial(write_csv, differences),
            "subgroups.png": partial(groups.plot(level=level).savefig, dpi=160),
        }
    if asked.best_dose:
        more.values["best_dose"] = best = fit.best_dose(asked.best_dose, at, level)
        sentences = [str(best)]
        if groups:
            each = {str(k): v for k, v in groups.best_dose(asked.best_dose, at, level).items()}
            more.values["subgroups"]["best_dose"] = each
            sentences += [f"Where {groups.column} is {k}: {v}" for k, v in each.items()]
        more.sections.append(Section("The best dose", sentences))
    return more


def deliver(fit: Fit, figure: Figure, asked: Questions, folder: Folder, json: bool) -> str:
    """Write a fit's files, and return what is to be printed."""
    more = _further(fit, asked)
    found = findings(fit, asked.at, asked.level, tuple(more.sections))
    table = found.curve if asked.at is None else found.table
    text = dumps(document(found, table) | more.values) if json else summary(found)
    files: Writers = {
        "curve.csv": partial(write_csv, table),
        "report.html": partial(write_report, found, figure),
        "fit.ivdose": fit.save,
    }
    folder.write(figure, files | more.files)
    return text


def deliver_both(both: Comparison, asked: Questions, folder: Folder, json: bool) -> str:
    """The same for a comparison. Each route's own files start with its name."""
    fits, at, level = both.fits, asked.at, asked.level
    table, figure, extras = both.curve(at, level), both.plot(level=level), list[Section]()
    files: Writers = {
        "curve.csv": partial(write_csv, table),
        "report.html": lambda path: write_comparison(both, figure, level, path, *extras),
    }
    conclusion = comparison.conclusion(fits, level)
    values = {
        "conclusion": conclusion,
        "level": level,
        "curve": table,
        "two_stage": both.two_stage(),
    }
    for name, fit in fits.items():
        more = _further(
            fit, replace(asked, falsification=asked.falsification and name == "additive")
        )
        extras += [replace(each, heading=f"{each.heading}, {name} route") for each in more.sections]
        files |= {f"{name}-{k}": v for k, v in {"fit.ivdose": fit.save, **more.files}.items()}
        if json:
            values[name] = document(findings(fit, at, level), fit.curve(at, level)) | more.values
    folder.write(figure, files)
    if json:
        return dumps(values)
    sections = comparison.sections(fits, at, level) + extras
    return as_text(comparison.title(fits), conclusion, study(fits["additive"]), sections)
