"""What ``fit``, ``compare`` and ``show`` are asked to report. It is checked before the fit."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from math import inf, isfinite
from typing import Annotated, Any, TypeAlias

from typer import Option

from ivdose.cli.options import Json, Level, parsed_doses, taking
from ivdose.errors import DataError

Contrasts = Annotated[
    list[str] | None,
    Option("--contrast", metavar="DOSE,REFERENCE", help="Such as 16,12. Repeat for several."),
]
Scale = Annotated[str, Option(metavar="NAME", help="Compare doses by difference, ratio or odds.")]
Change: TypeAlias = float | Callable[[Any], Any]  # as `Fit.shift` takes it


@dataclass(frozen=True)
class Request:
    """The flags, parsed. A question is asked where its field departs from the default.

    ``style`` holds the arguments that the plots of a curve and of subgroups share.
    """

    at: list[float] | None = None
    level: float = 0.95
    details: bool = False
    json: bool = False
    # Effects
    contrasts: tuple[tuple[float, float], ...] = ()
    reference: float | None = None
    scale: Any = "difference"
    slopes: bool = False
    elasticity: bool = False
    covariance: bool = False
    subgroups: str | None = None
    best_dose: Any = None
    # Who should get which dose
    reached: bool = False
    given: dict[str, Any] | None = None
    effect_by: str | None = None
    dose_rule: Any = None
    rule_on: list[str] | None = None
    shifts: tuple[tuple[str, Change], ...] = ()
    # Checks
    falsification: bool = False
    first_stage: bool = False
    placebo: tuple[str, ...] = ()
    direct_effect: float | dict[str, float] | None = None
    # The figure
    line: bool | None = None
    style: dict[str, Any] = field(default_factory=dict)

    def asks(self, name: str) -> bool:
        """Whether the flag behind a field was given."""
        return bool(getattr(self, name) != getattr(Request, name))

    @property
    def against(self) -> dict[str, Any]:
        """The arguments of `Fit.curve` that set it against a reference, if there is one."""
        return {} if self.reference is None else {"reference": self.reference, "scale": self.scale}

    @property
    def plotting(self) -> dict[str, Any]:
        """The arguments of `Fit.plot` and `Comparison.plot`."""
        line = {} if self.line is None else {"line": self.line}
        return {"level": self.level, "slopes": self.slopes, **line, **self.against, **self.style}


def _effects(
    contrast: Contrasts = None,
    reference: Annotated[
        float | None, Option(metavar="DOSE", help="Give the curve against this dose.")
    ] = None,
    scale: Scale = "difference",
    slopes: Annotated[
        bool, Option("--slopes", help="Also give the curve's slope, and draw that.")
    ] = False,
    elasticity: Annotated[
        bool, Option("--elasticity", help="Also give the elasticity of the mean outcome.")
    ] = False,
    covariance: Annotated[
        bool, Option("--covariance", help="Also give the covariance of the curve's estimates.")
    ] = False,
    subgroups: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Also give a curve for each level of a covariate."),
    ] = None,
    best_dose: Annotated[
        str | None,
        Option(metavar="GOAL", help="Also find the dose with the highest or lowest mean."),
    ] = None,
) -> dict[str, Any]:
    from ivdose.data.doses import as_doses
    from ivdose.questions.scales import check_scale

    check_scale(scale)
    if scale != "difference" and reference is None and not contrast:
        raise DataError(f"--scale {scale} compares two doses. Add --reference or --contrast.")
    _check_goal("--best-dose", best_dose)
    return {
        "contrasts": tuple(parsed_pairs(contrast)),
        "reference": None if reference is None else float(as_doses(reference)[0]),
        "scale": scale,
        "slopes": slopes,
        "elasticity": elasticity,
        "covariance": covariance,
        "subgroups": subgroups,
        "best_dose": best_dose,
    }


def _tailoring(
    reached: Annotated[
        bool, Option("--reached", help="Report on those whom the instrument moves, and no others.")
    ] = False,
    given: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=VALUE", help="Report on those with this value of a covariate."),
    ] = None,
    effect_by: Annotated[
        str | None, Option(metavar="COLUMN", help="Also give the --contrast along a covariate.")
    ] = None,
    dose_rule: Annotated[
        str | None,
        Option(metavar="GOAL", help="Also learn a dose for each row: highest or lowest mean."),
    ] = None,
    rule_on: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="A covariate that the rule may use; by default all."),
    ] = None,
    shift: Annotated[
        list[str] | None,
        Option(metavar="CHANGE", help="Also change every dose, as by 1, -10%, max=16 or min=8."),
    ] = None,
) -> dict[str, Any]:
    _check_goal("--dose-rule", dose_rule)
    if rule_on and not dose_rule:
        raise DataError("--rule-on limits a rule. Add --dose-rule highest or lowest.")
    return {
        "reached": reached,
        "given": _profile(given) if given else None,
        "effect_by": effect_by,
        "dose_rule": dose_rule,
        "rule_on": rule_on or None,
        "shifts": tuple((text, _change(text)) for text in shift or ()),
    }


def _checks(
    falsification: Annotated[
        bool, Option("--falsification", help="Also test additivity dose by dose.")
    ] = False,
    first_stage: Annotated[
        bool, Option("--first-stage", help="Also give the first stage, and the doses it moves.")
    ] = False,
    placebo: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Test balance on a column that the dose cannot have caused."),
    ] = None,
    direct_effect: Annotated[
        list[str] | None,
        Option(
            metavar="[INSTRUMENT=]BOUND",
            help="Also give limits under a direct effect of up to this much a unit.",
        ),
    ] = None,
) -> dict[str, Any]:
    return {
        "falsification": falsification,
        "first_stage": first_stage,
        "placebo": tuple(placebo or ()),
        "direct_effect": _bounds(direct_effect) if direct_effect else None,
    }


def _style(
    dose_axis: Annotated[str, Option(metavar="KIND", help="auto, linear or uneven.")] = "auto",
    xlabel: Annotated[str | None, Option(metavar="TEXT", help="The dose's label.")] = None,
    ylabel: Annotated[str | None, Option(metavar="TEXT", help="The vertical label.")] = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="The figure's title.")] = None,
    hide: Annotated[
        list[str] | None,
        Option(metavar="LAYER", help="Leave out a layer, such as band, confounded or banner."),
    ] = None,
    greyscale: Annotated[bool, Option("--greyscale", help="Draw without colour.")] = False,
) -> dict[str, Any]:
    return {**locals(), "hide": hide or ()}


@taking(effects=_effects, tailoring=_tailoring, checks=_checks, style=_style)
def request(
    *,
    at: Annotated[
        str | None, Option(metavar="DOSES", help="The doses to report, such as 8,9,10.")
    ] = None,
    level: Level = 0.95,
    effects: dict[str, Any],
    tailoring: dict[str, Any],
    checks: dict[str, Any],
    line: Annotated[
        bool | None,
        Option("--line/--no-line", help="Draw the two-stage line, as only compare does unasked."),
    ] = None,
    style: dict[str, Any],
    details: Annotated[
        bool, Option("--details", help="Print the diagnostics, assumptions and every note.")
    ] = False,
    json: Json = False,
) -> Request:
    """All the flags that say what to report, and how."""
    from ivdose.data.settings import check_probability
    from ivdose.output.plot_options import PlotOptions

    check_probability("--level", level)
    questions = effects | tailoring | checks
    asked = Request(parsed_doses(at), level, details, json, **questions, line=line, style=style)
    if asked.effect_by and (len(asked.contrasts) != 1 or asked.scale != "difference"):
        raise DataError("--effect-by follows one difference. Give one --contrast, and no --scale.")
    PlotOptions.among(asked.plotting)
    return asked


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


def _check_goal(flag: str, goal: str | None) -> None:
    if goal not in (None, "highest", "lowest"):
        raise DataError(f"{flag} takes highest or lowest, not {goal!r}.")


def _profile(entries: list[str]) -> dict[str, Any]:
    """The value of each covariate, as a number where it is plainly written as one."""
    profile: dict[str, Any] = {}
    for entry in entries:
        column, _, value = entry.partition("=")
        if not column or not value or column in profile:
            raise DataError(f"--given takes one value for a column, such as age=40, not {entry!r}.")
        profile[column] = value
        with suppress(ValueError):
            if f"{float(value):.15g}" == value:
                profile[column] = float(value)
    return profile


def _change(text: str) -> Change:
    """A step, a percentage, a cap or a floor."""
    limit, _, size = text.rpartition("=")
    with suppress(ValueError):
        number = float(size if limit else size.removesuffix("%"))
        if isfinite(number) and limit in ("max", "min"):
            return lambda dose: dose.clip(**{limit: number})
        if isfinite(number) and not limit:
            return (lambda dose: dose * (1 + number / 100)) if size.endswith("%") else number
    raise DataError(
        f"--shift takes a step, a percentage, a cap or a floor, such as 1, -10%, max=16 or min=8, "
        f"not {text!r}."
    )


def _bounds(entries: list[str]) -> float | dict[str, float]:
    """One bound for all the instruments, or one for each that is named."""
    try:
        bounds = {name: float(size) for name, _, size in (each.rpartition("=") for each in entries)}
    except ValueError:
        bounds = {}
    is_mixed = "" in bounds and len(bounds) > 1
    if len(bounds) < len(entries) or is_mixed or not all(0 <= b < inf for b in bounds.values()):
        raise DataError(
            "--direct-effect takes one number of 0 or more, such as 0.01, or one for each "
            f"instrument, such as distance=0.01, not {' '.join(entries)!r}."
        )
    return bounds.get("", bounds)
