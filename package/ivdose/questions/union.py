"""Limits that hold if the assumption of any one route does.

A *route* is an assumption with its estimators. The limits are the union of the intervals of the
routes that their own tests do not rule out. Part of the error rate pays for those tests (Berger and
Boos 1994), so the true route's interval is included, and covers, with at least the stated chance.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.arrays import FloatArray
from ivdose.data.doses import as_doses
from ivdose.data.settings import check_probability
from ivdose.questions.answers import Answers
from ivdose.questions.constants import MOST_REPLACED, SHARE_SPENT_ON_TESTS, WIDEST_LOCAL_INTERVAL
from ivdose.questions.effects import Estimate
from ivdose.questions.scales import ScaleName
from ivdose.questions.tables import default_doses

_LIMITS = ["lower", "upper", "band_lower", "band_upper"]


class Route:
    """The fits under one assumption. A second fit stands in where the first has too little.

    That is where the first is not identified, or its interval is several times as wide. If that
    holds for over a fifth of the rows, the second is used throughout.

    Attributes
    ----------
    main : Answers
        The fit that answers for most rows.
    """

    def __init__(self, fits: list[Answers]) -> None:
        self.main = fits[0]
        self._reserve = fits[1] if len(fits) > 1 else None
        self._spliced = False
        if self._reserve is not None:
            bins = self.main.curves[0].bins
            replaced = _too_little(self.main.curve(bins.dose), self._reserve.curve(bins.dose))
            self._spliced = bool(replaced.any())
            if np.average(replaced, weights=bins.mass) > MOST_REPLACED:
                self.main, self._reserve = self._reserve, None

    def curve(self, doses: ArrayLike, level: float) -> pd.DataFrame:
        """The table of `Fit.curve`, with the ``estimator`` that answers at each dose."""
        if self._reserve is None:
            return self.main.curve(doses, level).assign(estimator=self.main.record.estimator)
        table, reserve = (self._part(fit, doses, level) for fit in (self.main, self._reserve))
        replaced = _too_little(table, reserve)
        return pd.concat([table[~replaced], reserve[replaced]]).sort_index()

    def _part(self, fit: Answers, doses: ArrayLike, level: float) -> pd.DataFrame:
        """One of two fits' tables. Bands that are spliced share the error rate between them."""
        table = fit.curve(doses, level).assign(estimator=fit.record.estimator)
        if self._spliced:
            band = ["band_lower", "band_upper"]
            table[band] = fit.curve(doses, (1 + level) / 2)[band]
        return table

    def contrast(self, dose: float, reference: float, level: float, scale: ScaleName) -> Estimate:
        """From the main fit if it answers at both doses, and otherwise from the second."""
        answering = self.curve(np.r_[as_doses(dose), as_doses(reference)], level)["estimator"]
        own = (answering == self.main.record.estimator).all()
        fit = self.main if own or self._reserve is None else self._reserve
        return fit.contrast(dose, reference, level, scale=scale)


def _too_little(first: pd.DataFrame, second: pd.DataFrame) -> pd.Series:
    first_width, second_width = (each["upper"] - each["lower"] for each in (first, second))
    much_wider = first_width > WIDEST_LOCAL_INTERVAL * second_width
    return second["identified"] & (much_wider | ~first["identified"])


class RouteUnion:
    """Fits of the same rows, grouped by their assumption.

    Attributes
    ----------
    fits : dict
        By the name of their estimator.
    routes : dict
        A `Route` for each assumption.
    """

    def __init__(self, fits: Mapping[str, Answers]) -> None:
        self.fits = dict(fits)
        names = dict.fromkeys(fit.assume for fit in fits.values())
        self.routes = {
            name: Route([fit for fit in fits.values() if fit.assume == name]) for name in names
        }

    @property
    def first(self) -> Answers:
        """Any one fit, for what they all share: the rows, the roles and 2SLS."""
        return next(iter(self.fits.values()))

    def standing(self, level: float) -> list[str]:
        """The routes whose assumption the data do not rule out. There may be none."""
        least = ruling_out_p_value(level)
        tests = {name: route.main.assumption_test() for name, route in self.routes.items()}
        return [name for name, test in tests.items() if not test.p_value < least]

    def spanned(self, level: float) -> list[str]:
        """The routes that the limits span: those that stand, or all if none does."""
        return self.standing(level) or list(self.routes)

    def curve(self, at: ArrayLike | None, level: float) -> pd.DataFrame:
        """The table of `Comparison.curve`."""
        check_probability("level", level)
        doses = default_doses(self.first.curves[0].bins) if at is None else as_doses(at)
        route_level = level + ruling_out_p_value(level)
        spanned = {
            name: self.routes[name].curve(doses, route_level) for name in self.spanned(level)
        }
        table = pd.DataFrame({"dose": doses})
        for limit in _LIMITS:
            values = np.array([each[limit] for each in spanned.values()])
            table[limit] = values.min(axis=0) if limit.endswith("lower") else values.max(axis=0)
        table["identified"] = np.all([each["identified"] for each in spanned.values()], axis=0)
        own = {name: fit.curve(doses, level) for name, fit in self.fits.items()}
        for name, curve in own.items():
            table[[name, f"{name}_lower", f"{name}_upper"]] = curve[["estimate", "lower", "upper"]]
        table["line"] = self._line(doses)
        table["confounded"] = own[self._source_of_confounded()]["confounded"]
        reasons = pd.DataFrame({name: each["reason"] for name, each in spanned.items()})
        table["reason"] = [_joined(row) for row in reasons.to_dict("records")]
        return table

    def contrast(self, dose: float, reference: float, level: float, scale: ScaleName) -> Estimate:
        """See `Comparison.contrast`."""
        check_probability("level", level)
        route_level = level + ruling_out_p_value(level)
        every = {
            name: route.contrast(dose, reference, route_level, scale)
            for name, route in self.routes.items()
        }
        found = {name: every[name] for name in self.spanned(level)}
        each = list(found.values())
        notes = [
            f"{name.capitalize()} route: {one.note}" for name, one in found.items() if one.note
        ]
        if not self.standing(level):
            notes.append("Every route is ruled out, so these limits promise nothing.")
        identified = all(estimate.identified for estimate in each)
        return replace(
            each[0],
            estimate=float(np.median([estimate.estimate for estimate in each])),
            lower=min(estimate.lower for estimate in each),
            upper=max(estimate.upper for estimate in each),
            std_error=np.nan,
            level=level,
            identified=identified,
            reason=_joined({name: estimate.reason for name, estimate in found.items()}),
            p_value=self._p_value(every) if identified and self.standing(level) else np.nan,
            note=" ".join(notes),
        )

    def _p_value(self, contrasts: Mapping[str, Estimate]) -> float:
        """The least error rate at which every route is ruled out, or excludes no effect."""
        tests = [self.routes[name].main.assumption_test().p_value for name in contrasts]
        effects = [contrast.p_value for contrast in contrasts.values()]
        to_rule_out = np.nan_to_num(tests, nan=1.0) / SHARE_SPENT_ON_TESTS
        to_exclude = np.nan_to_num(effects, nan=1.0) / (1 - SHARE_SPENT_ON_TESTS)
        return min(float(np.minimum(to_rule_out, to_exclude).max()), 1.0)

    def disjoint(self, level: float) -> dict[tuple[str, str], pd.Series]:
        """For each pair of spanned routes that part anywhere, at which default doses they do."""
        doses = default_doses(self.first.curves[0].bins)
        curves = {name: self.routes[name].curve(doses, level) for name in self.spanned(level)}
        found = {}
        for pair in combinations(curves, 2):
            first, second = (curves[name].set_index("dose") for name in pair)
            apart = (first["lower"] > second["upper"]) | (second["lower"] > first["upper"])
            if apart.any():
                found[pair] = apart
        return found

    def _line(self, doses: FloatArray) -> FloatArray:
        line = self.first.record.line
        if line is None:
            return np.full(len(doses), np.nan)
        mean_dose, mean_outcome = line.centre
        return mean_outcome + line.estimate * (doses - mean_dose)

    def _source_of_confounded(self) -> str:
        """The first fit that smooths across all doses, whose confounded curve has no gaps."""
        smooth = (name for name, fit in self.fits.items() if np.isnan(fit.curves[0].bandwidth))
        return next(smooth, next(iter(self.fits)))


def ruling_out_p_value(level: float) -> float:
    """A route is ruled out below this p-value: 0.01 for 95% limits."""
    return SHARE_SPENT_ON_TESTS * (1 - level)


def _joined(reasons: Mapping[str, str]) -> str:
    """Each distinct reason once, after the routes that give it, unless all of them do."""
    routes: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        if reason:
            routes.setdefault(reason, []).append(name)
    if list(routes.values()) == [list(reasons)]:
        return next(iter(routes))
    return "; ".join(f"{', '.join(names)}: {reason}" for reason, names in routes.items())
