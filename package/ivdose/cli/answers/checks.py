"""The answers to the flags that check the assumptions and the instrument."""

import pandas as pd

from ivdose.api.result import Fit
from ivdose.api.row_answers import RowAnswers
from ivdose.cli.answers.question import Answer, Question
from ivdose.cli.folder import Content
from ivdose.cli.request import Request
from ivdose.instrument.direct_effect import direct_effect_section, overturned_contrasts
from ivdose.instrument.first_stage import first_stage_section
from ivdose.instrument.placebo import placebo_section
from ivdose.output.findings import falsification_section

_FIRST_STAGE_FILES = ("first-stage.csv", "first-stage-doses.csv", "first-stage.png")
_DIRECT_EFFECT_FILES = ("direct-effect.csv", "direct-effect.png")


def _falsification(fit: Fit, asked: Request) -> Answer:
    tests = fit.falsification(asked.at)
    return Answer([falsification_section(tests)], {"falsification": tests})


def _first_stage(result: RowAnswers, asked: Request) -> Answer:
    stage = result.first_stage(asked.level)
    equations = {"first stage": stage.coefficients, "reduced form": stage.reduced_form}
    both = pd.concat(equations, names=["equation"]).reset_index(level="equation")
    contents: list[Content] = [both, stage.doses, stage.plot()]
    files = dict(zip(_FIRST_STAGE_FILES, contents, strict=True))
    fields = {name: value for name, value in vars(stage).items() if not name.startswith("_")}
    return Answer([first_stage_section(stage)], {"first_stage": fields}, files)


def _placebo(result: RowAnswers, asked: Request) -> Answer:
    placebo = result.placebo(asked.placebo, asked.level)
    return Answer([placebo_section(placebo)], {"placebo": placebo}, {"placebo.csv": placebo.table})


def _direct_effect(fit: Fit, asked: Request) -> Answer:
    assert asked.direct_effect is not None
    effect, level = fit.direct_effect(asked.direct_effect), asked.level
    contrasts = overturned_contrasts(effect, fit, asked.contrasts, level)
    curve = effect.curve(asked.at, level)
    values = {
        "bounds": effect.bounds,
        "slope": effect.slope(level),
        "contrasts": [{**vars(contrast), "breakdown": size} for contrast, size in contrasts],
        "curve": curve,
        "notes": effect.notes,
    }
    contents: list[Content] = [curve, effect.plot(level=level)]
    files = dict(zip(_DIRECT_EFFECT_FILES, contents, strict=True))
    section = direct_effect_section(effect, contrasts, asked.at, level)
    return Answer([section], {"direct_effect": values}, files)


QUESTIONS = (
    Question("falsification", _falsification, by_limits=False, by_fits=True),
    Question("first_stage", _first_stage, _FIRST_STAGE_FILES, by_fits=True),
    Question("placebo", _placebo, ("placebo.csv",), by_fits=True),
    Question("direct_effect", _direct_effect, _DIRECT_EFFECT_FILES, by_limits=False, by_fits=True),
)
