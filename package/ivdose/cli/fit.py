"""``ivdose fit``, ``compare``, ``two-stage`` and ``demo``."""

from typing import Annotated, Any

from typer import Option

import ivdose
from ivdose.cli import options
from ivdose.cli.options import OUT, Json, Level, Out, Seed, Study, taking
from ivdose.cli.request import Request, request
from ivdose.terminal import printable


@taking(study=options.study, settings=options.settings, asked=request)
def fit(
    study: Study,
    settings: dict[str, Any],
    asked: Request,
    assume: Annotated[
        str, Option(metavar="NAME", help="additive, pooled, triangular or separable.")
    ] = "additive",
    pooled: Annotated[bool, Option("--pooled", help="The same as --assume pooled.")] = False,
    out: Out = OUT,
) -> None:
    """Estimate a dose-response curve from a file."""
    from ivdose.cli import writing

    folder = writing.checked_folder(out, study.file, asked)
    settings = {**settings, "assume": assume, "pooled": pooled}
    result = ivdose.fit(study.read(asked.placebo), **study.roles, **settings)
    print(printable(writing.deliver(result, asked, folder)))


@taking(study=options.study, settings=options.settings, asked=request)
def compare(
    study: Study,
    settings: dict[str, Any],
    asked: Request,
    route: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="additive, triangular or separable. Repeat it; by default all."
        ),
    ] = None,
    out: Out = OUT,
) -> None:
    """Fit under each assumption, and give limits that hold if any of them does."""
    from ivdose.api.comparing import chosen_estimators
    from ivdose.cli import writing

    routes = route or None
    estimators = [each.name for each in chosen_estimators(routes)]
    folder = writing.checked_folder(out, study.file, asked, estimators)
    both = ivdose.compare(study.read(asked.placebo), **study.roles, **settings, routes=routes)
    print(printable(writing.deliver(both, asked, folder)))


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
    asked = Request()
    folder = writing.checked_folder(out, None, asked)
    draw = ivdose.simulate("curved", seed=seed)
    result = ivdose.fit(draw.frame, **draw.roles, seed=seed)
    figure, doses = result.plot(), result.curve()["dose"]
    (truth,) = figure.axes[0].plot(doses, draw.truth(doses), "k:", label="The true curve")
    figure.legend(handles=[truth], loc=(0.12, 0.78), frameon=False, fontsize=9)
    text = writing.deliver(result, asked, folder, figure)
    print(f"Simulated data, whose true curve is sin(3a) + a^2.\n\n{text}")
