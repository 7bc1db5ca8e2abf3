"""The safeguards, selections and priors of the triangular route, and how to do without each."""

from switches import Switch

_ROUTES = ("triangular",)
_CONSTANTS = "ivdose.estimators.triangular.constants"

SWITCHES = {
    "undersmoothing": Switch(_ROUTES, {f"{_CONSTANTS}.UNDERSMOOTHING": 1.0}),
}
