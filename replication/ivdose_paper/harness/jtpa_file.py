"""Find the JTPA data. It carries no licence, so ivdose does not ship it."""

from __future__ import annotations

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pooch

from ivdose import DataError
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles

URL = (
    "https://raw.githubusercontent.com/chensy123-sys/Continuous_treatment_IV/"
    "fea11cc90113f51a3d540c385ebbd4c764b711ef/jpta_han.csv"
)
SHA256 = "9875e46dd85d79130a18c97318985effd9a95c574e963faa21ab340e558d1eb4"
_TIMEOUT_SECONDS = 20


class Unavailable(DataError):
    """No file was named, and the download failed."""


@dataclass(frozen=True)
class JtpaFile:
    """The columns L, Z, A and Y, and the checksum of the file that held them."""

    frame: pd.DataFrame
    sha256: str
    path: Path | None = None

    @property
    def is_the_papers(self) -> bool:
        """Whether the file is, byte for byte, the one that the authors published."""
        return self.sha256 == SHA256


def load(path: Path | None = None) -> JtpaFile:
    """Read ``path``, or else the file that ``IVDOSE_JTPA`` names, or else a cached download."""
    source = Path(path or os.environ.get("IVDOSE_JTPA") or _download()).expanduser()
    try:
        checksum = hashlib.sha256(source.read_bytes()).hexdigest()
        frame = pd.read_csv(source, usecols=["L", "Z", "A", "Y"], dtype=float)
    except (OSError, ValueError) as error:
        raise DataError(
            f"Cannot read the JTPA data in {source}: {error}. It should be a CSV file with the "
            f"numeric columns L, Z, A and Y, from {URL}"
        ) from error
    prepare(frame, Roles(outcome="Y", treatment="A", instruments=["Z"], covariates=["L"]))
    if set(frame.A.clip(8, 15)) != set(range(8, 16)):
        raise DataError(f"In {source}, A must be whole years of education, with each of 8 to 15.")
    return JtpaFile(frame, checksum, source)


def cache_folder() -> Path:
    """The user's cache folder for ivdose."""
    return Path(pooch.os_cache("ivdose"))


def _download() -> str:
    try:
        return str(
            pooch.retrieve(
                URL,
                known_hash=f"sha256:{SHA256}",
                fname="jpta_han.csv",
                path=cache_folder(),
                downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS),
            )
        )
    except (OSError, ValueError) as error:
        cause = "its checksum was wrong" if "SHA256" in str(error) else type(error).__name__
        raise Unavailable(
            f"The JTPA data could not be downloaded ({cause}). Get it from {URL} and pass it with "
            "--data FILE, or set IVDOSE_JTPA to its path."
        ) from error
