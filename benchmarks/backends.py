"""How far each backend's default curve lies from the others', on the paper's design.

    python benchmarks/backends.py [--rows 5000] [--seeds 5] [--design paper] [BACKEND ...]

The gap is `ivdose.crosscheck`'s: over the doses that both curves identify, the mean absolute
difference in units of the smaller standard error. Exits with 1 if a mean over seeds is past its
limit, which is 1 between spline backends and 2 with gradient boosting.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Callable
from itertools import combinations

import pandas as pd
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor

import ivdose
from ivdose.crosschecking.comparison import side_by_side
from ivdose.learners.registry import resolve_backend
from ivdose_r import RBackend

SPLINES = ("spline", "r", "pygam")
BACKENDS: dict[str, Callable[[], object]] = {
    "spline": lambda: "spline",
    "r": lambda: RBackend(densities="python"),
    "pygam": lambda: "pygam",
    "hist-boosting": HistGradientBoostingRegressor,
    "boosting": GradientBoostingRegressor,
    "shallow-boosting": lambda: HistGradientBoostingRegressor(max_depth=2, min_samples_leaf=100),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("backends", nargs="*", default=list(BACKENDS), metavar="BACKEND")
    parser.add_argument("--rows", type=int, default=5000)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--design", default="paper")
    options = parser.parse_args()
    if not set(options.backends) <= set(BACKENDS) or len(set(options.backends)) < 2:
        parser.error(f"choose two or more of {', '.join(BACKENDS)}")
    backends = {name: resolve_backend(BACKENDS[name]()) for name in options.backends}

    singles, pairs = [], []
    for seed in range(options.seeds):
        draw, fits = ivdose.simulate(options.design, options.rows, seed=seed), {}
        for name, backend in backends.items():
            start = time.process_time()
            fits[name] = ivdose.fit(draw.frame, **draw.roles, backend=backend, seed=seed)
            seconds, curve = time.process_time() - start, fits[name].curve()
            error = curve["estimate"] - draw.truth(curve["dose"].to_numpy())
            singles.append(
                {
                    "backend": name,
                    "cpu_seconds": seconds,
                    "identified": curve["identified"].mean(),
                    "std_error": curve["std_error"][curve["identified"]].median(),
                    "rmse": (error**2).mean() ** 0.5,
                }
            )
            print(f"seed {seed}: {name} took {seconds:.1f} s", file=sys.stderr)
        for one, other in combinations(fits, 2):
            if one in SPLINES or other in SPLINES:
                gap = side_by_side(fits[one], fits[other])["gap"].mean()
                limit = 1 if one in SPLINES and other in SPLINES else 2
                pairs.append({"pair": f"{one} / {other}", "limit": limit, "gap": gap})

    gaps = pd.DataFrame(pairs).groupby(["pair", "limit"], sort=False)["gap"]
    table = gaps.agg(["mean", "max", "count"]).reset_index()
    print(pd.DataFrame(singles).groupby("backend", sort=False).mean().round(3).to_string(), "\n")
    print(table.round(2).to_string(index=False))
    sys.exit(not ((table["mean"] <= table["limit"]) & (table["count"] == options.seeds)).all())


if __name__ == "__main__":
    main()
