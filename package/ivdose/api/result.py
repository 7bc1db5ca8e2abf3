"""`Fit`: the questions that a fitted curve answers, and the ways to show and keep it."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ivdose.api.instrument_answers import InstrumentAnswers
from ivdose.api.splitting import split
from ivdose.api.subgroups import Subgroups
from ivdose.output import report, storage
from ivdose.output.findings import falsification_section, findings, scope
from ivdose.output.plot_options import DoseAxisName, PlotOptions
from ivdose.output.summary import summary
from ivdose.paper.identification.optimal_weight import LearnedWeight, load_weight
from ivdose.paper.identification.weight_file import holds_a_weight
from ivdose.questions.scales import ScaleName
from ivdose.terminal import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Fit(InstrumentAnswers):
    """A fitted dose-response curve. `ivdose.fit` and `ivdose.load` make one.

    `subgroups`, `first_stage`, `placebo` and `direct_effect` go back to the rows. So do
    `falsification`, `relevance`, `distribution`, `quantiles`, `scores` and `splits`, which belong
    to the additive route, as do `sensitivity` and `breakdown`. A saved fit holds no rows, so a
    loaded one answers only the questions that need none.
    """

    def subgroups(self, column: str) -> Subgroups:
        """Fit again within each category of a covariate, with the same settings.

        A group that cannot be fitted, as for want of rows, is left out with a warning.

        Parameters
        ----------
        column : str
            A covariate or a fixed effect, with at most 12 categories or values.

        Returns
        -------
        Subgroups

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("many", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="triangular")
        >>> list(fit.subgroups("group").fits)
        ['a', 'b']
        """
        found = split(self._source("subgroups"), column)
        fits = [Fit(group.run.record, group.run.curves, group.run) for group in found.groups]
        return Subgroups(self, found, fits)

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
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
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
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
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
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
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
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> fit.save("fit.ivdose")
        """
        storage.save(self.record, self.curves, path)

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


def load(path: str | os.PathLike[str]) -> Fit | LearnedWeight:
    """Open what `Fit.save` or `LearnedWeight.save` wrote, in this or any earlier release.

    It answers just as the original did. Opening a file runs no code from it.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Fit or LearnedWeight
        Whichever the file holds.

    Raises
    ------
    DataError
        If the file is missing, damaged, of another kind, or from a newer release.

    Examples
    --------
    >>> import ivdose
    >>> draw = ivdose.simulate(n=1000)
    >>> ivdose.fit(draw.frame, **draw.roles).save("fit.ivdose")
    >>> ivdose.load("fit.ivdose").rows
    1000
    """
    if holds_a_weight(path):
        return load_weight(path)
    return Fit(*storage.read_fit(path), None)
