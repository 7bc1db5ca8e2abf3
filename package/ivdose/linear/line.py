"""`TwoStage`: the result of two-stage least squares, and how it reads."""

from __future__ import annotations

from dataclasses import InitVar, dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ivdose.data.roles import Roles
from ivdose.data.settings import check_probability
from ivdose.linear.anderson_rubin import AndersonRubin, Intervals
from ivdose.linear.coefficients import Coefficients
from ivdose.linear.constants import TEST_SIZE
from ivdose.linear.overidentification import Overidentification, not_tested
from ivdose.numerics.fieller import normal_critical
from ivdose.terminal import bullets, first_sentence, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NOT_SAVED = "this fit was saved by a release without it. Fit the data again to get it"


@dataclass(frozen=True)
class LeastSquares:
    """The slope of ordinary least squares with the same controls, which ignores confounding.

    Attributes
    ----------
    estimate : float
    std_error : float
        Of the same kind as that of `TwoStage`.
    """

    estimate: float
    std_error: float

    def __str__(self) -> str:
        return f"Least squares: slope {self.estimate:.4g} (standard error {self.std_error:.3g})."


@dataclass(frozen=True)
class Inputs:
    """What a `TwoStage` keeps beside its fields, to be restated at any level.

    Attributes
    ----------
    test : AndersonRubin
    remarks : tuple of str
        The sentences of ``note`` that hold at every level.
    data_notes : tuple of str
        Those about the data, which a `Fit` has among its own notes.
    cautions : tuple of str
        What puts the line's figures in doubt. The first sentence of each is part of ``note``.
    roles : Roles or None
    clusters : int or None
        As in `Record`.
    coefficients : dict
        Those of the ``first_stage`` and of the ``reduced_form``.

    A fit that was saved in format 3 lacks the last four.
    """

    test: AndersonRubin
    remarks: tuple[str, ...]
    data_notes: tuple[str, ...]
    cautions: tuple[str, ...] = ()
    roles: Roles | None = None
    clusters: int | None = None
    coefficients: dict[str, Coefficients] = field(default_factory=dict)


@dataclass(frozen=True, repr=False)
class TwoStage:
    """The slope of classical two-stage least squares.

    It is the curve's slope only if the curve is a line. Otherwise it is an average of slopes, over
    the doses and the people that the instrument moves.

    Attributes
    ----------
    estimate : float
    std_error : float
        Robust or clustered. The variance is multiplied by n/(n − k) for k parameters, or with G
        clusters by G/(G − 1) · (n − 1)/(n − k). k leaves out effects nested in the clusters.
    lower, upper : float
        The ends of ``confidence_set``. Instruments that disagree shrink that set, to nothing at
        worst, so with several these also hold the usual interval, the estimate ± t standard errors.
    first_stage_f : float
        The Wald statistic of the instruments over their number, with the same kind of variance.
    level : float
    rows, instruments : int
        A categorical instrument counts once for each category but the first.
    centre : pair of floats
        The mean dose and the mean outcome, through which the line passes.
    note : str
        The caveats of these figures in brief, or empty. It is printed wherever they are. `notes`
        has them in full, with what concerns the data.
    effective_f : float
        The effective F of Montiel Olea and Pflueger (2013).
    p_value : float
        The Anderson-Rubin p-value of a slope of zero.
    confidence_set : tuple of (lower, upper) pairs
        The slopes that the Anderson-Rubin test does not reject. It stays valid under weak
        instruments, and may then be two rays or the whole line. With several it may be empty.
    least_squares : LeastSquares
    overidentification : Overidentification
    critical_f : float
        The instruments count as weak if ``effective_f`` is below this. It is the simplified
        critical value of Montiel Olea and Pflueger, for a bias of 10% and a test of size 5%.

    Notes
    -----
    A fit that was saved in format 2 lacks the last six: they are NaN, or None.
    """

    estimate: float
    std_error: float
    lower: float
    upper: float
    first_stage_f: float
    level: float
    rows: int
    instruments: int
    centre: tuple[float, float]
    note: str
    # These follow from the same rows, and may be NaN, which would make a line unequal to itself.
    effective_f: float = field(default=np.nan, compare=False)
    p_value: float = field(default=np.nan, compare=False)
    confidence_set: Intervals | None = None
    least_squares: LeastSquares | None = None
    overidentification: Overidentification = field(default=not_tested(_NOT_SAVED), compare=False)
    critical_f: float = field(default=np.nan, compare=False)
    # No field, so that its arrays stay out of `dataclasses.asdict` and of JSON.
    _inputs: InitVar[Inputs | None] = None

    def __post_init__(self, _inputs: Inputs | None) -> None:
        object.__setattr__(self, "_inputs", _inputs)

    def at_level(self, level: float) -> TwoStage:
        """The same line, with its confidence set at another level.

        Parameters
        ----------
        level : float

        Returns
        -------
        TwoStage
            If it comes from a fit saved in format 2, the limits at a new level are NaN.

        Examples
        --------
        >>> draw = ivdose.simulate("paper", 1000, seed=1)
        >>> line = ivdose.two_stage(draw.frame, **draw.roles)
        >>> line.lower < line.at_level(0.8).lower < line.estimate
        True
        """
        check_probability("level", level)
        inputs = inputs_of(self)
        if inputs is None:
            unknown = replace(self, level=level, lower=np.nan, upper=np.nan)
            return self if level == self.level else unknown
        test = inputs.test
        confidence_set = test.confidence_set(level)
        line = replace(self, level=level, confidence_set=confidence_set)
        says_nothing = not confidence_set and test.is_weak()
        intervals = ((-np.inf, np.inf),) if says_nothing else joined_intervals(line)
        own = map(first_sentence, _instrument_notes(self, test, confidence_set))
        return replace(
            line,
            lower=float(np.min(intervals)),
            upper=float(np.max(intervals)),
            note=" ".join([*own, *inputs.remarks, *map(first_sentence, inputs.cautions)]),
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """What to keep in mind about the slope, and then about the data."""
        inputs = inputs_of(self)
        return (*caveats(self), *(inputs.data_notes if inputs else ()))

    @property
    def disagreement(self) -> str:
        """A sentence if the instruments disagree among themselves about the slope, or else empty.

        Both Hansen's J and its continuously updated form must reject at 5%. Alone, the first
        rejects too often with many weak instruments, and the second with many small categories.
        """
        inputs = inputs_of(self)
        updated = inputs.test.agreement_p_value() if inputs else np.nan
        p_value = np.fmax(self.overidentification.p_value, updated)
        if not p_value < TEST_SIZE:
            return ""
        evidence = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
        return (
            f"The instruments disagree among themselves about the slope ({evidence}): either one "
            "is invalid, or the curve bends, or the effect varies between those whom they move. "
            "Try them one at a time."
        )

    @property
    def finding(self) -> str:
        """The slope, its confidence set, the strength of the instruments and ``note``, in words."""
        return printable(f"{self._figures()} {self.note}").strip()

    def summary(self, level: float | None = None) -> str:
        """The slope beside that of least squares, the tests, and the notes.

        Parameters
        ----------
        level : float, optional
            By default the line's own.

        Returns
        -------
        str

        Examples
        --------
        >>> draw = ivdose.simulate("paper", 1000, seed=1)
        >>> print(ivdose.two_stage(draw.frame, **draw.roles).summary(level=0.9))
        Two-stage least squares, from 1,000 rows and 1 instrument
        ...
        - 90% Anderson-Rubin interval ...
        """
        line = self if level is None else self.at_level(level)
        slope = [f"Slope {line.estimate:.4g} (standard error {line.std_error:.3g})."]
        limits = line._limits()
        slope.append(f"{limits[0].upper()}{limits[1:]}.")
        if not np.isnan(line.p_value):
            slope.append(f"Anderson-Rubin test of a slope of zero: p = {line.p_value:.2g}.")
        if line.least_squares:
            slope.append(f"{line.least_squares} It ignores confounding.")
        strength = [f"First-stage F {f_text(line.first_stage_f)}."]
        if line.instruments > 1:
            strength.append(f"Effective F {f_text(line.effective_f)}.")
        if not np.isnan(line.critical_f):
            strength[-1] += f" Montiel Olea and Pflueger's critical value is {line.critical_f:.1f}."
        if line.instruments > 1:
            strength.append(str(line.overidentification))
        instruments = "1 instrument" if line.instruments == 1 else f"{line.instruments} instruments"
        lines = [f"Two-stage least squares, from {line.rows:,} rows and {instruments}"]
        lines += ["", "The slope", *bullets(slope), "", "The instruments", *bullets(strength)]
        if line.notes:
            lines += ["", "Notes", *bullets(line.notes)]
        return "\n".join(lines)

    def plot(self, *, level: float | None = None, ax: Axes | None = None) -> Figure:
        """Draw least squares, two-stage least squares and the Anderson-Rubin set on one axis.

        Parameters
        ----------
        level : float, optional
            By default the line's own.
        ax : matplotlib Axes, optional
            Where to draw. By default in a new figure.

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> draw = ivdose.simulate("paper", 1000, seed=1)
        >>> ivdose.two_stage(draw.frame, **draw.roles).plot().savefig("slopes.png")
        """
        from ivdose.linear.plot import plot_slopes  # matplotlib is slow to load

        return plot_slopes(self if level is None else self.at_level(level), ax)

    def _figures(self) -> str:
        strength = f"first-stage F {f_text(self.first_stage_f)}"
        if self.instruments > 1 and not np.isnan(self.effective_f):
            strength += f", effective F {f_text(self.effective_f)}"
        return (
            f"Two-stage least squares: slope {self.estimate:.4g} (standard error "
            f"{self.std_error:.3g}; {self._limits()}); {strength}."
        )

    def _limits(self) -> str:
        percent = f"{100 * self.level:g}%"
        if np.isnan(self.lower):
            return f"no {percent} interval was saved with this fit"
        limits = quoted_limits(self)
        if self.confidence_set == ():
            usual = f", usual interval {_in_words(limits)}" if np.isfinite(self.lower) else ""
            return f"{percent} Anderson-Rubin set empty{usual}"
        kind = "set" if len(limits) > 1 else "interval"
        widened = "" if self.confidence_set in (None, limits) else ", joined with the usual one"
        return f"{percent} Anderson-Rubin {kind} {_in_words(limits)}{widened}"

    def __str__(self) -> str:
        return printable(" ".join([self._figures(), *self.notes]))

    def __repr__(self) -> str:
        return (
            f"<ivdose.TwoStage: slope {self.estimate:.4g}, standard error {self.std_error:.3g}, "
            f"{self.rows:,} rows>"
        )


def inputs_of(line: TwoStage) -> Inputs | None:
    """None for a line that was saved in format 2."""
    inputs: Inputs | None = vars(line).get("_inputs")
    return inputs


def caveats(line: TwoStage) -> tuple[str, ...]:
    """What must be said wherever a figure of the line is printed. ``note`` is this in brief."""
    inputs = inputs_of(line)
    if inputs is None or line.confidence_set is None:
        return (line.note,) if line.note else ()
    own = _instrument_notes(line, inputs.test, line.confidence_set)
    return (*own, *inputs.remarks, *inputs.cautions)


def joined_intervals(line: TwoStage) -> Intervals:
    """The Anderson-Rubin set, and with several instruments the usual interval too."""
    intervals = line.confidence_set or ()
    if line.instruments == 1 or intervals == ((-np.inf, np.inf),):
        return intervals
    margin = t_critical(line, line.level) * line.std_error
    return (*intervals, (line.estimate - margin, line.estimate + margin))


def quoted_limits(line: TwoStage) -> Intervals:
    """What is printed with the slope: from ``lower`` to ``upper``, or a set with two rays."""
    if line.confidence_set and len(line.confidence_set) > 1 and line.upper == np.inf:
        return line.confidence_set
    return ((line.lower, line.upper),)


def t_critical(line: TwoStage, level: float) -> float:
    """How many standard errors the usual interval reaches to each side."""
    inputs = inputs_of(line)
    return inputs.test.reference.t_critical(level) if inputs else normal_critical(level)


def _in_words(intervals: Intervals) -> str:
    """Such as "0.1 to 0.3", or "-2 or less, and 4 or more"."""
    words = []
    for lower, upper in intervals:
        if lower == -np.inf:
            words.append("unbounded" if upper == np.inf else f"{upper:.4g} or less")
        else:
            words.append(
                f"{lower:.4g} or more" if upper == np.inf else f"{lower:.4g} to {upper:.4g}"
            )
    return ", and ".join(words)


def _instrument_notes(line: TwoStage, test: AndersonRubin, confidence_set: Intervals) -> list[str]:
    if not test.reference.is_possible:
        return ["There are too few clusters to test this many instruments: use fewer instruments."]
    notes = [disagreement] if (disagreement := line.disagreement) else []
    if test.is_weak():
        advice = "quote the interval, not the standard error"
        if not confidence_set:
            advice = "the standard error gives no interval in place of the empty Anderson-Rubin set"
        notes.append(
            "The instruments are weak, with an effective F under its critical value of "
            f"{test.critical_f():.1f}: {advice}."
        )
    elif not confidence_set:
        notes.append("The Anderson-Rubin set is empty, so the interval is the usual one.")
    return notes


def f_text(statistic: float) -> str:
    """An F statistic. That of an exact fit is rounding error, and gets no digits."""
    return "over 10,000,000" if statistic > 1e7 else f"{statistic:,.1f}"
