"""The numbers by which an estimator reports on its own health."""

from dataclasses import dataclass, field


@dataclass(frozen=True, repr=False)
class Diagnostics:
    """The health of a fit, with any sampling weights.

    Only the paper's local estimator has nuisances. For the others, ``floored_share`` and
    ``capped_share`` are 0, ``r_squared`` is empty, and none of the three is printed.

    Attributes
    ----------
    effective_rows : float
        About how many rows with randomised doses would be as informative: (ΣD)²/ΣD² for the local
        estimator, and the squared t statistic of the first stage for the others.
    floored_share : float
        The share of rows whose κ was raised to the floor, over all folds and repeats.
    capped_share : float
        The share of rows whose δ was lowered to the cap.
    r_squared : dict
        Each nuisance's out-of-fold R², against a constant: ``outcome_mean`` (η),
        ``relevance`` (κ, against zero), ``response`` (the regression behind μ − η, against
        zero), ``weight_mean`` (ρ) and ``dose_density`` (the regressions behind δ). A value near
        zero means that there was little to find; one well below zero, that the fit is noise.
    measures : dict
        The estimator's other diagnostics, by name. Its page in the manual explains them.
    """

    effective_rows: float
    floored_share: float = 0.0
    capped_share: float = 0.0
    r_squared: dict[str, float] = field(default_factory=dict)
    measures: dict[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        shown = {"effective_rows": self.effective_rows, **self.measures}
        if self.r_squared:
            shown |= {"floored_share": self.floored_share, "capped_share": self.capped_share}
        parts = [f"{name}={value:.4g}" for name, value in shown.items()]
        if self.r_squared:
            rounded = {name: round(value, 3) for name, value in self.r_squared.items()}
            parts.append(f"r_squared={rounded}")
        return f"Diagnostics({', '.join(parts)})"
