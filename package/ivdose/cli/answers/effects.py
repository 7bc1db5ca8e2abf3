"""The answers to the flags that ask for effects."""

from dataclasses import asdict

import pandas as pd

from ivdose.api import subgroups
from ivdose.api.result import Fit
from ivdose.api.row_answers import RowAnswers
from ivdose.cli.answers.question import Answer, Question
from ivdose.cli.folder import Content
from ivdose.cli.request import Request
from ivdose.output.findings import Section, reference_section
from ivdose.output.numbers import dose_labels, formatted
from ivdose.questions.answers import Answers
from ivdose.questions.doses import default_doses

_FEW_DOSES = 7


def _contrasts(result: Answers, asked: Request) -> Answer:
    table = result.contrasts(asked.contrasts, asked.level, scale=asked.scale)
    effects = [result.contrast(*pair, asked.level, scale=asked.scale) for pair in asked.contrasts]
    rows = table.to_dict("records")
    records = [row | asdict(effect) for row, effect in zip(rows, effects, strict=True)]
    return Answer(
        [Section("Contrasts", [str(effect) for effect in effects])],
        {"contrasts": records, "scale": asked.scale},
        {"contrasts.csv": table},
    )


def _reference(result: Answers, asked: Request) -> Answer:
    curve = result.curve(asked.at, asked.level, **asked.against)
    section = reference_section(result, asked.at, asked.level, **asked.against)
    return Answer([section], {"curve": curve, **asked.against}, {"curve.csv": curve})


def _slopes(result: Answers, asked: Request) -> Answer:
    table = result.derivative(asked.at, asked.level)
    section = _by_dose("Slopes", result.derivative(_few_doses(result, asked), asked.level), asked)
    return Answer([section], {"slopes": table}, {"slopes.csv": table})


def _elasticity(result: Answers, asked: Request) -> Answer:
    table = result.elasticity(asked.at, asked.level)
    few = result.elasticity(_few_doses(result, asked), asked.level)
    section = _by_dose("Elasticities", few, asked)
    return Answer([section], {"elasticity": table}, {"elasticity.csv": table})


def _few_doses(result: Answers, asked: Request) -> list[float]:
    return asked.at or default_doses(result.bins, _FEW_DOSES).tolist()


def _by_dose(quantity: str, table: pd.DataFrame, asked: Request) -> Section:
    widths = table["upper"] - table["lower"]
    step = widths[table["identified"] & (widths > 0)].min() / 20
    numbers = {name: formatted(table[name], step) for name in ("estimate", "lower", "upper")}
    shown = {"dose": dose_labels(table["dose"]), **numbers}
    shown["not identified because"] = table["reason"].tolist()
    heading = f"{quantity}, with pointwise {100 * asked.level:g}% intervals"
    return Section(heading, table=pd.DataFrame(shown))


def _covariance(fit: Fit, asked: Request) -> Answer:
    covariance = fit.covariance(asked.at)
    values = {"covariance": covariance.to_numpy().tolist()}
    return Answer([], values, {"covariance.csv": covariance.reset_index()})


def _subgroups(result: RowAnswers, asked: Request) -> Answer:
    assert asked.subgroups is not None
    groups, at, level = result.subgroups(asked.subgroups), asked.at, asked.level
    sections = subgroups.sections(groups, at, level)
    curve = groups.curve(at, level)
    values = {"curve": curve, "equality": groups.equality_test(), "notes": groups.notes}
    files: dict[str, Content] = {"subgroups.csv": curve}
    if len(groups.fits) > 1:
        values["differences"] = files["differences.csv"] = groups.differences(at, level)
    files["subgroups.png"] = groups.plot(level=level, **asked.style)
    if asked.best_dose:
        best = groups.best_dose(asked.best_dose, at, level)
        values["best_dose"] = {str(label): dose for label, dose in best.items()}
        sentences = [f"Where {groups.column} is {label}: {dose}" for label, dose in best.items()]
        sections.append(Section("The best dose in each group", sentences))
    return Answer(sections, {"subgroups": values}, files)


def _best_dose(result: Answers, asked: Request) -> Answer:
    best = result.best_dose(asked.best_dose, asked.at, asked.level)
    return Answer([Section("The best dose", [str(best)])], {"best_dose": best})


QUESTIONS = (
    Question("contrasts", _contrasts, ("contrasts.csv",)),
    Question("reference", _reference),
    Question("slopes", _slopes, ("slopes.csv",)),
    Question("elasticity", _elasticity, ("elasticity.csv",)),
    Question("covariance", _covariance, ("covariance.csv",), by_limits=False, by_fits=True),
    Question(
        "subgroups", _subgroups, ("subgroups.csv", "differences.csv", "subgroups.png"), by_fits=True
    ),
    Question("best_dose", _best_dose, by_fits=True),
)
