"""The safeguards, selections and priors of the sieve, and how to do without each."""

from switches import Switch

_ROUTES = ("pooled", "separable")
_CONSTANTS = "ivdose.estimators.sieve.constants"

SWITCHES = {
    "shrunken_covariance": Switch(_ROUTES, {f"{_CONSTANTS}.HOMOSKEDASTIC_ROWS": 0.0}),
}
