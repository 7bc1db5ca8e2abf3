"""``ivdose fit``, ``compare``, ``two-stage`` and ``demo``."""

from typing import Annotated, Any

from typer import Option

import ivdose
from ivdose.cli import options, presenting
from ivdose.cli.options import OUT, Json, Level, Out, Questions, Seed, Study, taking
from ivdose.cli.presenting import Presentation
from ivdose.terminal import printable


@taking(
    study=options.study,
    settings=options.settings,
    asked=options.questions,
    shown=presenting.presentation,
)
def fit(
    study: Study,
    settings: dict[str, Any],
    asked: Questions,
    shown: Presentation,
    assume: Annotated[
        str, Option(metavar="NAME", help="additive, triangular or separable.")
    ] = "additive",
    pooled: Annotated[
        bool, Option("--pooled", help="Under additivity, fit one smooth curve to all doses.")
    ] = False,
    out: Out = OUT,
    json: Json = False,
) -> None:
    """Estimate a dose-response curve from a file."""
    from ivdose.cli import writing

    folder = writing.checked_folder(out, study.file, asked, shown=shown)
    result = ivdose.fit(
        study.read(asked.placebo), **{**study.roles, **settings, "assume": assume, "pooled": pooled}
    )
    figure = shown.plot(result, asked.level)
    print(printable(writing.deliver(result, figure, asked, shown, folder, json)))


@taking(study=options.study, settings=options.settings, asked=options.questions)
def compare(
    study: Study,
    settings: dict[str, Any],
    asked: Questions,
    route: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="additive, triangular or separable. Repeat it; by default all."
        ),
    ] = None,
    contrast: presenting.Contrasts = None,
    scale: presenting.Scale = "difference",
    out: Out = OUT,
    json: Json = False,
) -> None:
    """Fit under each assumption, and give limits that hold if any of them does."""
    from ivdose.api.comparing import chosen_estimators
    from ivdose.cli import writing

    routes = route or None
    shown = Presentation(pairs=presenting.parsed_pairs(contrast), scale=scale)
    names = [each.name for each in chosen_estimators(routes)]
    folder = writing.checked_folder(out, study.file, asked, names)
    both = ivdose.compare(study.read(asked.placebo), **study.roles, **settings, routes=routes)
    print(printable(writing.deliver_both(both, asked, shown, folder, json)))


@taking(study=options.study)
def two_stage(
    study: Study,
    level: Level = 0.95,
    details: Annotated[
        bool, Option("--details", help="Add least squares, the tests and the effective F.")
    ] = False,
    json: Json = False,
) -> None:
    """Estimate one slope by two-stage least squares."""
    from ivdose.output.strict_json import dumps

    line = ivdose.two_stage(study.read(), **study.roles, level=level)
    text = line.summary() if details else str(line)
    print(dumps(line) if json else printable(text))


def demo(out: Out = OUT, seed: Seed = 0) -> None:
    """Estimate a known curve from simulated, confounded data."""
    from ivdose.cli import writing
    from ivdose.data.settings import check_count

    check_count("--seed", seed, 0)
    asked = options.questions()
    folder = writing.checked_folder(out, None, asked)
    draw = ivdose.simulate("curved", seed=seed)
    result = ivdose.fit(draw.frame, **draw.roles, seed=seed)
    figure, doses = result.plot(), result.curve()["dose"]
    (truth,) = figure.axes[0].plot(doses, draw.truth(doses), "k:", label="The true curve")
    figure.legend(handles=[truth], loc=(0.12, 0.78), frameon=False, fontsize=9)
    text = writing.deliver(result, figure, asked, Presentation(), folder, json=False)
    print(f"Simulated data, whose true curve is sin(3a) + a^2.\n\n{text}")
