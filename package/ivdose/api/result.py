"""`Fit`: the questions that a fitted curve answers, and the ways to show and keep it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ivdose.api.row_answers import RowAnswers
from ivdose.instrument.direct_effect import DirectEffect
from ivdose.output import report, storage
from ivdose.output.findings import falsification_section, findings, scope
from ivdose.output.plot_options import DoseAxisName, PlotOptions
from ivdose.output.summary import summary
from ivdose.questions.answers import Fitted
from ivdose.questions.scales import ScaleName
from ivdose.terminal import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Fit(Fitted, RowAnswers):
    """A fitted dose-response curve. `ivdose.fit` and `ivdose.load` make one.

    A saved fit holds no rows, so a loaded one refuses the questions that go back to them. Those are
    `subgroups`, `given`, `effect_by`, `dose_rule`, `shift`, `reached`, `first_stage`, `placebo`
    and `direct_effect`; and the local estimator's `falsification`, `relevance`, `distribution`,
    `quantiles`, `scores` and `splits`.
    """

    def direct_effect(self, bound: float | Mapping[str, float]) -> DirectEffect:
        """Widen the limits for a direct effect of the instruments on the outcome.

        The curve is refitted twice for one instrument, and up to eight times for several.

        Parameters
        ----------
        bound : float, or dict of float by instrument
            The most that one unit of an instrument may change the outcome, in either direction,
            other than through the dose. Two categories of an instrument may differ by as much. An
            instrument that a dict leaves out has no direct effect.

        Returns
        -------
        DirectEffect

        References
        ----------
        Conley, Hansen and Rossi (2012), for the union of intervals.

        Examples
        --------
        >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="triangular")
        >>> print(fit.direct_effect(0.01).contrast(0.5, -0.5))
        E[Y(0.5)] - E[Y(-0.5)]: ... (95% interval ... to ...
        """
        return DirectEffect(self, self._with_instruments("direct_effect"), bound)

    def summary(
        self, at: ArrayLike | None = None, level: float = 0.95, *, details: bool = False
    ) -> str:
        """The findings on one screen: warnings, effects, tests, and the curve at a few doses.

        Parameters
        ----------
        at : float or sequence of float, optional
            The doses of the table.
        level : float
            The confidence level.
        details : bool
            Add more doses, the settings, the diagnostics, every note and the assumptions.

        Returns
        -------
        str

        Examples
        --------
        >>> print(fit.summary())
        Dose-response of Y to A
        ...
        - Average slope over doses from ...
        """
        return summary(findings(self, at, level), details)

    def plot(
        self,
        *,
        level: float = 0.95,
        ax: Axes | None = None,
        reference: float | None = None,
        scale: ScaleName = "difference",
        slopes: bool = False,
        line: bool = False,
        dose_axis: DoseAxisName = "auto",
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
        hide: str | Iterable[str] = (),
        greyscale: bool = False,
    ) -> Figure:
        """Draw the curve, its bands, the confounded curve, the doses, and what is not identified.

        Parameters
        ----------
        level : float
            The confidence level.
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.
        reference : float, optional
        scale : {"difference", "ratio", "odds"}
            As in `curve`. Ratios are drawn on a logarithmic axis.
        slopes : bool
            Draw `derivative` in place of the curve.
        line : bool
            Add the line of two-stage least squares.
        dose_axis : {"auto", "linear", "uneven"}
            An uneven axis spreads skewed doses out. It would bend the line, so ``"auto"`` takes it
            only if that is not drawn.
        xlabel, ylabel, title : str, optional
            Drawn as they are written.
        hide : str or list of str
            Layers to leave out: ``"estimate"``, ``"interval"``, ``"band"``, ``"confounded"``,
            ``"unidentified"``, ``"doses"``, ``"legend"``, and the ``"banner"`` of warnings.
        greyscale : bool
            Use no colour.

        Returns
        -------
        matplotlib Figure
            The one that holds ``ax``, if that is given.

        Examples
        --------
        >>> figure = fit.plot(reference=0, hide=["confounded", "doses"], greyscale=True)
        >>> figure.savefig("figure.pdf")
        """
        options = PlotOptions.among(locals())
        from ivdose.output.curve_plot import plot_curve  # matplotlib is slow to load

        return plot_curve(self, level, ax, options)

    def report(
        self, path: str | os.PathLike[str], *, level: float = 0.95, falsification: bool = False
    ) -> None:
        """Write one self-contained HTML page, with the plot and all that `summary` can say.

        Parameters
        ----------
        path : str or path
        level : float
            The confidence level.
        falsification : bool
            Add the table of `falsification`.

        Examples
        --------
        >>> fit.report("report.html")
        """
        extras = (falsification_section(self.falsification()),) if falsification else ()
        report.write_report(findings(self, None, level, extras), self.plot(level=level), path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, without its rows, for `ivdose.load`. The write is atomic.

        Parameters
        ----------
        path : str or path

        Examples
        --------
        >>> fit.save("fit.ivdose")
        """
        storage.save(self.record, self.curves, path)

    def _mapped(self, change: Callable[[Fitted], Fitted], retest: bool = False) -> Fit:
        changed = change(self)
        return Fit(changed.record, changed.curves, changed._run)

    def __repr__(self) -> str:
        roles = self.record.roles
        rows = f"{self.rows:,} rows{scope(self.record)}"
        return printable(
            f"<ivdose.Fit of {roles.outcome!r} on {roles.treatment!r}, {rows}>", keep_lines=False
        )

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return report.notebook_html(findings(self, None, 0.95), self.plot())
