"""The flags that say how a fit is reported: its effects, its summary and its figure."""

from dataclasses import dataclass, field
from typing import Annotated, Any

from typer import Option

from ivdose.errors import DataError

Contrasts = Annotated[
    list[str] | None,
    Option("--contrast", metavar="DOSE,REFERENCE", help="Such as 16,12. Repeat for several."),
]
Scale = Annotated[str, Option(metavar="NAME", help="Compare doses by difference, ratio or odds.")]


@dataclass(frozen=True)
class Presentation:
    """How a fit is reported.

    Attributes
    ----------
    against : dict
        The arguments ``reference`` and ``scale`` of `Fit.curve`, if there is a reference.
    layers, style : dict
        The other arguments of `Fit.plot`. `Subgroups.plot` takes the second kind too.
    """

    pairs: list[tuple[float, float]] = field(default_factory=list)
    scale: Any = "difference"
    covariance: bool = False
    details: bool = False
    against: dict[str, Any] = field(default_factory=dict)
    layers: dict[str, Any] = field(default_factory=dict)
    style: dict[str, Any] = field(default_factory=dict)

    @property
    def files(self) -> list[str]:
        """The files that these flags add."""
        wanted = {"contrasts.csv": bool(self.pairs), "covariance.csv": self.covariance}
        return [name for name, asked in wanted.items() if asked]

    def plot(self, fit: Any, level: float) -> Any:
        """The fit's figure."""
        return fit.plot(level=level, **self.against, **self.layers, **self.style)


def parsed_pairs(contrasts: list[str] | None) -> list[tuple[float, float]]:
    """The doses of each ``--contrast``."""
    from ivdose.data.doses import as_doses

    pairs = []
    for text in contrasts or ():
        try:
            dose, reference = as_doses([float(part) for part in text.split(",")]).tolist()
        except (ValueError, DataError):
            raise DataError(
                f"--contrast takes a dose and its reference, such as 16,12, not {text!r}."
            ) from None
        pairs.append((dose, reference))
    return pairs


def presentation(
    contrast: Contrasts = None,
    reference: Annotated[
        float | None, Option(metavar="DOSE", help="Give the curve against this dose.")
    ] = None,
    scale: Scale = "difference",
    covariance: Annotated[
        bool, Option("--covariance", help="Also give the covariance of the curve's estimates.")
    ] = False,
    details: Annotated[
        bool, Option("--details", help="Print the diagnostics, assumptions and every note.")
    ] = False,
    slopes: Annotated[bool, Option("--slopes", help="Draw the curve's slope.")] = False,
    line: Annotated[bool, Option("--line", help="Also draw the two-stage line.")] = False,
    dose_axis: Annotated[str, Option(metavar="KIND", help="auto, linear or uneven.")] = "auto",
    xlabel: Annotated[str | None, Option(metavar="TEXT", help="The dose's label.")] = None,
    ylabel: Annotated[str | None, Option(metavar="TEXT", help="The vertical label.")] = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="The figure's title.")] = None,
    hide: Annotated[
        list[str] | None,
        Option(metavar="LAYER", help="Leave out a layer, such as band, confounded or banner."),
    ] = None,
    greyscale: Annotated[bool, Option("--greyscale", help="Draw without colour.")] = False,
) -> Presentation:
    """The effects to report, and the look of the figure. They are checked before the fit."""
    from ivdose.data.doses import as_doses
    from ivdose.output.plot_options import PlotOptions
    from ivdose.questions.scales import check_scale

    check_scale(scale)
    pairs = parsed_pairs(contrast)
    if scale != "difference" and reference is None and not pairs:
        raise DataError(f"--scale {scale} compares two doses. Add --reference or --contrast.")
    against = {} if reference is None else {"reference": as_doses(reference)[0], "scale": scale}
    layers = {"slopes": slopes, "line": line}
    labels = {"xlabel": xlabel, "ylabel": ylabel, "title": title}
    style = {"dose_axis": dose_axis, "hide": hide or (), "greyscale": greyscale, **labels}
    PlotOptions.among({**against, **layers, **style})
    return Presentation(pairs, scale, covariance, details, against, layers, style)
