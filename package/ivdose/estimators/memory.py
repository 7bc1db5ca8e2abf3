"""How much memory a fit needs, and a refusal before the work starts if it cannot have that."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ivdose.arrays import IntArray
from ivdose.data.features import Features
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.numerics.columns import large_factors
from ivdose.numerics.constants import MOST_INDICATORS, MOST_MODIFIERS

# The growth of the process, in bytes, as measured at a million rows and more. All of these err low:
# a fit that might succeed is not refused.
_LINE_PER_ROW, _LINE_PER_COLUMN = 70, 16
_CURVE_PER_ROW, _CURVE_PER_COLUMN = 200, 35
_PER_ROW_AND_THREAD = 100
# With fixed effects, a curve holds its regressors and moments whole, and their residuals too.
_ABSORBING_PER_ROW, _ABSORBING_PER_MODIFIER = 300, 80
_PER_CLUSTER = 400
_PER_CATEGORY_AND_EFFECT = 24  # for an instrument's categories, and the levels that are absorbed
# Less than this is never refused, so that small fits need not ask the system.
_TRIFLE = 100e6
_HEADROOM = 0.6  # of the free memory, for the size that the refusal advises


def needed_bytes(sample: Sample, threads: int = 1, curve: bool = True) -> int:
    """About how much a curve takes beside its table, by any route, or else a line."""
    covariates = _dense_columns(sample.covariates)
    columns = covariates + _dense_columns(sample.instruments)
    effects = [*sample.effects, *large_factors(sample.covariates)]
    if curve:
        per_row = _CURVE_PER_ROW + _CURVE_PER_COLUMN * columns + _PER_ROW_AND_THREAD * (threads - 1)
        if effects:
            per_row += _ABSORBING_PER_ROW + _ABSORBING_PER_MODIFIER * min(
                covariates, MOST_MODIFIERS
            )
    else:
        per_row = _LINE_PER_ROW + _LINE_PER_COLUMN * columns
    loadings = _levels(large_factors(sample.instruments)) * _levels(effects)
    clusters = _levels(sample.clusters) if curve else 0
    return len(sample) * per_row + clusters * _PER_CLUSTER + loadings * _PER_CATEGORY_AND_EFFECT


def _dense_columns(features: Features) -> int:
    """A factor has an indicator for each category but the first, unless it is held as codes."""
    indicators = (count - 1 if count <= MOST_INDICATORS else 1 for count in features.levels)
    return int(features.numeric.shape[1]) + sum(indicators)


def _levels(factors: Sequence[IntArray]) -> int:
    return sum(int(codes.max()) + 1 for codes in factors)


def free_bytes(root: Path = Path("/")) -> int | None:
    """The least that the machine, any control group and any ``ulimit`` leave. None if unknown."""
    return min([*_machine(root), *_control_groups(root), *_limits(root)], default=None)


@contextmanager
def within_memory(sample: Sample, threads: int = 1, curve: bool = True) -> Iterator[None]:
    """Refuse a fit that cannot be held: beforehand if that is plain, or else when it runs out."""
    _check_memory(sample, threads, curve)
    try:
        yield
    except MemoryError as error:
        raise DataError(
            f"The memory ran out during a fit to these {len(sample):,} rows. Use a random sample "
            "of half of them (of whole clusters, if there are any), use fewer covariates, or give "
            "the process more memory."
        ) from error


def _check_memory(sample: Sample, threads: int, curve: bool) -> None:
    """Refuse a sample whose fit cannot be held, naming the size that could."""
    needed = needed_bytes(sample, threads, curve)
    if needed < _TRIFLE or (free := free_bytes()) is None or needed <= free:
        return
    free = max(free, 0)
    rows = int(float(f"{len(sample) * _HEADROOM * free / needed:.2g}"))
    alone = ", or pass jobs=1" if threads > 1 and needed_bytes(sample) <= _HEADROOM * free else ""
    raise DataError(
        f"A fit to these {len(sample):,} rows needs about {needed / 1e9:.2g} GB more memory, and "
        f"{free / 1e9:.2g} GB is free. About {rows:,} rows would fit: use a random sample of that "
        f"size (of whole clusters, if there are any), or give the process more memory{alone}."
    )


def _machine(root: Path) -> list[int]:
    found = _fields(root / "proc/meminfo")
    if "MemAvailable" in found:
        return [1024 * (found["MemAvailable"] + found.get("SwapFree", 0))]
    if "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ()):
        return [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    return []


def _control_groups(root: Path) -> list[int]:
    """Of versions 2 and 1, with each group's ancestors. Cached files give way, so they are free."""
    found, mount = [], root / "sys/fs/cgroup"
    for kinds, path in re.findall(r"^\d+:(.*?):/(.*)$", _text(root / "proc/self/cgroup"), re.M):
        if "memory" in kinds.split(","):
            top, prefix = mount / "memory", "total_"
            names = "memory.limit_in_bytes", "memory.usage_in_bytes"
        elif not kinds:
            top, prefix, names = mount, "", ("memory.max", "memory.current")
        else:
            continue
        for group in Path(path), *Path(path).parents:
            limit, used = (_text(top / group / name).strip() for name in names)
            if limit.isdigit() and used.isdigit():
                held = _fields(top / group / "memory.stat")
                cached = sum(held.get(f"{prefix}{age}_file", 0) for age in ("active", "inactive"))
                found.append(int(limit) - int(used) + cached)
    return found


def _limits(root: Path) -> list[int]:
    if sys.platform == "win32":
        return []
    import resource

    used = _fields(root / "proc/self/status")
    kinds = {"VmSize": resource.RLIMIT_AS, "VmData": resource.RLIMIT_DATA}
    limits = {name: resource.getrlimit(kind)[0] for name, kind in kinds.items()}
    return [
        limit - 1024 * used.get(name, 0)
        for name, limit in limits.items()
        if limit != resource.RLIM_INFINITY
    ]


def _fields(path: Path) -> dict[str, int]:
    return {name: int(n) for name, n in re.findall(r"^(\w+):?\s+(\d+)", _text(path), re.M)}


def _text(path: Path) -> str:
    try:
        # The kernel cuts the name of a process at 15 bytes, even in the middle of a letter.
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
