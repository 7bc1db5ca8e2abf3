"""What one column of a journal's table says: of a fit, a comparison, or a line alone."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile
from operator import lt

import numpy as np

from ivdose.estimators.specification import headline
from ivdose.linear.line import TwoStage, inputs_of, quoted_limits, t_critical
from ivdose.output import comparison
from ivdose.questions.answers import Answers
from ivdose.questions.effects import Estimate
from ivdose.questions.routes import Routes
from ivdose.questions.scales import ScaleName
from ivdose.questions.union import standing
from ivdose.terminal import SENTENCE_END, first_sentence
from ivdose.writing.grid import Number

OPTIONAL_ROWS = ("least_squares", "first_stage", "reduced_form")
STARS = (0.1, 0.05, 0.01)
_DECIMALS = 3
_LONGEST_LIST = 28  # characters of names in a cell, beyond which they are counted
_MOST_COEFFICIENTS = 12


@dataclass(frozen=True)
class Request:
    """The arguments of `ivdose.table`, checked. ``contrasts`` has the pairs by their labels."""

    contrasts: Mapping[str, tuple[float, float]]
    scale: ScaleName
    level: float
    digits: int | None
    stars: bool
    include: Sequence[str]


@dataclass(frozen=True)
class Entry:
    """What a column says of one thing.

    Attributes
    ----------
    lines : sequence of str
        The cells to print, one below the other.
    values : dict
        The same for a program to read. The main one has the name "".
    """

    lines: Sequence[str] = ()
    values: Mapping[str, float | str] = field(default_factory=dict)


Block = dict[str, Entry]  # by the label of the row


class Column:
    """Its blocks of entries, and the notes that those need.

    A route that stands beside its comparison is ``brief``: it repeats neither line nor design.
    """

    def __init__(self, result: Answers | TwoStage, request: Request, brief: bool = False) -> None:
        self.fit = result if isinstance(result, Answers) else None
        line = result.record.line if isinstance(result, Answers) else result
        self.line = line.at_level(request.level) if line and not brief else None
        self._brief = brief
        self._request = request
        self._inputs = inputs_of(line) if line else None
        self._study = self.fit.record if self.fit else self._inputs
        self.roles = self._study.roles if self._study else None
        self.notes = _warnings(self.fit, request.level) if self.fit else []

    def effects(self) -> Block:
        """The contrasts and the average slope, with their intervals."""
        if self.fit is None:
            return {}
        level, scale = self._request.level, self._request.scale
        block = {
            label: self._estimate(self.fit.contrast(*pair, level, scale=scale), label)
            for label, pair in self._request.contrasts.items()
        }
        slope = self.fit.average_slope(level=level)
        block["Average slope"] = self._estimate(slope, "Average slope")
        block["Averaged over doses"] = _words(slope.label.partition(" from ")[2])
        return block

    def slopes(self) -> Block:
        """That of two-stage least squares, whose stars follow its limits, and of least squares."""
        line = self.line
        if line is None:
            return {}
        unsaid = " ".join(each for each in SENTENCE_END.split(line.note) if each not in self.notes)
        if unsaid:
            self.notes.append(f"Two-stage least squares: {unsaid}")

        def excludes_zero(alpha: float) -> bool:
            return all(low > 0 or high < 0 for low, high in quoted_limits(line.at_level(1 - alpha)))

        slope = self._coefficient(line.estimate, line.std_error, excludes_zero)
        number = self._formatter(4 * line.std_error)
        limits = " and ".join(_interval(*ends, number) for ends in quoted_limits(line))
        block = {
            "2SLS slope": Entry(
                [*slope.lines, Number("" if np.isnan(line.lower) else limits)],
                {**slope.values, "lower": line.lower, "upper": line.upper},
            )
        }
        if "least_squares" in self._request.include and (plain := line.least_squares):
            block["Least squares slope"] = self._coefficient(
                plain.estimate,
                plain.std_error,
                lambda alpha: abs(plain.estimate) > t_critical(line, 1 - alpha) * plain.std_error,
            )
        return block

    def coefficients(self, equation: str) -> Block:
        """Each instrument's in the ``first_stage`` or the ``reduced_form``, if that is included."""
        if equation not in self._request.include or self.line is None:
            return {}
        name = equation.replace("_", " ").capitalize()
        own = self._inputs.coefficients.get(equation) if self._inputs else None
        if own is None:
            self.notes.append(f"{name}: not saved with this fit. Fit the data again to get it.")
            return {}
        if len(own.labels) > _MOST_COEFFICIENTS:
            self.notes.append(f"{name}: its {len(own.labels)} coefficients are too many to list.")
            return {}
        return {
            f"{name}: {row['instrument']}": self._coefficient(
                row["estimate"], row["std_error"], partial(lt, row["p_value"])
            )
            for row in own.table(self._request.level).dropna().to_dict("records")
        }

    def strength(self) -> Block:
        """The F statistics, and Hansen's test of several instruments."""
        line = self.line
        if line is None:
            return {}
        several = line.instruments > 1
        return {
            "First-stage F": _statistic(line.first_stage_f),
            "Effective F": _statistic(line.effective_f) if several else Entry(),
            "Critical effective F": _statistic(line.critical_f),
            "Hansen's J, p": _p_value(line.overidentification.p_value) if several else Entry(),
        }

    def tests(self) -> Block:
        """Of the curve's shape, and of the route's assumption."""
        if self.fit is None:
            return {}
        linearity = self.fit.linearity()
        if linearity.reason:
            self.notes.append(str(linearity))
        block = {"Linearity test, p": _p_value(linearity.p_value)}
        if isinstance(self.fit, Routes):
            count = len(standing(self.fit, self._request.level))
            return block | {"Routes that stand": _words(f"{count} of {len(self.fit.routes)}")}
        return block | {"Specification test, p": _p_value(self.fit.record.test.p_value)}

    def design(self, fixed_effects: Sequence[str], name_the_dose: bool) -> Block:
        """The roles and the rows. ``fixed_effects`` are those of any column."""
        record, roles = self.fit.record if self.fit else None, self.roles
        estimator = record.estimator.capitalize() if record else "2SLS"
        if self._brief:
            return {"Estimator": _words(estimator)}
        block = {}
        if roles and self._study:
            block = {
                "Outcome": _words(roles.outcome),
                "Dose": _words(roles.treatment if name_the_dose else ""),
                "Estimator": _words("Comparison" if isinstance(self.fit, Routes) else estimator),
                "Instruments": _names(roles.instruments),
                "Covariates": _names(roles.covariates),
                **{
                    f"Fixed effects: {name}": _words("Yes" if name in roles.fixed_effects else "No")
                    for name in fixed_effects
                },
                "Weighted by": _words(roles.sample_weight),
                "Subgroup": _words(record and record.subgroup),
                "Clusters": _clusters(roles.cluster, self._study.clusters),
            }
        rows = record.rows if record else self.line.rows if self.line else 0
        return block | {"Observations": Entry([Number(f"{rows:,}")], {"": rows})}

    def _estimate(self, found: Estimate, name: str) -> Entry:
        values = {"": found.estimate, "lower": found.lower, "upper": found.upper}
        if not found.identified:
            self.notes.append(f"{name}: not identified ({found.reason}).")
            return Entry([Number("n.i.")], values)
        if found.note:
            self.notes.append(f"{name}: {found.note}")
        number = self._formatter(found.upper - found.lower)
        interval = _interval(found.lower, found.upper, number)
        stars = self._stars(partial(lt, found.p_value))
        values["p-value"] = found.p_value
        if isinstance(self.fit, Routes):  # its estimate is only the median of the routes' own
            return Entry([Number(interval + stars)], {**values, "": ""})
        return Entry([Number(number(found.estimate) + stars), Number(interval)], values)

    def _coefficient(
        self, estimate: float, error: float, rejects: Callable[[float], bool]
    ) -> Entry:
        number = self._formatter(4 * error)
        lines = [Number(number(estimate) + self._stars(rejects)), Number(f"({number(error)})")]
        return Entry(lines, {"": estimate, "standard error": error})

    def _formatter(self, width: float) -> Callable[[float], str]:
        """By default three decimals, or as many as show two digits of an interval's width."""
        digits = self._request.digits
        if digits is None:
            needed = 1 - int(np.floor(np.log10(width))) if 0 < width < np.inf else 0
            digits = max(_DECIMALS, needed)
        return lambda value: f"{value:z.{digits}f}"

    def _stars(self, rejects: Callable[[float], bool]) -> str:
        """One for each of the usual sizes of test at which no effect is rejected."""
        return "".join("*" for _ in takewhile(rejects, STARS)) if self._request.stars else ""


def _warnings(fit: Answers, level: float) -> list[str]:
    """A fit's alerts and any rejection; for a comparison, also what its limits rest on."""
    if not isinstance(fit, Routes):
        test = fit.record.test
        rejection = [f"{headline(test)}, so the curve may be biased."] if test.rejected else []
        return [*map(first_sentence, fit.record.alerts), *rejection]
    alerts = (alert for each in fit._fits(level) for alert in each.record.alerts)
    return [*map(first_sentence, alerts), *comparison.conclusion(fit, level)]


def _interval(lower: float, upper: float, number: Callable[[float], str]) -> str:
    """A limit that rounds to zero keeps its sign, which says whether the interval holds zero."""
    ends = [
        "-" + number(end) if end < 0 and float(number(end)) == 0 else number(end)
        for end in (lower, upper)
    ]
    return f"[{', '.join(ends)}]"


def _statistic(value: float) -> Entry:
    return Entry() if np.isnan(value) else Entry([Number(f"{value:,.1f}")], {"": value})


def _p_value(value: float) -> Entry:
    text = "n.t." if np.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"
    return Entry([Number(text)], {"": value})


def _words(text: object) -> Entry:
    return Entry([str(text)], {"": str(text)}) if text else Entry()


def _names(names: Sequence[str]) -> Entry:
    listed = ", ".join(map(str, names)) or "None"
    is_short = len(listed) <= _LONGEST_LIST or len(names) == 1
    return Entry([listed if is_short else f"{len(names)} columns"], {"": listed})


def _clusters(names: str | tuple[str, ...] | None, count: int | None) -> Entry:
    if isinstance(names, tuple):
        return Entry([" and ".join(names)], {"by": " and ".join(names)})
    return Entry([f"{count:,} ({names})"], {"": count, "by": str(names)}) if count else Entry()
