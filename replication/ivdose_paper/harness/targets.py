"""The list of targets, and the loop that runs them and records how."""

from __future__ import annotations

import json
import platform
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import joblib

from ivdose import DataError
from ivdose.writing.atomic import atomic_path
from ivdose_paper import last_stage
from ivdose_paper.harness import jtpa_file, software
from ivdose_paper.harness.run import Run, Settings
from ivdose_paper.harness.workers import workers
from ivdose_paper.published import CITATION


@dataclass(frozen=True)
class Target:
    """Something that ``ivdose replicate`` makes.

    Attributes
    ----------
    makes : str
        What that is, for the map.
    script, function : str
        The module of `ivdose_paper`, and its function of a `Run`.
    on_jtpa : bool
        Whether it needs the JTPA data.
    needs_r : bool
        Whether it needs mgcv and np, in which case ``all`` leaves it out.
    stands_apart : bool
        No verdict on the paper rests on it, so it may be remade without the others.
    """

    makes: str
    script: str
    function: str = "make"
    on_jtpa: bool = False
    needs_r: bool = False
    stands_apart: bool = False


# In the order in which they run.
TARGETS = {
    "figure-2.1": Target("Figure 2.1", "figure_2_1"),
    "figure-2.2": Target("Figure 2.2", "figure_2_2"),
    "table-d1": Target("Table D.1", "tables_d1_d3", "make_d1"),
    "table-d2": Target("Table D.2", "tables_d1_d3", "make_d2"),
    "table-d3": Target("Table D.3", "tables_d1_d3", "make_d3"),
    "table-gaps": Target("The gaps to Tables D.1-D.3", "table_gaps"),
    "figure-6.1": Target("Figure 6.1", "figure_6_1"),
    "figure-d1": Target("Figure D.1", "figure_d1"),
    "figure-d2": Target("Figure D.2", "figure_d2"),
    "paper-fit": Target("Section 4 on the design of Section 6", "section_4", stands_apart=True),
    "table-d4": Target("Table D.4", "table_d4", on_jtpa=True),
    "table-d5": Target("Table D.5", "table_d5", on_jtpa=True),
    "figure-7.1": Target("Figure 7.1", "figure_7_1", on_jtpa=True),
    "jtpa-basis-size": Target("JTPA at spline sizes 4 and 8", "jtpa_basis_size", on_jtpa=True),
    "jtpa-default": Target(
        "JTPA by the default estimator", "jtpa_default", on_jtpa=True, stands_apart=True
    ),
    "jtpa-checks": Target("The effect of the paper's choices on JTPA", "jtpa_checks", on_jtpa=True),
    "jtpa-d5-sex": Target(
        "Table D.5, adjusted for sex", "table_d5", "make_with_sex", on_jtpa=True, stands_apart=True
    ),
    "paired-r": Target(
        "Our learners against mgcv and np", "paired_r", needs_r=True, stands_apart=True
    ),
}
RECORD = "run.json"


def replicate(names: Sequence[str], settings: Settings) -> None:
    """Run some targets, or all, and add an entry for each to ``run.json``.

    If the JTPA data cannot be downloaded, the other targets still run. That is an error only
    where a target that needs the data was asked for by name.
    """
    asked = [name.lower() for name in names] or ["all"]
    if unknown := [name for name in asked if name not in ("all", *TARGETS)]:
        raise DataError(
            f"There is no target {unknown[0]!r}. Choose from: all, {', '.join(TARGETS)}."
        )
    chosen = [
        name
        for name, target in TARGETS.items()
        if name in asked or ("all" in asked and not target.needs_r)
    ]
    on_jtpa = [name for name in chosen if TARGETS[name].on_jtpa]
    common = _provenance(settings)
    for name in chosen:
        if TARGETS[name].needs_r and not last_stage.uses_np(settings.backend):
            raise DataError(f"{name} needs --backend r, and R's np package. Try `make figures-r`.")
    jtpa, skipped, reason = None, [], ""
    if on_jtpa:
        try:
            jtpa = jtpa_file.load(settings.data)
        except jtpa_file.Unavailable as error:
            skipped, reason = on_jtpa, str(error)

    with workers(settings.jobs, settings.scheduler, settings.backend) as pool:
        for number, name in enumerate(chosen, start=1):
            if name in skipped:
                continue
            print(f"[{number}/{len(chosen)}] {name}", file=sys.stderr, flush=True)
            # An entry must never outlive the files that it describes, even if this run dies.
            _record(settings.out, name, None)
            data = jtpa if name in on_jtpa else None
            run = Run(settings, data)
            start, cpu_start = time.perf_counter(), time.process_time()
            target = TARGETS[name]
            getattr(import_module(f"ivdose_paper.{target.script}"), target.function)(run)
            entry = {
                "reduced": run.reduced,
                "seconds": round(time.perf_counter() - start, 1),
                "cpu_seconds": round(time.process_time() - cpu_start + run.worker_seconds, 1),
                "files": run.files,
                "studies": run.studies,
                "data_sha256": data and data.sha256,
            }
            _record(settings.out, name, entry | pool | common)
            written = ", ".join(run.files) or "nothing"
            print(f"{name}: wrote {written} in {settings.out}. {run.warning}\n")

    if skipped:
        message = f"Skipped {', '.join(skipped)}. {reason}"
        if any(name in asked for name in skipped):
            raise DataError(message)
        print(message, file=sys.stderr)


def run_alone(*names: str) -> None:
    """Let a script be run by itself, with the options of ``ivdose replicate``."""
    from ivdose.cli import main

    sys.argv[1:1] = ["replicate", *names]
    main()


def _provenance(settings: Settings) -> dict[str, Any]:
    return {
        "seed": settings.seed,
        "quick": settings.quick,
        "reps": settings.reps,
        "backend": settings.backend,
        "jtpa_basis_size": settings.jtpa_basis_size,
        "engines": software.engines(settings.backend) | last_stage.engines(settings.backend),
        "versions": software.versions(),
        "source_digest": software.source_digest(),
        **software.commit(),
        "machine": f"{platform.system()} {platform.machine()}, {joblib.cpu_count()} cores",
    }


def _record(out: Path, target: str, entry: dict[str, Any] | None) -> None:
    """Set or remove one target's entry, and keep those of the other files in the folder."""
    try:
        entries = dict(json.loads((out / RECORD).read_bytes())["targets"])
    except (OSError, ValueError, LookupError, TypeError):
        entries = {}
    entries[target] = entry
    kept = {name: entries[name] for name in TARGETS if entries.get(name)}
    with atomic_path(out / RECORD) as draft:
        content = {"version": 1, "paper": CITATION, "targets": kept}
        draft.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")
