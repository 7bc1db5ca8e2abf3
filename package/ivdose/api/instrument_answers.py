"""The questions that a referee asks about the instrument. Every route answers them alike."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ivdose.api.row_answers import RowAnswers
from ivdose.data.settings import check_probability
from ivdose.errors import DataError
from ivdose.estimators.run import Run
from ivdose.instrument.direct_effect import DirectEffect
from ivdose.instrument.first_stage import FirstStage, fit_first_stage
from ivdose.instrument.placebo import Placebo, run_placebos
from ivdose.threads import single_blas_thread


class InstrumentAnswers(RowAnswers):
    """They need the rows, so a loaded fit refuses them."""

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
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="triangular")
        >>> stage = fit.first_stage()
        >>> ratio = stage.reduced_form.estimate[0] / stage.coefficients.estimate[0]
        >>> bool(abs(ratio - fit.two_stage().estimate) < 1e-9)
        True
        """
        check_probability("level", level)
        with single_blas_thread():
            return fit_first_stage(self._with_instruments("first_stage").line_sample, level)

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
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> frame = draw.frame.assign(tied=draw.frame.Z + draw.frame.index % 7)
        >>> fit = ivdose.fit(frame, **draw.roles, assume="triangular")
        >>> fit.placebo(["tied"]).p_value < 0.001
        True
        """
        check_probability("level", level)
        with single_blas_thread():
            sample = self._with_instruments("placebo").sample
            return run_placebos(sample, columns, level, categorical)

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

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="triangular")
        >>> print(fit.direct_effect(0.01).contrast(0.5, -0.5))
        E[Y(0.5)] - E[Y(-0.5)]: ... (95% interval ... to ...
        """
        return DirectEffect(self, self._with_instruments("direct_effect"), bound)

    def _with_instruments(self, name: str) -> Run:
        run = self._source(name)
        if not run.sample.instruments.width:
            raise DataError(
                f"`{name}` needs `instruments`, and this fit has only a `weighting`. Fit again, "
                "and name the columns that the weighting is made from in `instruments` too."
            )
        return run
