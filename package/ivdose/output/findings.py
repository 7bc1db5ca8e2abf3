"""A fit in plain words: the sentences that the summary, the report and the JSON share."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.estimators import registry
from ivdose.estimators.estimates import WIDEST_INTERVAL
from ivdose.estimators.reasons import MODEST_STRENGTH, REASONS, Reason
from ivdose.estimators.specification import p_text
from ivdose.results.answers import Answers
from ivdose.results.tables import default_doses

CITATION = (
    "Shuyuan Chen, Peng Zhang and Yifan Cui. Double Machine Learning of Continuous Treatment "
    "Effects with Additive Instrumental Variables. arXiv:2601.01471."
)
_VALIDITY = (
    "Independence: given the covariates, the instrument is unrelated to whatever confounds the "
    "treatment and the outcome (Assumption 2.3).",
    "Exclusion: the instrument acts on the outcome only through the treatment (Assumption 2.2).",
)
_SHORT_TABLE = 11
_UNEVEN_GAPS = 5


@dataclass(frozen=True)
class Section:
    """A heading, sentences, and a table of text whose last column is words, or empty."""

    heading: str
    sentences: Sequence[str] = ()
    table: pd.DataFrame | None = None


@dataclass(frozen=True)
class Findings:
    """``table`` is short enough to read; ``curve`` is at the default doses."""

    fit: Answers
    level: float
    title: str
    verdict: str
    line: list[str]
    assumptions: tuple[str, ...]
    table: pd.DataFrame
    curve: pd.DataFrame
    identification: list[str]
    diagnostics: list[str]
    notes: list[str]
    settings: dict[str, str]
    extras: tuple[Section, ...]


def findings(
    fit: Answers, at: ArrayLike | None, level: float, extras: tuple[Section, ...] = ()
) -> Findings:
    """Describe a fit. Without ``at``, the table has the levels and eleven other doses."""
    record, bins = fit.record, fit.curves[0].bins
    curve = fit.curve(level=level)
    table = fit.curve(default_doses(bins, _SHORT_TABLE) if at is None else at, level)
    share = bins.mass @ fit.curve(bins.dose, level)["identified"].to_numpy() / bins.mass.sum()
    return Findings(
        fit=fit,
        level=level,
        title=f"Dose-response of {record.roles.outcome} to {record.roles.treatment}",
        verdict=str(record.test),
        line=line_sentences(fit),
        assumptions=assumptions(fit.assume),
        table=table,
        curve=curve,
        identification=_identification(fit, curve, float(share)),
        diagnostics=_diagnostics(fit, curve),
        notes=list(fit.notes),
        settings=_settings(fit),
        extras=extras,
    )


def assumptions(*routes: str) -> tuple[str, ...]:
    """What the curves of some routes rest on."""
    return _VALIDITY + sum((registry.assumptions()[route].statements for route in routes), ())


def line_sentences(fit: Answers) -> list[str]:
    """The two-stage slope, if the fit holds one."""
    return [fit.record.line.finding] if fit.record.line else []


def formatted(values: pd.Series, step: float) -> list[str]:
    """Numbers with enough digits to resolve ``step``, whatever their origin and units."""
    place = int(np.floor(np.log10(step))) if 0 < step < np.inf else -3
    texts = []
    for value in values:
        if not np.isfinite(value):
            texts.append("-" if np.isnan(value) else f"{value:+}")
        elif -6 <= place <= 6:
            texts.append(f"{value:z.{max(-place, 0)}f}")
        else:
            digits = int(np.floor(np.log10(abs(value)))) - place if value else 0
            texts.append(f"{value:z.{max(digits, 0)}e}")
    return texts


def dose_labels(doses: pd.Series) -> list[str]:
    """Doses as briefly as tells them apart."""
    gaps = np.diff(np.unique(doses))
    if (short := doses.map(lambda dose: float(f"{dose:.4g}") == dose)).all() or not len(gaps):
        return [f"{dose:z.{4 if exact else 12}g}" for dose, exact in zip(doses, short, strict=True)]
    if gaps.max() < _UNEVEN_GAPS * np.median(gaps):
        return formatted(doses, min(gaps.min(), np.ptp(doses) / 100))
    # Doses that crowd at one end need more decimals there.
    nearest = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])
    steps = nearest[np.searchsorted(np.unique(doses), doses)] / 10
    return [formatted(pd.Series([dose]), step)[0] for dose, step in zip(doses, steps, strict=True)]


def display_table(table: pd.DataFrame, spread: float) -> pd.DataFrame:
    """The curve's main columns as text, for an outcome with this SD."""
    widths = (table["upper"] - table["lower"])[table["identified"]]
    step = min(spread / 300, widths.min() / 10) if (widths > 0).any() else spread / 300
    step = max(step, spread / 1e5)  # an outcome without noise leaves only rounding error
    names = ("estimate", "lower", "upper", "confounded")
    return pd.DataFrame(
        {
            "dose": dose_labels(table["dose"]),
            **{name: formatted(table[name], step) for name in names},
            "strength": formatted(table["strength"], 0.1),
            "rows": [f"{rows:,}" for rows in table["rows"]],
            "not identified because": table["reason"].to_numpy(),
        }
    )


def _identification(fit: Answers, curve: pd.DataFrame, share: float) -> list[str]:
    known, kind = (
        int(curve["identified"].sum()),
        "levels" if fit.curves[0].bins.alone.all() else "doses",
    )
    if known == 0:
        lines = [
            f"None of the {len(curve)} {kind} is identified: these data cannot give the curve."
        ]
    elif known == len(curve):
        lines = [f"All {len(curve)} {kind} examined are identified."]
    else:
        only, verb = "Only " * (2 * known < len(curve)), "is" if known == 1 else "are"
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
    advice = registry.estimator_named(fit.record.estimator).if_sparse
    if known == 0 and advice:
        lines.append(advice)
    if known and curve["strength"][curve["identified"]].median() < MODEST_STRENGTH:
        lines.append(
            "Even where the curve is identified the instrument is weak. Quote the intervals, not "
            "the estimates, which lean towards the confounded curve."
        )
    if curve["reason"].eq(REASONS[Reason.TOO_WIDE]).any():
        lines.append(f"Too wide means over {WIDEST_INTERVAL:g} standard deviations of the outcome.")
    return lines


def _diagnostics(fit: Answers, curve: pd.DataFrame) -> list[str]:
    estimator = registry.estimator_named(fit.record.estimator)
    return [*estimator.describe_diagnostics(fit.record, curve), _flatness(fit)]


def _flatness(fit: Answers) -> str:
    flat = fit.flatness()
    if flat.reason:
        return f"There is no test of a flat curve: {flat.reason}."
    return f"Test that the curve is flat: {p_text(flat.p_value)}."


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
        "Instruments": ", ".join(map(str, roles.instruments)) or "none named",
        "Covariates": ", ".join(map(str, roles.covariates)) or "none",
        **{name: value for name, value in design.items() if value},
        "Clusters": clusters,
    }


def _settings(fit: Answers) -> dict[str, str]:
    estimator = registry.estimator_named(fit.record.estimator)
    return {**study(fit), **estimator.describe_settings(fit.record, fit.curves)}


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
