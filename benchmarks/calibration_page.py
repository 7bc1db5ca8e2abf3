"""Fill docs/calibration.md and draw its figure, from the files of results.

python benchmarks/calibration_page.py
"""

import pandas as pd

import results
from coverage_figure import coverage_figure
from designs import DESIGNS, FAMILIES
from pages import DOCS, markdown, publish

_ROUTES = ("local", "pooled", "triangular", "separable", "compare")
_LEAST_COVERAGE, _GREATEST_SIZE = 0.9, 0.1  # beyond these, the page names the design
_NOT_MEASURED = "not measured yet"


def _read(*studies: str) -> pd.DataFrame:
    """The rows of some studies. ``suits`` says whether the route's assumption is true."""
    rows = pd.concat([results.read(study) for study in studies], ignore_index=True).astype(
        {"design": str, "route": str, "measure": str, "mean": float, "replications": int}
    )
    pairs = zip(rows.design, rows.route, strict=True)
    return rows.assign(
        suits=pd.Series([DESIGNS[name].suits(route) for name, route in pairs], dtype=bool)
    )


def _curves() -> pd.DataFrame:
    """Every curve but that of `partly_reached`, which no assumption identifies."""
    rows = _read("local", "smooth", "questions")
    return rows[rows.design != "partly_reached"]


def _pick(rows: pd.DataFrame, measure: str, design: str = ".*", route: str = ".*") -> pd.DataFrame:
    """The rows whose names match these regular expressions."""
    matches = rows.measure.str.fullmatch(measure) & rows.design.str.fullmatch(design)
    return rows[matches & rows.route.str.fullmatch(route)]


def _span(values: pd.Series, form: str = ".0%") -> str:
    """One value, or the least and the greatest of several."""
    if values.empty:
        return _NOT_MEASURED
    return " to ".join(dict.fromkeys(format(end, form) for end in (values.min(), values.max())))


def _shares(rows: pd.DataFrame, *names: str) -> str:
    return _span(_pick(rows, *names)["mean"])


def _named(rows: pd.DataFrame) -> str:
    """Each route with its designs and their values."""
    parts = [
        f"{route} on " + ", ".join(f"`{row.design}` ({row.mean:.1%})" for row in part.itertuples())
        for route, part in rows.groupby("route")
    ]
    return "; ".join(parts) or "none"


def _by_route(valid: pd.DataFrame) -> str:
    def median(measure: str, route: str) -> str:
        values = _pick(valid, measure, ".*", route)["mean"]
        return f"{values.median():.0%}" if len(values) else ""

    measures = {
        "Curve": "Pointwise",
        "Band": "Band",
        "Contrast": "Contrast",
        "Rejected": "Rejected",
    }
    return markdown(
        pd.DataFrame(
            {
                "Route": route,
                "Designs": len(_pick(valid, "Pointwise", ".*", route)),
                **{label: median(measure, route) for label, measure in measures.items()},
            }
            for route in _ROUTES
        )
    )


def _width_of_compare(valid: pd.DataFrame) -> str:
    """Over the narrowest smooth fit whose assumption holds, and which covers."""
    table = valid[valid.route != "local"].pivot(
        index=["route", "design"], columns="measure", values="mean"
    )
    fits = table.drop("compare", level="route")
    narrowest = fits["Half-width"][fits.Pointwise >= _LEAST_COVERAGE].groupby("design").min()
    ratios = (table.loc["compare", "Half-width"] / narrowest).dropna()
    return f"{_span(ratios, '.1f')} times, with a median of {ratios.median():.1f}"


def _of_curves() -> dict[str, str]:
    rows = _curves()
    valid, broken = rows[rows.suits], rows[~rows.suits]
    coverage, size = _pick(valid, "Pointwise"), _pick(valid, "Rejected")
    unseen = _pick(broken, "Silent miss")
    failed = _pick(rows, "Failed")
    return {
        "replications": _span(coverage.replications, "d"),
        "error": f"{100 * coverage.error.median():.1f}",
        "routes": _by_route(valid),
        "short": _named(coverage[coverage["mean"] < _LEAST_COVERAGE]),
        "oversized": _named(size[size["mean"] > _GREATEST_SIZE]),
        "failed": _named(failed),
        "width": _width_of_compare(valid),
        "silent": _named(unseen[unseen["mean"] > 1 / 3]),
        "tied": _shares(rows, "Pointwise", "slope_tied", "triangular"),
        "tied-test": _shares(rows, "Rejected", "slope_tied", "triangular"),
        "height": _shares(rows, "Pointwise", "weak_additive", "local"),
        "contrast": _shares(rows, "Contrast", "weak_additive", "local"),
        "power": _shares(rows, "Rejected", "linear", "pooled"),
        "weak-power": _shares(rows, "Rejected", "linear_0.05", "pooled"),
        "chance": _shares(rows, "Some dose identified"),
        "favoured": _shares(rows, "If identified", "weak_0.05", "local"),
        "bump": _shares(rows, "Band", "bump"),
        "clusters": _shares(rows, "Pointwise", "few_clusters"),
        "entangled": _shares(rows, "Pointwise", "entangled", "local"),
        "ratios": _shares(valid, "Ratio|Risk ratio|Odds ratio"),
        "textbook": _span(_pick(rows, "Width over textbook")["mean"], ".1f"),
        "groups": _shares(rows, "Group difference"),
        "best": _shares(rows, "Best dose"),
        "derived": _shares(rows, "Derivative|Average effect|Distribution"),
        "local-size": _shares(valid, "Falsification|Flatness, size"),
    }


def _of_shapes() -> dict[str, str]:
    rows = _read("shapes")
    return {
        "slope": _shares(rows, "Slope of a .*"),
        "reference": _shares(rows, "Reference band"),
        "line-size": _shares(rows, "Rejects a line"),
        "bend-power": _shares(rows, "Rejects a bend", ".*", "local|triangular"),
        "sieve-power": _shares(rows, "Rejects a bend", ".*", "pooled|separable"),
    }


def _of_questions() -> dict[str, str]:
    rows = _read("questions")
    return {
        "given": _shares(rows, "Contrast given.*"),
        "shift": _shares(rows, "Shift.*|Cap.*"),
        "gain": _shares(rows, "Gain"),
        "regret": _shares(rows, "Regret over one dose's", "rule_triangular|rule_additive"),
        "harder-regret": _shares(rows, "Regret over one dose's", "rule_bent|rule_idle"),
        "false-modifier": _shares(rows, "Finds modification", "unmodified.*"),
        "false-gain": _shares(rows, "Claims a gain", "unmodified.*"),
        "whole": _shares(rows, "Contrast", "partly_reached"),
        "reached": _shares(rows, "Reached contrast"),
        "pointer": _shares(rows, r"Names reached\(\)", "partly_reached"),
        "false-pointer": _shares(rows, r"Names reached\(\)", "(?!partly_reached).*"),
    }


def _of_paper() -> dict[str, str]:
    rows = results.read("paper")
    return {
        "algorithm-2": _shares(rows, "size", ".*", "Algorithm 3.2"),
        "algorithm-3": _shares(rows, "size", ".*", "Algorithm 3.3.*"),
        "falsification": _shares(rows, "size", ".*", "falsification test"),
        "paper-power": _shares(rows, "power"),
        "paper-coverage": _shares(rows, "coverage"),
    }


def blocks() -> dict[str, str]:
    return (
        {"count": str(len(DESIGNS))} | _of_curves() | _of_shapes() | _of_questions() | _of_paper()
    )


def write() -> None:
    """Rewrite the page's numbers, its figure and the list of designs."""
    publish("calibration.md", blocks())
    rows = _pick(_curves(), "Pointwise")
    coverage_figure(rows[rows.suits]).savefig(DOCS / "coverage.png", dpi=110)
    described = [
        (name, family, " ".join(design.holds), design.description)
        for family, designs in FAMILIES.items()
        for name, design in designs.items()
    ]
    table = pd.DataFrame(described, columns=["design", "family", "holds", "description"])
    table.to_csv(results.RESULTS / "designs.csv", index=False)


if __name__ == "__main__":
    write()
