"""The questions that take a fit or a comparison back to its rows."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from ivdose.api.subgroups import Subgroups
from ivdose.arrays import FloatArray
from ivdose.data.settings import check_probability
from ivdose.instrument.first_stage import FirstStage, fit_first_stage
from ivdose.instrument.placebo import Placebo, run_placebos
from ivdose.questions.answers import Answers, Fitted
from ivdose.tailoring.dose_rule import dose_rule
from ivdose.tailoring.effect_by import effect_by
from ivdose.tailoring.given import given
from ivdose.tailoring.reached import reached
from ivdose.tailoring.shift import shift
from ivdose.threads import single_blas_thread


class RowAnswers(Answers):
    """A saved result holds no rows, so a loaded one refuses these."""

    given = given
    effect_by = effect_by
    dose_rule = dose_rule
    shift = shift
    reached = reached

    @property
    def population_weights(self) -> FloatArray:
        """1 for each row that the curve is about, and 0 for each that `reached` left out."""
        run = self._fits(0.95)[0]._rows("population_weights")
        return np.ones(len(run.sample)) if run.population is None else run.population.astype(float)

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
        >>> draw = ivdose.simulate("many", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="triangular")
        >>> list(fit.subgroups("group").fits)
        ['a', 'b']
        """
        return Subgroups(self, column)

    def first_stage(self, level: float = 0.95) -> FirstStage:
        """The first stage, the reduced form, and which doses the instruments move.

        Parameters
        ----------
        level : float
            The confidence level.

        Returns
        -------
        FirstStage

        Examples
        --------
        >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="triangular")
        >>> stage = fit.first_stage()
        >>> ratio = stage.reduced_form.estimate[0] / stage.coefficients.estimate[0]
        >>> bool(abs(ratio - fit.two_stage().estimate) < 1e-9)
        True
        """
        check_probability("level", level)
        with single_blas_thread():
            return fit_first_stage(
                self._fits(level)[0]._with_instruments("first_stage").line_sample, level
            )

    def placebo(
        self, columns: str | Sequence[str], level: float = 0.95, *, categorical: Sequence[str] = ()
    ) -> Placebo:
        """Test that the instruments do not predict variables that the dose cannot have caused.

        Each is regressed on the instruments and on the curve's own controls, with the fit's
        weights and clusters, in the rows that have it.

        Parameters
        ----------
        columns : str or list of str
            Any columns of the table or file that was fitted, such as an earlier outcome. A
            covariate is left out of the controls for its own test.
        level : float
            The confidence level.
        categorical : list of str
            Those of the columns whose numbers are codes.

        Returns
        -------
        Placebo

        Examples
        --------
        >>> frame = draw.frame.assign(tied=draw.frame.Z + draw.frame.index % 7)
        >>> fit = ivdose.fit(frame, **draw.roles, assume="triangular")
        >>> fit.placebo(["tied"]).p_value < 0.001
        True
        """
        check_probability("level", level)
        with single_blas_thread():
            sample = self._fits(level)[0]._with_instruments("placebo").sample
            return run_placebos(sample, columns, level, categorical)

    @abstractmethod
    def _mapped(self, change: Callable[[Fitted], Fitted], retest: bool = False) -> Self:
        """The same kind of result, with each of its fits changed.

        A comparison keeps its tests of the assumptions, unless it is to ``retest`` them.
        """
