"""Which stage of a failed cross-check parted first, and what to try."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ivdose.crosschecking.constants import ARITHMETIC_TOLERANCE

if TYPE_CHECKING:
    from ivdose.crosschecking.result import Crosscheck

_MEANINGS = {
    "outcome_mean": "η, the regression of the outcome on the dose and the covariates",
    "weight_mean": "ρ, the regression of the weight on the covariates",
    "relevance": "κ, from the regression of the weight on the dose and the covariates",
    "response": "μ, from the regression of the outcome times the weight",
    "density_ratio": "δ, the ratio of the dose's densities",
    "correction": "the last term of Equation 3.4",
    "estimate": "the curve",
}
_CHECK_THE_SET_UP = (
    "Run `ivdose doctor`, and then `ivdose crosscheck --recipe paper` without a file: if that "
    "fails too, the fault is in the installation and not in your data."
)


def advice(check: Crosscheck) -> str:
    """See `Crosscheck.advice`."""
    if check.passed:
        return ""
    return _for_the_default_recipe(check) if len(check.losses) else _for_the_papers_recipe(check)


def _parted_first(quantity: str) -> str:
    meaning = _MEANINGS.get(quantity, "a score")
    return f"The first stage to part is {quantity} ({meaning})."


def _for_the_default_recipe(check: Crosscheck) -> str:
    failed = check.losses[~check.losses["passed"]]
    if len(failed):
        first = failed.iloc[0]
        return (
            f"{_parted_first(first['quantity'])} {first['worse']} predicts it clearly worse out of "
            "fold. Tune that backend, or use the other."
        )
    return (
        f"{_parted_first('estimate')} Both backends predict the nuisances about as well. They "
        "each learn their own weights, so give both one `weighting`, and try another `seed`."
    )


def _for_the_papers_recipe(check: Crosscheck) -> str:
    table = check.table.set_index("quantity")
    if "arithmetic_gap" in table:
        is_wrong = table["arithmetic_gap"] > ARITHMETIC_TOLERANCE * check.tolerance
        if is_wrong.any():
            return (
                f"{_parted_first(is_wrong.idxmax())} It differs even when both sides fit the same "
                "linear regressions, so the fault is in the arithmetic, and not in mgcv or np. "
                "Reinstall ivdose, which restores its R script. If it still fails, report it."
            )
    failed = table[~table["passed"].fillna(True)]
    apart = failed[failed["scaled_gap"] > failed["tolerance"]]
    if not len(apart):
        return _for_nothing_to_compare(check)
    quantity = apart.index[0]
    return f"{_parted_first(quantity)} {_what_to_try(check, quantity, apart['stage'].iloc[0])}"


def _for_nothing_to_compare(check: Crosscheck) -> str:
    counts = check.curves[["identified_1", "identified_2"]].sum()
    if counts.any():
        return (
            f"{_parted_first('estimate')} {check.names[0]} has an estimate at {counts.iloc[0]} "
            f"doses, and {check.names[1]} at {counts.iloc[1]}. {_CHECK_THE_SET_UP}"
        )
    return (
        "No stage parted, so nothing points to a faulty installation. But κ cannot be told from "
        "zero, which leaves no curve to compare. Give a `weighting` that is relevant at some "
        "dose: see relevance_test."
    )


def _what_to_try(check: Crosscheck, quantity: str, stage: str) -> str:
    if quantity == "density_ratio":
        return (
            "The regressions agree, so look to the kernel densities. Recipe.paper(exact=True) "
            "turns off ivdose's binning, and ivdose_r.RBackend(densities='python') in place of "
            "'r' turns off np. If the second passes, reinstall np."
        )
    if stage != "nuisance":
        return (
            "The nuisances agree within their tolerances, so a small κ has magnified their gaps, "
            "or the integral's grid of doses is too coarse. Try Recipe.paper(exact=True), or a "
            "stronger `weighting` from ivdose.learn_weight."
        )
    return (
        f"{_ratio_of_spreads(check, quantity)}Two sound fits can settle on different amounts of "
        "smoothing: if so, another `seed`, a smaller basis or Recipe.paper(exact=True) will pass. "
        "If none does, a backend does not fit the paper's thin-plate spline. "
        f"{_CHECK_THE_SET_UP}"
    )


def _ratio_of_spreads(check: Crosscheck, quantity: str) -> str:
    first, second = (scores[quantity].std() for scores in check.scores)
    if not (np.isfinite(first) and second > 0):
        return ""
    return (
        f"Its SD under {check.names[0]} is {first / second:.2f} times that under {check.names[1]}. "
    )
