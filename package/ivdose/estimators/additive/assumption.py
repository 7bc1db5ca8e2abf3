"""The paper's assumption, in the words that users read."""

from ivdose.estimators.interface import Assumption

ADDITIVITY = Assumption(
    name="additive",
    title="Additivity",
    statements=(
        "Additivity: the instrument and the confounder do not interact in the density of the dose "
        "(Definition 2.3), as when the instrument sets some people's dose and the confounder the "
        "others'. A linear first stage, such as A = Z + U + noise, breaks this.",
        "Overlap and relevance: each dose occurs, and the instrument changes its odds, at every "
        "value of the covariates (Assumptions 2.5 and 2.6).",
    ),
    if_rejected=(
        "The curve may be far from the truth, and its intervals do not allow for that. A linear "
        "first stage, such as A = Z + U + noise, does this. Set the routes side by side with "
        'ivdose.compare, or fit with assume="triangular" (--assume triangular) or "separable".'
    ),
    next_step='try assume="triangular"',
)
