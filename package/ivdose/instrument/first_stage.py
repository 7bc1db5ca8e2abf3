"""`FirstStage`: how the instruments move the dose and the outcome."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from ivdose.data.roles import Roles
from ivdose.data.sample import Sample
from ivdose.linear.coefficients import SingleInstrument, dose_shifts
from ivdose.linear.fitting import fit_line, linear_controls, soundly_clustered
from ivdose.linear.line import Inputs, caveats, f_text, inputs_of
from ivdose.linear.regressions import Regressions
from ivdose.numerics.controls import Controls
from ivdose.output.findings import Section
from ivdose.output.numbers import dose_labels, significant
from ivdose.output.summary import as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_SHOWN = 12  # instruments in the summary
_PLAIN_T = 3.0  # a shift against the others is mentioned beyond this, since many doses are tried


@dataclass(frozen=True, repr=False, eq=False)
class FirstStage:
    """The linear regressions behind `Fit.two_stage`, with its controls and standard errors.

    Attributes
    ----------
    coefficients, reduced_form : DataFrame
        The regressions of the dose and of the outcome. Each has a row for every ``instrument``, or
        category but the first, with ``estimate``, ``std_error``, ``lower``, ``upper`` and
        ``p_value``.
    doses : DataFrame
        Which doses the instruments move. ``shift`` is their effect on the chance of a dose of at
        least ``dose``, with ``std_error``, ``lower`` and ``upper``. ``weight`` is that shift over
        the effect on the dose itself: the weight that the two-stage slope gives to the curve's
        slope just below that dose, per unit of dose (Angrist and Imbens 1995).
    per : str
        What a ``shift`` is per: a unit of the one instrument, or an SD of the index of several.
    f, effective_f : float
        As ``first_stage_f`` and ``effective_f`` of `TwoStage`.
    partial_r_squared : float
        The share of the dose's variance, given the controls, that the instruments explain.
    level : float
    notes : tuple of str
    """

    coefficients: pd.DataFrame
    reduced_form: pd.DataFrame
    doses: pd.DataFrame
    per: str
    f: float
    effective_f: float
    partial_r_squared: float
    level: float
    notes: tuple[str, ...]
    _roles: Roles

    def summary(self) -> str:
        """The coefficients, the strength of the instruments, and the doses that they move.

        Returns
        -------
        str

        Examples
        --------
        >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="triangular")
        >>> print(fit.first_stage().summary())
        How the instruments move A and Y
        ...
        - First-stage F ...
        """
        title = f"How the instruments move {self._roles.treatment} and {self._roles.outcome}"
        return as_text(title, [], {}, [first_stage_section(self)])

    def plot(self, *, ax: Axes | None = None) -> Figure:
        """Draw which doses the instruments move: ``shift`` against ``dose``, with its limits.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="triangular")
        >>> fit.first_stage().plot().savefig("first-stage.png")
        """
        from ivdose.instrument.plots import plot_shifts  # matplotlib is slow to load

        return plot_shifts(self.doses, str(self._roles.treatment), self.per, self.level, ax)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<ivdose.FirstStage: F {f_text(self.f)}, effective F {f_text(self.effective_f)}>"


def fit_first_stage(sample: Sample, level: float) -> FirstStage:
    """See `Fit.first_stage`."""
    regressions = Regressions.of(linear_controls(Controls(sample)))
    line, _ = fit_line(regressions, level)
    own = cast(Inputs, inputs_of(line)).coefficients
    reduced_form, coefficients = own["reduced_form"].table(level), own["first_stage"].table(level)
    instrument = SingleInstrument.of(regressions.basis, soundly_clustered(regressions)[0].sample)
    doses = dose_shifts(instrument, level)

    notes = list(caveats(line))
    if len(regressions.basis) < coefficients["estimate"].notna().sum():
        notes.append(
            "The controls determine some combinations of the instruments, so their coefficients "
            "are one solution of many. Compare only categories within one level of a fixed effect."
        )
    t_statistics = doses["shift"] / doses["std_error"]
    if t_statistics.max() > _PLAIN_T and t_statistics.min() < -_PLAIN_T:
        notes.append(
            "The instruments raise the dose at some doses and lower it at others, so the two-stage "
            "slope gives some of the curve's slopes a negative weight."
        )
    return FirstStage(
        coefficients=coefficients,
        reduced_form=reduced_form,
        doses=doses,
        per=instrument.per,
        f=line.first_stage_f,
        effective_f=line.effective_f,
        partial_r_squared=regressions.partial_r_squared(),
        level=level,
        notes=tuple(notes),
        _roles=sample.roles,
    )


def first_stage_section(stage: FirstStage) -> Section:
    """The first stage, for a summary or a report."""
    strength = f"First-stage F {f_text(stage.f)}"
    if len(stage.coefficients) > 1:
        strength += f", effective F {f_text(stage.effective_f)}"
    sentences = [
        f"{strength}. The instruments explain {100 * stage.partial_r_squared:.3g}% of the dose's "
        "variance, given the controls.",
        _moved_doses(stage),
        *stage.notes,
    ]
    if len(stage.coefficients) > _MOST_SHOWN:
        sentences.append(f"These are the first {_MOST_SHOWN} of {len(stage.coefficients)} terms.")
    dose, outcome = stage.coefficients[:_MOST_SHOWN], stage.reduced_form[:_MOST_SHOWN]
    columns = {
        "instrument": dose["instrument"],
        "on the dose": significant(dose["estimate"]),
        "SE (dose)": significant(dose["std_error"]),
        "on the outcome": significant(outcome["estimate"]),
        "SE (outcome)": significant(outcome["std_error"]),
        "": "",
    }
    return Section("The first stage and the reduced form", sentences, pd.DataFrame(columns))


def _moved_doses(stage: FirstStage) -> str:
    doses = stage.doses
    moved = doses[(doses["lower"] > 0) | (doses["upper"] < 0)]
    if moved.empty:
        return "At no dose do they significantly change the chance of reaching it."
    peak = moved["dose"].iloc[np.argmax(moved["shift"].abs())]
    first, most, last = dose_labels(pd.Series([moved["dose"].min(), peak, moved["dose"].max()]))
    if len(moved) == 1:
        return f"They significantly change only the chance of a dose of at least {first}."
    return (
        f"They significantly change the chance of reaching {len(moved)} of the {len(doses)} doses "
        f"tried, from {first} to {last}, and most of all {most}."
    )
