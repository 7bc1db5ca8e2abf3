"""Nothing that a release made public may go, and nothing becomes public by accident.

After a deliberate addition, ``python tests/test_public_surface.py`` appends it to the record.
"""

import dataclasses
import inspect
import re
from pathlib import Path

import typer

import ivdose
import ivdose_r
from ivdose.cli import app

RECORD = Path(__file__).with_name("public_surface.txt")
# Results, which users read but never build.
RESULTS = {"Fit", "RelevanceTest", "Crosscheck", "Bootstrap", "Estimate", "Effect", "Flatness"}
RESULTS |= {"LeastSquares", "Overidentification", "FirstStage", "Placebo", "DirectEffect"}
RESULTS |= {"Breakdown", "Diagnostics", "Simulation", "SmoothedScores", "LearnedWeight"}
RESULTS |= {"AssumptionTest", "TwoStage", "Comparison", "Subgroups", "BestDose", "Equality"}
RESULTS |= {"Linearity", "Table"}


def arguments(name, function):
    yield name
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        place = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{position}: "
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"{name}({place}{parameter.name}{default})"


def members(name, kind):
    built = not issubclass(kind, Exception) and kind.__name__ not in RESULTS
    yield from arguments(name, kind) if built else [name]
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    ours = [vars(base) for base in kind.__mro__ if base.__module__.startswith("ivdose")]
    for member in set(fields).union(*ours):
        value = getattr(kind, member, None)
        if not member.startswith("_"):
            label = f"{name}.{member}"
            yield from arguments(label, value) if inspect.isroutine(value) else [label]


def surface():
    lines = set()
    for package in ivdose, ivdose_r:
        for name in package.__all__:
            value, label = getattr(package, name), f"{package.__name__}.{name}"
            lines.update((members if inspect.isclass(value) else arguments)(label, value))
    for name, command in typer.main.get_command(app).commands.items():
        lines.add(f"$ ivdose {name}")
        flags = [flag for each in command.params for flag in each.opts + each.secondary_opts]
        lines.update(f"$ ivdose {name} {flag}" for flag in flags if flag.startswith("-"))
    return lines


def comparable(lines):
    """No caller can depend on where ``**fit_with`` stands among the arguments."""
    return {re.sub(r"\d+: fit_with", "fit_with", line) for line in lines}


def test_the_public_surface_is_the_recorded_one():
    recorded, found = map(comparable, (RECORD.read_text("utf-8").splitlines(), surface()))
    # A call that had to give an argument still works once that argument has a default.
    still_valid = found | {line.partition("=")[0] + ")" for line in found if "=" in line}
    assert sorted(recorded - still_valid) == [], "Programs written against a release need these."
    assert sorted(found - recorded) == [], "Record these, or make them private."


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted({*RECORD.read_text().splitlines(), *surface()})) + "\n")
