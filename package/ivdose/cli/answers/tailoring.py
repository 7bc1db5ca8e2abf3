"""The answers to the flags that ask who should get which dose."""

from dataclasses import asdict, replace

import pandas as pd

from ivdose.api.row_answers import RowAnswers
from ivdose.cli.answers.question import Answer, Question
from ivdose.cli.folder import Content
from ivdose.cli.request import Request
from ivdose.output.findings import Section


def _effect_by(result: RowAnswers, asked: Request) -> Answer:
    assert asked.effect_by is not None
    effect = result.effect_by(asked.effect_by, *asked.contrasts[0], asked.level)
    heading = f"{effect.label}, by {effect.column}, with pointwise {100 * asked.level:g}% intervals"
    return Answer(
        [replace(section, heading=heading) for section in effect._sections()],
        {"effect_by": {**vars(effect), "p_value": effect.p_value}},
        {"effect-by.csv": effect.table, "effect-by.png": effect.plot()},
    )


def _dose_rule(result: RowAnswers, asked: Request) -> Answer:
    rule = result.dose_rule(asked.dose_rule, asked.rule_on, asked.level)
    names = "goal", "on", "finding", "single_dose", "gain", "table", "notes"
    files: dict[str, Content] = {"rule.ivdose": rule.save, "rule.csv": rule.table}
    if rule.on:
        files["rule.png"] = rule.plot()
    return Answer(
        [Section("Tailoring the dose", [rule.finding]), *rule._sections()],
        {"dose_rule": {name: getattr(rule, name) for name in names}},
        files,
    )


def _shifts(result: RowAnswers, asked: Request) -> Answer:
    shifts = []
    for text, change in asked.shifts:
        shift = result.shift(change, asked.level)
        shifts.append(
            replace(shift, label=f"{shift.label} ({text})") if callable(change) else shift
        )
    return Answer(
        [Section("Changing everyone's dose", [str(shift) for shift in shifts])],
        {"shifts": shifts},
        {"shifts.csv": pd.DataFrame([asdict(shift) for shift in shifts])},
    )


QUESTIONS = (
    Question("effect_by", _effect_by, ("effect-by.csv", "effect-by.png")),
    Question("dose_rule", _dose_rule, ("rule.ivdose", "rule.csv", "rule.png")),
    Question("shifts", _shifts, ("shifts.csv",)),
)
