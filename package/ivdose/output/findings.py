"""A fit in plain words: the sentences that the summary, the report and the JSON share."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import pandas as pd
from numpy.typing import ArrayLike

from ivdose.curves.constants import MODEST_STRENGTH, WIDEST_INTERVAL
from ivdose.curves.reasons import REASONS, Reason
from ivdose.curves.risks import cut_note
from ivdose.estimators import registry
from ivdose.estimators.assumptions import ASSUMPTIONS
from ivdose.estimators.record import Record
from ivdose.output.numbers import dose_labels, formatted
from ivdose.questions.answers import Answers, Fitted
from ivdose.questions.doses import default_doses, quartile_doses
from ivdose.questions.effects import Estimate
from ivdose.questions.scales import ScaleName
from ivdose.questions.shape_tests import Flatness, Linearity
from ivdose.terminal import SENTENCE_END

CITATION = (
    "Shuyuan Chen, Peng Zhang and Yifan Cui. Double Machine Learning of Continuous Treatment "
    "Effects with Additive Instrumental Variables. arXiv:2601.01471."
)
_VALIDITY = (
    "Independence: given the covariates, the instrument is unrelated to whatever confounds the "
    "treatment and the outcome (Assumption 2.3).",
    "Exclusion: the instrument acts on the outcome only through the treatment (Assumption 2.2).",
)
WEAK_THROUGHOUT = (
    "Even where the curve is identified the instrument is weak. Quote the intervals, not the "
    "estimates, which lean towards the confounded curve."
)
_SHORT_TABLE = 11


@dataclass(frozen=True)
class Section:
    """A heading, sentences, and a table of text whose last column is words, or empty."""

    heading: str
    sentences: Sequence[str] = ()
    table: pd.DataFrame | None = None


@dataclass(frozen=True)
class Findings:
    """``table`` is short enough to read; ``curve`` is at the default doses."""

    fit: Fitted
    level: float
    title: str
    specification_test: str
    average_slope: Estimate
    contrasts: list[Estimate]
    linearity: Linearity
    flatness: Flatness
    line: list[str]
    assumptions: tuple[str, ...]
    table: pd.DataFrame
    curve: pd.DataFrame
    identification: list[str]
    diagnostics: list[str]
    notes: list[str]
    settings: dict[str, str]
    extras: tuple[Section, ...]
    doses_were_asked: bool

    @property
    def effects(self) -> list[str]:
        """The average slope, the contrasts, and the tests of the curve's shape."""
        estimates = [
            f"{each}".removesuffix(".") + "." for each in (self.average_slope, *self.contrasts)
        ]
        return [*estimates, str(self.linearity), str(self.flatness)]


def findings(
    fit: Fitted, at: ArrayLike | None, level: float, extras: tuple[Section, ...] = ()
) -> Findings:
    """Describe a fit. Without ``at``, the table has the levels and eleven other doses."""
    record, bins = fit.record, fit.bins
    curve = fit.curve(level=level)
    table = fit.curve(default_doses(bins, _SHORT_TABLE) if at is None else at, level)
    share = bins.mass @ fit.curve(bins.dose, level)["identified"].to_numpy() / bins.mass.sum()
    return Findings(
        fit=fit,
        level=level,
        title=f"Dose-response of {record.roles.outcome} to {record.roles.treatment}{scope(record)}",
        specification_test=str(record.test),
        average_slope=fit.average_slope(level=level),
        contrasts=_quartile_contrasts(fit, curve, level),
        linearity=fit.linearity(),
        flatness=fit.flatness(),
        line=line_sentences(fit, level),
        assumptions=assumptions(fit.assume),
        table=table,
        curve=curve,
        identification=_identification(fit, curve, float(share)),
        diagnostics=_diagnostics(fit, curve),
        notes=_notes(fit, curve, table),
        settings=_settings(fit),
        extras=extras,
        doses_were_asked=at is not None,
    )


def scope(record: Record) -> str:
    """The words that say which rows a subgroup's fit is of, or nothing."""
    return f" where {record.subgroup}" if record.subgroup else ""


def leading(record: Record, test_result: str) -> list[str]:
    """What heads any output: the alerts and the test's result, which goes first if it rejects."""
    if record.test.rejected:
        return [test_result, *record.alerts]
    return [*record.alerts, test_result]


def shortened(note: str) -> str:
    """A note's first sentence, and any other that says what the fit assumes."""
    first, *others = SENTENCE_END.split(note)
    return " ".join([first, *(each for each in others if "assumes" in each)])


def _quartile_contrasts(fit: Fitted, curve: pd.DataFrame, level: float) -> list[Estimate]:
    """The upper quartile against the lower one, and for a risk their ratio too."""
    pair = quartile_doses(fit, curve, level)
    if pair is None:
        return []
    found = [fit.contrast(*pair, level)]
    if fit.record.outcome_values:
        found.append(fit.contrast(*pair, level, scale="ratio"))
    return found


def _notes(fit: Fitted, curve: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    """The record's notes without its alerts, and any cut at the level of this description."""
    record = fit.record
    notes = [note for note in record.notes if note not in record.alerts]
    cut = cut_note(curve, record.outcome_values) or cut_note(table, record.outcome_values)
    return [*notes, cut] if cut else notes


def assumptions(*routes: str) -> tuple[str, ...]:
    """What the curves of some routes rest on."""
    return _VALIDITY + sum((ASSUMPTIONS[route].statements for route in routes), ())


def line_sentences(fit: Answers, level: float = 0.95) -> list[str]:
    """The two-stage slope, if the fit holds one."""
    line = fit.record.line
    return [] if line is None else [line.at_level(level).finding]


def filled(table: pd.DataFrame, *columns: str) -> list[str]:
    """Those of some columns that hold any number."""
    return [name for name in columns if table[name].notna().any()]


def display_table(table: pd.DataFrame, spread: float) -> pd.DataFrame:
    """The curve's main columns as text, for an outcome with this SD."""
    widths = (table["upper"] - table["lower"])[table["identified"]]
    widths = widths[widths > 0]
    step = min(spread / 300, widths.min() / 10) if len(widths) else spread / 300
    step = max(step, spread / 1e5)  # an outcome without noise leaves only rounding error
    names = ["estimate", "lower", "upper", *filled(table, "confounded")]
    return pd.DataFrame(
        {
            "dose": dose_labels(table["dose"]),
            **{name: formatted(table[name], step) for name in names},
            "strength": formatted(table["strength"], 0.1),
            "rows": [f"{rows:,}" for rows in table["rows"]],
            "not identified because": table["reason"].to_numpy(),
        }
    )


def _identification(fit: Fitted, curve: pd.DataFrame, share: float) -> list[str]:
    known = int(curve["identified"].sum())
    kind = "levels" if fit.bins.alone.all() else "doses"
    if known == 0:
        lines = [
            f"None of the {len(curve)} {kind} is identified: these data cannot give the curve."
        ]
    elif known == len(curve):
        lines = [f"All {len(curve)} {kind} examined are identified."]
    else:
        only = "Only " if 2 * known < len(curve) else ""
        verb = "is" if known == 1 else "are"
        lines = [
            f"{only}{known} of the {len(curve)} {kind} examined {verb} "
            f"identified, where {share:.1%} of the rows lie. About the others these data say "
            "nothing, and the confounded curve is no substitute."
        ]
    stretches: dict[str, list[str]] = {}
    pairs = zip(dose_labels(curve["dose"]), curve["reason"], strict=True)
    for reason, run in groupby(pairs, key=lambda pair: pair[1]):
        labels = [label for label, _ in run]
        stretch = labels[0] if len(labels) == 1 else f"{labels[0]} to {labels[-1]}"
        stretches.setdefault(reason, []).append(stretch)
    name = fit.record.roles.treatment
    lines += [f"Not identified at {name} = {', '.join(v)}: {k}." for k, v in stretches.items() if k]
    if known and curve["strength"][curve["identified"]].median() < MODEST_STRENGTH:
        lines.append(WEAK_THROUGHOUT)
    if curve["reason"].eq(REASONS[Reason.TOO_WIDE]).any():
        lines.append(f"Too wide means over {WIDEST_INTERVAL:g} standard deviations of the outcome.")
    return lines


def _diagnostics(fit: Fitted, curve: pd.DataFrame) -> list[str]:
    estimator = registry.ESTIMATORS[fit.record.estimator]
    return estimator.describe_diagnostics(fit.record, curve)


def study(fit: Answers) -> dict[str, str]:
    """The rows and the roles."""
    record, roles = fit.record, fit.record.roles
    dropped = f" ({record.dropped:,} incomplete rows dropped)" if record.dropped else ""
    clusters = f"{record.clusters:,}, by {roles.cluster}" if record.clusters else "none"
    if isinstance(roles.cluster, tuple):
        clusters = f"two-way, by {' and '.join(roles.cluster)}"
    design = {"Fixed effects": ", ".join(roles.fixed_effects), "Weighted by": roles.sample_weight}
    return {
        "Rows": f"{record.rows:,}{dropped}",
        **({"Formula": str(roles.formula)} if roles.formula else {}),
        "Instruments": ", ".join(map(str, roles.instruments)) or "none named",
        "Covariates": ", ".join(map(str, roles.covariates)) or "none",
        **{name: value for name, value in design.items() if value},
        "Clusters": clusters,
    }


def _settings(fit: Fitted) -> dict[str, str]:
    estimator = registry.ESTIMATORS[fit.record.estimator]
    return {**study(fit), **estimator.describe_settings(fit.record, fit.curves)}


def reference_section(
    fit: Answers, at: ArrayLike | None, level: float, reference: float, scale: ScaleName
) -> Section:
    """A short table of the curve against a reference dose."""
    doses = default_doses(fit.bins, _SHORT_TABLE) if at is None else at
    table = fit.curve(doses, level, reference=reference, scale=scale)
    shown = display_table(table, fit.record.spread if scale == "difference" else 1.0)
    kind = {"difference": "Differences", "ratio": "Ratios", "odds": "Odds ratios"}[scale]
    heading = f"{kind} against dose {reference:g}, with pointwise {100 * level:g}% intervals"
    note = cut_note(table, fit.record.difference_bounds)
    return Section(heading, [note] if note else [], shown.drop(columns=["strength", "rows"]))


def falsification_section(tests: pd.DataFrame) -> Section:
    """The table of `Fit.falsification` as text."""
    columns = {
        "dose": dose_labels(tests["dose"]),
        "statistic": formatted(tests["statistic"], 0.1),
        "df": tests["degrees_of_freedom"].astype(str),
        "p-value": [f"{p:.3g}" if p >= 0 else "-" for p in tests["p_value"]],
    }
    table = pd.DataFrame({**columns, "no test because": tests["reason"]})
    return Section("Falsification", ["A small p-value is evidence against the assumptions."], table)
