"""What a plot shows, and how. This module does not load matplotlib."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias

from ivdose.errors import DataError
from ivdose.questions.scales import ScaleName
from ivdose.reading.names import as_list, listing

DoseAxisName: TypeAlias = Literal["auto", "linear", "uneven"]
LAYERS = ("estimate", "interval", "band", "confounded", "unidentified", "doses", "legend", "banner")


@dataclass(frozen=True)
class PlotOptions:
    """The arguments of `Fit.plot`, checked."""

    reference: float | None = None
    scale: ScaleName = "difference"
    slopes: bool = False
    line: bool = False
    dose_axis: DoseAxisName = "auto"
    xlabel: str | None = None
    ylabel: str | None = None
    title: str | None = None
    hide: tuple[str, ...] = ()
    greyscale: bool = False

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> PlotOptions:
        """Pick them out of a method's arguments."""
        given = {each.name: arguments[each.name] for each in fields(cls) if each.name in arguments}
        given["hide"] = tuple(as_list(given.get("hide")))
        return cls(**given)

    def __post_init__(self) -> None:
        for layer in self.hide:
            if layer not in LAYERS:
                raise DataError(f"There is no layer {layer!r} to hide. They are {listing(LAYERS)}.")
        if self.dose_axis not in ("auto", "linear", "uneven"):
            raise DataError(
                f'`dose_axis` must be "auto", "linear" or "uneven", not {self.dose_axis!r}.'
            )
        if self.slopes and (self.reference is not None or self.scale != "difference"):
            raise DataError("A slope has no reference dose or scale. Leave those out, or `slopes`.")

    def shows(self, layer: str) -> bool:
        """Whether a layer is drawn."""
        return layer not in self.hide

    @property
    def uneven(self) -> bool:
        """Whether skewed doses are spread out along their asinh transform."""
        bends_the_line = self.line and not self.slopes
        return self.dose_axis == "uneven" or (self.dose_axis == "auto" and not bends_the_line)
