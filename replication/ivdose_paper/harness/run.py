"""What a script is handed: the settings, a way to repeat a task, and a place for its output."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ivdose import DataError
from ivdose.arrays import FloatArray
from ivdose.writing.atomic import atomic_path
from ivdose.writing.csv_file import write_csv
from ivdose_paper.authors_draws import AuthorsDraws
from ivdose_paper.harness import progress, software, tables, workers
from ivdose_paper.harness.checkpoints import Checkpoint, Store, digest
from ivdose_paper.harness.jtpa_file import JtpaFile

SCRIPTS_BASIS_SIZE = 4  # of the JTPA splines, in the authors' scripts
INFERRED_BASIS_SIZE = 8  # which the printed Table D.4 matches; eight doses allow no more
_LEAST_BASIS_SIZE = 3  # a straight line and one bend
_QUICK_DIVISOR = 10
_ROUNDING = 1e-6  # relative; a score with κ near zero magnifies the error of floating point


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of ``ivdose replicate``, whose help describes them."""

    out: Path
    quick: bool = False
    reps: int | None = None
    backend: str = "spline"
    seed: int = 0
    jobs: int | None = None
    scheduler: str | None = None
    data: Path | None = None
    checkpoints: Path | None = None
    jtpa_basis_size: int = INFERRED_BASIS_SIZE

    def __post_init__(self) -> None:
        for name, least in ("reps", 2), ("jobs", 1), ("seed", 0):
            if (value := getattr(self, name)) is not None and value < least:
                raise DataError(f"--{name} must be at least {least}, not {value}.")
        if not _LEAST_BASIS_SIZE <= self.jtpa_basis_size <= INFERRED_BASIS_SIZE:
            raise DataError(
                f"--jtpa-basis-size must be from {_LEAST_BASIS_SIZE} to {INFERRED_BASIS_SIZE}, the "
                f"number of levels of education, not {self.jtpa_basis_size}."
            )
        if self.jobs is not None and self.scheduler is not None:
            raise DataError("Give --jobs or --scheduler, not both: a cluster has its own workers.")


class Run:
    """One target's run. It keeps account of the studies that it used and the files it wrote."""

    def __init__(self, settings: Settings, jtpa: JtpaFile | None = None) -> None:
        self.settings, self.backend, self.seed = settings, settings.backend, settings.seed
        self.studies: dict[str, dict[str, Any]] = {}
        self.files: list[str] = []
        self.worker_seconds = 0.0  # of CPU time, in other processes than this one
        self._jtpa = jtpa

    @property
    def jtpa(self) -> pd.DataFrame:
        """The JTPA data as it is in the file: sex L, instrument Z, education A and earnings Y."""
        assert self._jtpa is not None, "list the target among those that need the JTPA data"
        return self._jtpa.frame

    def repeat(
        self,
        study: str,
        task: Callable[..., Any],
        count: int,
        *,
        draws: AuthorsDraws | None = None,
        **arguments: Any,
    ) -> FloatArray:
        """Stack the arrays from ``count`` calls of ``task(draw, **arguments)``.

        Each call gets the next of ``draws``, or else a NumPy generator of its own. ``--quick`` and
        ``--reps`` change the count. Calls run in parallel, and those that an earlier run finished
        are read back.
        """
        settings, full = self.settings, count
        count = settings.reps or (max(2, count // _QUICK_DIVISOR) if settings.quick else count)
        described = {name: _describe(value) for name, value in arguments.items()}
        if draws is not None:
            described["draws"] = asdict(draws)
        store = Store(
            settings.checkpoints or settings.out / "checkpoints",
            study,
            {"study": study, "seed": self.seed, **software.engines(self.backend), **described},
        )
        source = draws or workers.Generators((self.seed, zlib.crc32(study.encode())))
        compute = partial(self._compute, partial(task, **arguments), source)
        code = digest([software.source_digest(), software.versions()])[:16]
        results = _resume(store, count, code, compute)
        missing = [index for index in range(count) if index not in results]
        # A target may ask for a study twice. It then reads back its own work, which is no resuming.
        self.studies.setdefault(
            study,
            {"replications": count, "full": full, "reused": len(results), "arguments": described},
        )
        for index, values in progress.track(compute(missing), study, len(results), count):
            store.save(index, Checkpoint(values, code))
            results[index] = values
        return np.stack([results[index] for index in range(count)])

    def _compute(
        self, task: workers.Task, source: Iterable[Any], indices: list[int]
    ) -> Iterator[tuple[int, FloatArray]]:
        for replication in workers.compute(task, source, indices):
            self.worker_seconds += replication.worker_seconds
            yield replication.index, replication.values

    @property
    def reduced(self) -> bool:
        """Whether any study had fewer replications than it has at full size."""
        return any(study["replications"] < study["full"] for study in self.studies.values())

    @property
    def gives_verdicts(self) -> bool:
        """Only a full-size run on the paper's data says whether the paper reproduces."""
        return not self.warning

    @property
    def warning(self) -> str:
        """What a reader must know before comparing this output with the paper's."""
        counts = [f"{s['replications']} of {s['full']}" for s in self.studies.values()]
        notes = []
        if self.reduced:
            notes.append(f"Reduced run: {' and '.join(dict.fromkeys(counts))} replications.")
        if self._jtpa is not None and not self._jtpa.is_the_papers:
            notes.append("Not the paper's JTPA file.")
        return " ".join(notes)

    def save_csv(self, name: str, table: pd.DataFrame) -> None:
        """Write numbers at full precision."""
        write_csv(table, self._path(f"{name}.csv"))

    def save_table(
        self,
        name: str,
        table: pd.DataFrame,
        caption: str,
        *,
        digits: tables.Digits = 3,
        published_columns: list[str] | None = None,
    ) -> None:
        """Print a table, and write it as CSV, Markdown and LaTeX.

        With ``published_columns``, ``name.csv`` has just those, so that it can stand in for the
        published file, and the whole table goes to ``name_comparison.csv``.
        """
        if published_columns is None:
            self.save_csv(name, table)
        else:
            self.save_csv(name, table[published_columns])
            self.save_csv(f"{name}_comparison", table)
        self.show_table(name, table, caption, digits=digits)

    def show_table(
        self, name: str, table: pd.DataFrame, caption: str, *, digits: tables.Digits = 3
    ) -> None:
        """Print a table for reading, and write it as Markdown and LaTeX."""
        caption = f"{self.warning} {caption}".strip()
        text = f"{caption}\n\n{tables.markdown(table, digits)}"
        for suffix, content in ("md", text), ("tex", tables.latex(table, caption, digits)):
            with atomic_path(self._path(f"{name}.{suffix}")) as draft:
                draft.write_text(content, encoding="utf-8")
        print(text, flush=True)

    def save_figure(self, name: str, figure: Figure, title: str) -> None:
        """Write a figure as PNG and PDF."""
        figure.suptitle(f"{title}\n{self.warning}".strip())
        for suffix, metadata in ("png", None), ("pdf", {"CreationDate": None}):
            with atomic_path(self._path(f"{name}.{suffix}")) as draft:
                figure.savefig(draft, dpi=130, metadata=metadata)

    def _path(self, name: str) -> Path:
        path = self.settings.out / name
        source = self._jtpa.path if self._jtpa else None
        if source and path.exists() and path.samefile(source):
            raise DataError(f"The output would overwrite the input {source}. Choose another --out.")
        self.files.append(name)
        return path


def _resume(
    store: Store, count: int, code: str, compute: Callable[[list[int]], Any]
) -> dict[int, FloatArray]:
    """The stored replications that this code stands behind.

    Those from another release, or from an edited script, are kept only if this code gets the
    same numbers for the first of them.
    """
    results, trusted = {}, {code: True}
    for index in range(count):
        if (stored := store.load(index)) is None:
            continue
        if stored.software not in trusted:
            [(_, again)] = compute([index])
            trusted[stored.software] = again.shape == stored.values.shape and np.allclose(
                again, stored.values, rtol=_ROUNDING, atol=0, equal_nan=True
            )
        if trusted[stored.software]:
            results[index] = stored.values
    return results


def _describe(argument: Any) -> Any:
    """An argument as JSON: a table by its checksum."""
    if not isinstance(argument, pd.DataFrame):
        return argument
    values = hashlib.sha256(argument.to_numpy(dtype="<f8").tobytes()).hexdigest()
    return {"columns": list(argument.columns), "sha256": values}
