"""The tables and numbers of docs/performance.md, from the files of results."""

import pandas as pd

import results
from pages import markdown

_METHODS = {
    "compare": "`compare`",
    "pooled": "Pooled",
    "triangular": "Triangular",
    "separable": "Separable",
    "local": "Local",
}
_NOT_MEASURED = "Not measured yet."


def _million(rows: pd.DataFrame) -> str:
    if rows.empty:
        return _NOT_MEASURED
    rows = rows.set_index(["work", "against"])
    return markdown(
        pd.DataFrame(
            {
                "Method": label,
                "Seconds": f"{rows.ours[method, 'pyfixest']:.1f}",
                "Over pyfixest's": f"{rows.ratio[method, 'pyfixest']:.1f}",
                "Over 100,000 rows": f"{rows.ratio[method, '100,000 rows']:.1f}",
                "Peak GB": format(rows.ours[method, "pyfixest's memory"], ".1f"),
            }
            for method, label in _METHODS.items()
            if method in rows.index
        )
    )


def _questions(rows: pd.DataFrame) -> str:
    if rows.empty:
        return _NOT_MEASURED
    ratios = rows.pivot(index="against", columns="work", values="ratio")[rows.work.unique()]
    table = ratios.map("{:.2f}".format).rename(index=_METHODS, columns="`{}`".format)
    return markdown(table.reset_index(names="Route"))


def _others(rows: pd.DataFrame) -> str:
    return markdown(
        pd.DataFrame(
            {
                "Work": row.work,
                "Measured": f"{row.ours:.3g} {row.unit}",
                "Against": row.against,
                "Ratio": f"{row.ratio:.2g}",
            }
            for row in rows.itertuples()
        )
    )


def _peers(rows: pd.DataFrame) -> str:
    errors = rows.pivot(index="method", columns="design", values="rmse")
    table = errors.loc[rows.method.unique()].map("{:.3f}".format).rename(columns="`{}`".format)
    table["Seconds"] = rows.groupby("method").seconds.median().map("{:.2f}".format)
    return markdown(table.reset_index(names="Method"))


def blocks() -> dict[str, str]:
    speed, peers = results.read("speed"), results.read("peers")
    speed["ratio"] = speed.ours / speed.theirs
    tests = speed[speed.part == "tests"]
    return {
        "million": _million(speed[speed.part.isin(["million", "local"])]),
        "questions": _questions(speed[speed.part == "questions"]),
        "others": _others(speed[~speed.part.isin(["million", "local", "questions", "tests"])]),
        "tests": f"{tests.ratio.max():.1f}",
        "peers": _peers(peers),
        "draws": str(peers.replications.min()),
        "error": f"{(peers.rmse_error / peers.rmse).max():.0%}",
    }
