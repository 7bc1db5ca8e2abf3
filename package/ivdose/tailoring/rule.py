"""`DoseRule`: a learned rule as users see it, apply it and keep it."""

from __future__ import annotations

import json
import os
import warnings
from dataclasses import asdict, dataclass
from functools import partial
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray
from ivdose.errors import DataError, IvdoseWarning
from ivdose.output import report
from ivdose.output.findings import Section
from ivdose.output.summary import as_text
from ivdose.questions.effects import Estimate
from ivdose.reading.files import read_table
from ivdose.reading.frames import as_frame
from ivdose.reading.names import listing
from ivdose.tailoring.constants import FARTHEST_COVARIATE
from ivdose.tailoring.covariates import Covariate
from ivdose.tailoring.policy import Policy
from ivdose.writing.archive import opened_archive, read_array, read_header, write_archive

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMAT, _VERSION, RULE_HEADER = "ivdose-rule", 1, "rule.json"
_SHORT_TABLE = 5


@dataclass(frozen=True, repr=False)
class DoseRule:
    """The best dose for each person. `Fit.dose_rule` and `ivdose.load` make one.

    Attributes
    ----------
    goal : {"highest", "lowest"}
    outcome, treatment : str
    gain : Estimate
        By how much the mean outcome is better under the rule than under the best single dose. It is
        positive if the rule helps, whichever the goal.
    table : DataFrame
        The doses that it gives the fitted rows, along each ``covariate``: at some ``value``, their
        mean ``dose``, and their ``lower`` and ``upper`` decile. It is empty if there is no rule.
    alerts, notes : tuple of str
        What was said against the fit itself; and that, with all else to keep in mind.
    """

    goal: str
    outcome: str
    treatment: str
    gain: Estimate
    table: pd.DataFrame
    alerts: tuple[str, ...]
    notes: tuple[str, ...]
    _policy: Policy | None

    @property
    def single_dose(self) -> float:
        """The best dose if all must get the same, or NaN if there is no rule."""
        return self._policy.single_dose if self._policy else np.nan

    @property
    def on(self) -> tuple[str, ...]:
        """The covariates that it uses."""
        return tuple(each.name for each in self._policy.covariates) if self._policy else ()

    @property
    def finding(self) -> str:
        """Whether tailoring helps, in a sentence."""
        if self._policy is None:
            return f"There is no evidence that tailoring helps, and no rule: {self.gain.reason}."
        single = f"{self.treatment} = {self.single_dose:.4g}"
        if self.gain.lower > 0:
            return f"Tailoring the dose does better than the best single one, {single}."
        return f"There is no evidence that tailoring helps. The best single dose is {single}."

    def predict(self, rows: Any) -> FloatArray:
        """The dose for each row.

        A number slightly beyond the fitted rows' range is taken at its edge, with a warning. One
        far beyond it, a missing value and an unseen category are refused.

        Parameters
        ----------
        rows : table or path
            With the columns of ``on``.

        Returns
        -------
        array

        Examples
        --------
        >>> draw = ivdose.simulate("tailored", 2000)
        >>> rule = ivdose.fit(draw.frame, **draw.roles, assume="separable").dose_rule()
        >>> (rule.predict({"L": [-0.3, 0.3]}) > 0).tolist()
        [False, True]
        """
        if self._policy is None:
            raise DataError(self.finding)
        if isinstance(rows, dict):
            rows = {name: np.atleast_1d(v) if np.isscalar(v) else v for name, v in rows.items()}
        frame = read_table(rows) if isinstance(rows, str | os.PathLike) else as_frame(rows)
        covariates = self._policy.covariates
        values = np.array([each.read(frame, FARTHEST_COVARIATE) for each in covariates])
        ends = np.array([each.places[[0, -1]] for each in covariates])
        beyond = (values < ends[:, :1]) | (values > ends[:, 1:])
        if beyond.any():
            names = listing(compress(self.on, map(np.any, beyond)))
            warnings.warn(
                f"In {beyond.any(axis=0).sum():,} of the rows, {names} lies beyond the fitted "
                "rows' range. They get the dose for the nearest value in it.",
                IvdoseWarning,
                stacklevel=2,
            )
        return self._policy(values)

    def summary(self) -> str:
        """Whether tailoring helps and by how much, and the doses that the rule gives.

        Returns
        -------
        str

        Examples
        --------
        >>> draw = ivdose.simulate("tailored", 2000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="separable")
        >>> print(fit.dose_rule().summary())
        Tailoring the dose does better than the best single one, A = ...
        """
        return as_text(self.finding, list(self.alerts), {}, self._sections())

    def plot(self, column: str | None = None, *, ax: Axes | None = None) -> Figure:
        """Draw the doses that the rule gives along a covariate, and the best single dose.

        Parameters
        ----------
        column : str, optional
            One of ``on``. By default, the one along which the dose changes most.
        ax : matplotlib Axes, optional

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> draw = ivdose.simulate("tailored", 2000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="separable")
        >>> fit.dose_rule().plot().savefig("rule.png")
        """
        from ivdose.tailoring.plots import plot_rule  # matplotlib is slow to load

        return plot_rule(self, *self._along(column), ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rule, without any rows, for `ivdose.load`. The write is atomic.

        Parameters
        ----------
        path : str or path

        Examples
        --------
        >>> draw = ivdose.simulate("tailored", 2000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="separable")
        >>> fit.dose_rule().save("rule.ivdose")
        >>> ivdose.load("rule.ivdose").on
        ('L',)
        """
        words = {
            name: getattr(self, name)
            for name in ("goal", "outcome", "treatment", "alerts", "notes")
        }
        header = {"format": _FORMAT, "format_version": _VERSION, **words, "covariates": []}
        header |= {"gain": asdict(self.gain), "table": self.table.to_dict("list")}
        arrays: dict[str, Any] = {}
        if policy := self._policy:
            arrays = {name: x for name, x in vars(policy).items() if name != "covariates"}
            for j, each in enumerate(policy.covariates):
                header["covariates"].append({"name": each.name, "categories": each.categories})
                arrays |= {f"{j}/places": each.places, f"{j}/table": each.table}
        write_archive(path, RULE_HEADER, json.dumps(header, indent=1, default=str), arrays)

    def _along(self, column: str | None) -> tuple[Covariate, pd.DataFrame]:
        """A covariate, and its part of ``table``."""
        if self._policy is None:
            raise DataError(self.finding)
        if column is None:
            column = self.table.groupby("covariate", sort=False)["dose"].std(ddof=0).idxmax()
        if column not in self.on:
            raise DataError(f"The rule does not use {column!r:.60}. It uses {listing(self.on)}.")
        part = self.table[self.table["covariate"] == column]
        return self._policy.covariates[self.on.index(column)], part

    def _sections(self) -> list[Section]:
        others = [note for note in self.notes if note not in self.alerts]
        if self._policy is None:
            return [Section("Notes", others)]
        covariate, part = self._along(None)
        values = part["value"].map(str)
        if covariate.categories is None:
            part = part.iloc[np.unique(np.linspace(0, len(part) - 1, _SHORT_TABLE).round())]
            values = part["value"].map("{:.4g}".format)
        columns = {"mean dose": "dose", "lower decile": "lower", "upper decile": "upper"}
        doses = {heading: part[name].map("{:.4g}".format) for heading, name in columns.items()}
        shown = pd.DataFrame({f"{covariate.name} ": values, **doses, "": ""})
        heading = f"The rule for the {self.goal} mean {self.outcome}, from {', '.join(self.on)}"
        return [Section(heading, [str(self.gain), *others], shown)]

    def __repr__(self) -> str:
        return f"<ivdose.DoseRule for the {self.goal} {self.outcome!r}, on {listing(self.on)}>"

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        picture = report.picture(self.plot()) if self._policy else ""
        first = report.box([self.finding, *self.alerts], not self.gain.lower > 0)
        return report.fragment(first + picture + report.sections(*self._sections()))


def load_rule(path: str | os.PathLike[str]) -> DoseRule:
    """What `DoseRule.save` wrote."""
    with opened_archive(path, "rule") as archive:
        header = read_header(archive, RULE_HEADER, _FORMAT, _VERSION)
        array = partial(read_array, archive)
        covariates = [
            Covariate(places=array(f"{j}/places"), table=array(f"{j}/table"), **each)
            for j, each in enumerate(header["covariates"])
        ]
        policy = None
        if covariates:
            arrays = {name: array(name) for name in ("candidates", "places", "bounds")}
            policy = Policy(
                covariates=covariates, single_dose=float(array("single_dose")), **arrays
            )
        return DoseRule(
            goal=header["goal"],
            outcome=header["outcome"],
            treatment=header["treatment"],
            gain=Estimate(**header["gain"]),
            table=pd.DataFrame(header["table"]),
            alerts=tuple(header["alerts"]),
            notes=tuple(header["notes"]),
            _policy=policy,
        )
