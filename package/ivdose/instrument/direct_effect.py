"""`DirectEffect`: a fit's limits when the instruments may act on the outcome directly."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from ivdose.curves.risks import cut_table
from ivdose.errors import DataError
from ivdose.estimators.run import Run, estimate
from ivdose.linear.constants import BREAKDOWN_TOLERANCE
from ivdose.linear.exclusion import Corner, DirectEffects, checked_bounds
from ivdose.linear.line import joined_intervals
from ivdose.output.findings import Section
from ivdose.output.numbers import dose_labels, significant
from ivdose.output.summary import as_text
from ivdose.questions.answers import Answers, Fitted
from ivdose.questions.doses import quartile_doses
from ivdose.questions.effects import Estimate, as_estimate
from ivdose.questions.union import Combined, Union, hull
from ivdose.reading.names import listing
from ivdose.threads import single_blas_thread

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_DOUBLINGS = 12
_TABLE_DOSES = 6
_LIMITS = ["lower", "upper", "band_lower", "band_upper"]


class DirectEffect:
    """Limits that hold if the instruments' direct effects on the outcome are within bounds.

    They are the union of the limits of refits, in each of which one allowed direct effect is
    taken out of the outcome (Conley, Hansen and Rossi). `Fit.direct_effect` makes one.

    Attributes
    ----------
    bounds : dict
        The greatest direct effect of one unit of each instrument, in the outcome's units.
    """

    def __init__(self, fit: Fitted, run: Run, bound: float | Mapping[str, float]) -> None:
        self._fit, self._run = fit, run
        self.bounds = checked_bounds(run.line_sample, bound)
        with single_blas_thread():
            self._effects = DirectEffects.of(run.line_sample, self.bounds)
        self._size = max(self.bounds.values())
        corners = self._effects.corners() if self._size else []
        self._refits: dict[tuple[Corner, float], Fitted] = {}
        # A curve's intervals widen as its instruments come to disagree, and not steadily.
        sizes = [self._size, self._size / 2] if self._effects.test.instruments > 1 else [self._size]
        refits = {str(each): self._refit(*each) for each in product(corners, sizes)}
        self._union = Union({"own": fit, **refits})
        self._lines = [self._without(corner, self._size).two_stage() for corner in corners]

    def curve(self, at: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
        """The curve, with limits that allow for the direct effect.

        Parameters
        ----------
        at : float or sequence of float, optional
        level : float
            As in `Fit.curve`.

        Returns
        -------
        DataFrame
            ``dose`` and the fit's own ``estimate``; ``bound_lower`` and ``bound_upper``, the range
            of the estimates; the widened ``lower``, ``upper``, ``band_lower`` and ``band_upper``;
            ``identified``, if every refit identifies the dose; and the ``reason`` if not.

        Examples
        --------
        >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="triangular")
        >>> bool(fit.direct_effect(0.05).curve(0.5).lower[0] < fit.curve(0.5).lower[0])
        True
        """
        own = self._fit.curve(at, level)
        each = [member.curve(own["dose"], level) for member in self._union.members.values()]
        estimates = [table["estimate"] for table in each]
        ends = {"bound_lower": np.min(estimates, axis=0), "bound_upper": np.max(estimates, axis=0)}
        limits = self._union.curve(own["dose"], level)[[*_LIMITS, "identified", "reason"]]
        union = own[["dose", "estimate"]].assign(**ends).join(limits)
        table = cut_table(union, self._fit.record.outcome_values)
        if "cut" in table:
            table["cut"] |= own["cut"]
        return table

    def contrast(self, a1: float, a0: float, level: float = 0.95) -> Estimate:
        """E[Y(a1)] − E[Y(a0)], with limits that allow for the direct effect.

        Parameters
        ----------
        a1, a0 : float
        level : float

        Returns
        -------
        Estimate
            Its ``estimate`` and ``std_error`` are the fit's own.

        Examples
        --------
        >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="triangular")
        >>> fit.direct_effect(0.05).contrast(0.5, -0.5).lower < fit.contrast(0.5, -0.5).lower
        True
        """
        union = _about(_contrast(self._fit, a1, a0, level), _contrast(self._union, a1, a0, level))
        possible = self._fit.record.difference_bounds
        if possible is None or not union.identified:
            return union
        return replace(
            union, lower=max(union.lower, possible[0]), upper=min(union.upper, possible[1])
        )

    def slope(self, level: float = 0.95) -> Estimate:
        """The slope of two-stage least squares, with the union of its Anderson-Rubin sets.

        That is over every allowed direct effect. As in `TwoStage`, with several instruments the
        limits also hold the usual intervals.

        Parameters
        ----------
        level : float

        Returns
        -------
        Estimate

        Examples
        --------
        >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="triangular")
        >>> fit.direct_effect(0.05).slope().upper > fit.two_stage().upper
        True
        """
        own, test = self._fit.two_stage().at_level(level), self._effects.test
        with single_blas_thread():
            intervals = [(own.lower, own.upper), *test.confidence_set(level)]
            for line in self._lines:
                intervals += joined_intervals(line.at_level(level))
            p_value = max(test.p_value(), *(line.p_value for line in (own, *self._lines)))
        numbers = {
            "estimate": own.estimate,
            "std_error": own.std_error,
            "lower": np.min(intervals),
            "upper": np.max(intervals),
            "p_value": p_value,
        }
        row = pd.Series({**numbers, "identified": True, "reason": "", "prior_share": 0.0})
        return replace(as_estimate("Slope of two-stage least squares", row, level), note=own.note)

    def breakdown(self, a1: float, a0: float, level: float = 0.95) -> float:
        """The size of direct effect at which a contrast stops being significant.

        The search refits the curve about six times, and is precise to a percent.

        Parameters
        ----------
        a1, a0 : float
        level : float

        Returns
        -------
        float
            In the units of ``bounds``; if those differ, it is the greatest, with the others in
            proportion. It is 0 if the contrast is not significant to begin with, and infinite
            if no direct effect that was tried overturns it.

        Examples
        --------
        >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="triangular")
        >>> size = fit.direct_effect(0.05).breakdown(0.5, -0.5)
        >>> fit.direct_effect(1.05 * size).contrast(0.5, -0.5).lower < 0
        True
        """
        own = _contrast(self._fit, a1, a0, level)
        if not own.identified or own.lower <= 0 <= own.upper:
            return 0.0
        start = min(abs(own.lower), abs(own.upper))

        def margin(size: float, corner: Corner) -> float:
            """How far the interval is from zero, on the side where it began."""
            found = _contrast(self._refit(corner, size), a1, a0, level) if size else own
            return max(found.lower if own.lower > 0 else -found.upper, -start)

        # The first guess is the size that would overturn the contrast of a straight line.
        low, high = 0.0, start / abs(a1 - a0) / (np.abs(self._effects.leverages).sum() or 1.0)
        for _ in range(_MOST_DOUBLINGS):
            overturning = [each for each in self._effects.corners() if margin(high, each) <= 0]
            if overturning:
                precision = {"xtol": 1e-6 * high, "rtol": BREAKDOWN_TOLERANCE}
                return min(brentq(margin, low, high, (each,), **precision) for each in overturning)
            low, high = high, 2 * high
        return np.inf

    @property
    def notes(self) -> tuple[str, ...]:
        """What the limits allow for, and what they do not."""
        sizes = {f"{size:g}" for size in self.bounds.values()}
        if len(sizes) == 1:
            extent = f"{sizes.pop()} for each unit of {listing(self.bounds)}"
        else:
            extent = ", ".join(f"{size:g} a unit of {name!r}" for name, size in self.bounds.items())
        notes = [
            f"The instruments may raise or lower the outcome directly, by up to {extent}. That "
            "effect is taken to be a straight line, and the same for everyone."
        ]
        if any(column.labels is not None for column in self._effects.instruments):
            notes.append("Of a categorical instrument, any two categories may differ by that much.")
        if not self._effects.is_searched_in_full:
            notes.append(
                "With so many instruments or categories, only the two patterns of direct effects "
                "that move a straight line the most were tried. Another pattern may move a bend in "
                "the curve further, so its limits may be too narrow."
            )
        if self._has_link:
            notes.append(
                "The outcome less a direct effect cannot take this fit's link. So the curve's "
                "limits are moved by as much as the direct effect moves a fit without one, which "
                "is an approximation."
            )
        return tuple(notes)

    def summary(self, at: ArrayLike | None = None, level: float = 0.95) -> str:
        """The widened slope, interquartile contrast and curve, and what overturns that contrast.

        Parameters
        ----------
        at : float or sequence of float, optional
            The doses of the table.
        level : float

        Returns
        -------
        str

        Examples
        --------
        >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="triangular")
        >>> print(fit.direct_effect(0.05).summary())
        If the instruments act on Y directly
        ...
        """
        title = f"If the instruments act on {self._fit.record.roles.outcome} directly"
        contrasts = overturned_contrasts(self, self._fit, (), level)
        section = direct_effect_section(self, contrasts, at, level)
        return as_text(title, list(self._fit.record.alerts), {}, [section])

    def plot(self, *, level: float = 0.95, ax: Axes | None = None) -> Figure:
        """Draw the curve with its own interval, inside the one that allows for the direct effect.

        Parameters
        ----------
        level : float
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="triangular")
        >>> fit.direct_effect(0.05).plot().savefig("direct-effect.png")
        """
        from ivdose.instrument.plots import plot_widened  # matplotlib is slow to load

        return plot_widened(self._fit, self.curve(level=level), self._size, level, ax)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<ivdose.DirectEffect of up to {self._size:g} a unit of {listing(self.bounds)}>"

    @property
    def _has_link(self) -> bool:
        return bool(self._fit.record.options.get("link", "identity") != "identity")

    def _refit(self, corner: Corner, size: float) -> Answers:
        """The fit as it would be without one direct effect."""
        if not self._has_link:
            return self._without(corner, size)
        opposite = tuple(-sign for sign in corner)
        return Combined(
            _moved,
            linked=self._fit,
            forward=self._without(corner, size),
            backward=self._without(opposite, size),
        )

    def _without(self, corner: Corner, size: float) -> Fitted:
        """The same estimator, with no link, on the outcome less that direct effect."""
        if (corner, size) not in self._refits:
            sample = self._run.line_sample
            outcome = sample.outcome - self._effects.effect(corner, size)
            run = estimate(replace(sample, outcome=outcome), replace(self._run.settings, link=None))
            self._refits[corner, size] = Fitted(run.record, run.curves)
        return self._refits[corner, size]


def _contrast(fit: Answers, a1: float, a0: float, level: float) -> Estimate:
    found = fit.contrast(a1, a0, level)
    if not isinstance(found, Estimate):
        raise DataError("A contrast takes two single doses here, such as contrast(12, 10).")
    return found


def _about(own: Estimate, union: Estimate) -> Estimate:
    """The union's limits, about the fit's own estimate."""
    if not union.identified:
        return union
    return replace(union, estimate=own.estimate, std_error=own.std_error)


def _moved(linked: pd.DataFrame, forward: pd.DataFrame, backward: pd.DataFrame) -> pd.DataFrame:
    """The answer under a link, moved by as much as a direct effect moves a fit without one.

    A risk less a direct effect γZ is no risk, so it is refitted under the identity, at γ and at
    −γ. Half of the difference between those two estimates is what γ does. There is no p-value.
    """
    shift = (forward["estimate"] - backward["estimate"]) / 2
    moved = hull({"linked": linked, "forward": forward, "backward": backward})
    for column in moved.columns.intersection(["estimate", *_LIMITS]):
        moved[column] = (linked[column] + shift).where(moved["identified"], moved[column])
    return moved.assign(p_value=np.nan) if "p_value" in moved else moved


def overturned_contrasts(
    effect: DirectEffect, fit: Answers, pairs: Sequence[tuple[float, float]], level: float
) -> list[tuple[Estimate, float]]:
    """Each widened contrast with its breakdown. Without ``pairs``, the interquartile one."""
    if not pairs:
        quartiles = quartile_doses(fit, fit.curve(level=level), level)
        pairs = [quartiles] if quartiles else []
    return [(effect.contrast(*pair, level), effect.breakdown(*pair, level)) for pair in pairs]


def direct_effect_section(
    effect: DirectEffect,
    contrasts: Sequence[tuple[Estimate, float]],
    at: ArrayLike | None,
    level: float,
) -> Section:
    """The widened results, for a summary or a report."""
    sentences = [*effect.notes, f"{str(effect.slope(level)).rstrip('.')}."]
    for contrast, size in contrasts:
        if size == 0:
            fate = "It is not significant even without a direct effect."
        elif size == np.inf:
            fate = "No direct effect that was tried overturns it."
        else:
            fate = f"It stops being significant at a direct effect of {size:.2g}."
        sentences.append(f"{str(contrast).rstrip('.')}. {fate}")
    curve = effect.curve(at, level)
    if at is None:
        curve = curve[curve["identified"]] if curve["identified"].any() else curve
        places = np.linspace(0, len(curve) - 1, min(_TABLE_DOSES, len(curve)))
        curve = curve.iloc[places.round().astype(int)]
    columns = {
        "dose": dose_labels(curve["dose"]),
        **{name: significant(curve[name]) for name in ("estimate", "lower", "upper")},
        "not identified because": curve["reason"].to_numpy(),
    }
    heading = f"Allowing for a direct effect, with {100 * level:g}% limits"
    return Section(heading, sentences, pd.DataFrame(columns))
