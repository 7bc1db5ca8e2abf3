"""A `TwoStage` as the JSON and the arrays of a saved fit."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.roles import Roles
from ivdose.linear.anderson_rubin import AndersonRubin
from ivdose.linear.coefficients import Coefficients
from ivdose.linear.hotelling import Hotelling
from ivdose.linear.line import Inputs, LeastSquares, TwoStage, inputs_of
from ivdose.linear.overidentification import Overidentification


def stored_line(line: TwoStage | None) -> tuple[dict[str, Any] | None, dict[str, FloatArray]]:
    """Its fields, and its arrays by their names in the file."""
    if line is None:
        return None, {}
    inputs = inputs_of(line)
    if inputs is None:
        return asdict(line), {}
    test = inputs.test
    fields = asdict(line)
    fields["inputs"] = {
        "reference": asdict(test.reference),
        "slope_unit": test.slope_unit,
        "has_null_covariance": test.null_covariance is not None,
        "remarks": inputs.remarks,
        "data_notes": inputs.data_notes,
        "cautions": inputs.cautions,
        "roles": inputs.roles and asdict(inputs.roles),
        "clusters": inputs.clusters,
        "coefficients": {name: asdict(each) for name, each in inputs.coefficients.items()},
    }
    arrays = {"line/coefficients": test.coefficients, "line/covariance": test.covariance}
    if test.null_covariance is not None:
        arrays["line/null_covariance"] = test.null_covariance
    return fields, arrays


def restored_roles(stored: Mapping[str, Any]) -> Roles:
    """JSON holds their tuples as lists."""
    fields: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in stored.items()}
    return Roles(**fields)


def restored_line(
    stored: Mapping[str, Any] | None, read: Callable[[str], FloatArray]
) -> TwoStage | None:
    """The inverse of `stored_line`. Format 2 holds only the fields up to ``note``."""
    if stored is None:
        return None
    fields = {**stored, "centre": tuple(stored["centre"])}
    if fields.get("confidence_set") is not None:
        fields["confidence_set"] = tuple(map(tuple, fields["confidence_set"]))
    if fields.get("least_squares"):
        fields["least_squares"] = LeastSquares(**fields["least_squares"])
    if fields.get("overidentification"):
        fields["overidentification"] = Overidentification(**fields["overidentification"])
    if inputs := fields.pop("inputs", None):
        count = fields["instruments"]
        square = 2 * count, 2 * count
        null = read("line/null_covariance") if inputs.get("has_null_covariance") else None
        test = AndersonRubin(
            coefficients=np.reshape(read("line/coefficients"), (2, count)),
            covariance=np.reshape(read("line/covariance"), square),
            reference=Hotelling(**inputs["reference"]),
            slope_unit=inputs["slope_unit"],
            null_covariance=None if null is None else np.reshape(null, square),
        )
        fields.setdefault("critical_f", test.critical_f())
        fields["_inputs"] = Inputs(
            test,
            remarks=tuple(inputs["remarks"]),
            data_notes=tuple(inputs["data_notes"]),
            cautions=tuple(inputs.get("cautions", ())),
            roles=restored_roles(inputs["roles"]) if inputs.get("roles") else None,
            clusters=inputs.get("clusters"),
            coefficients={k: Coefficients(**v) for k, v in inputs.get("coefficients", {}).items()},
        )
    return TwoStage(**fields)
