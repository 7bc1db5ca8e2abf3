"""The output of ``--first-stage``, ``--placebo`` and ``--direct-effect``."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import pandas as pd

from ivdose.api.result import Fit
from ivdose.cli.folder import Writers
from ivdose.cli.options import Questions
from ivdose.instrument.direct_effect import direct_effect_section, overturned_contrasts
from ivdose.instrument.first_stage import first_stage_section
from ivdose.instrument.placebo import placebo_section
from ivdose.output.findings import Section
from ivdose.writing.csv_file import write_csv

Answer = tuple[Section, dict[str, Any], Writers]  # for people, for JSON, and as files

_FILES = {
    "first_stage": ("first-stage.csv", "first-stage-doses.csv", "first-stage.png"),
    "placebo": ("placebo.csv",),
    "direct_effect": ("direct-effect.csv", "direct-effect.png"),
}


def instrument_files(asked: Questions | None = None) -> list[str]:
    """The files that these questions write, or that any could."""
    wanted = [key for key in _FILES if asked is None or _is_asked(asked, key)]
    return [name for key in wanted for name in _FILES[key]]


def instrument_answers(
    fit: Fit, asked: Questions, pairs: Sequence[tuple[float, float]]
) -> Iterator[Answer]:
    """Those that were asked for. ``pairs`` are the contrasts that a direct effect may overturn."""
    if asked.first_stage:
        yield _first_stage(fit, asked.level)
    if asked.placebo:
        placebo = fit.placebo(asked.placebo, asked.level)
        files: Writers = {"placebo.csv": partial(write_csv, placebo.table)}
        yield placebo_section(placebo), {"placebo": placebo}, files
    if asked.direct_effect is not None:
        yield _direct_effect(fit, asked.direct_effect, asked, pairs)


def _is_asked(asked: Questions, key: str) -> bool:
    return asked.direct_effect is not None if key == "direct_effect" else bool(getattr(asked, key))


def _first_stage(fit: Fit, level: float) -> Answer:
    stage = fit.first_stage(level)
    equations = {"first stage": stage.coefficients, "reduced form": stage.reduced_form}
    both = pd.concat(equations, names=["equation"]).reset_index(level="equation")
    files: Writers = {
        "first-stage.csv": partial(write_csv, both),
        "first-stage-doses.csv": partial(write_csv, stage.doses),
        "first-stage.png": partial(stage.plot().savefig, dpi=160),
    }
    fields = {name: value for name, value in vars(stage).items() if not name.startswith("_")}
    return first_stage_section(stage), {"first_stage": fields}, files


def _direct_effect(
    fit: Fit,
    bound: float | dict[str, float],
    asked: Questions,
    pairs: Sequence[tuple[float, float]],
) -> Answer:
    effect, level = fit.direct_effect(bound), asked.level
    contrasts = overturned_contrasts(effect, fit, pairs, level)
    curve = effect.curve(asked.at, level)
    values = {
        "bounds": effect.bounds,
        "slope": effect.slope(level),
        "contrasts": [{**vars(contrast), "breakdown": size} for contrast, size in contrasts],
        "curve": curve,
        "notes": effect.notes,
    }
    files: Writers = {
        "direct-effect.csv": partial(write_csv, curve),
        "direct-effect.png": partial(effect.plot(level=level).savefig, dpi=160),
    }
    section = direct_effect_section(effect, contrasts, asked.at, level)
    return section, {"direct_effect": values}, files
