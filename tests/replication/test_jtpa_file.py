import hashlib
import json

import pytest

from ivdose import DataError
from ivdose_paper.harness import jtpa_file, targets
from ivdose_paper.harness.run import Run, Settings


@pytest.fixture
def served(mirror, stand_in, monkeypatch):
    mirror.content = stand_in.read_bytes()
    monkeypatch.setattr(jtpa_file, "SHA256", hashlib.sha256(mirror.content).hexdigest())
    return mirror


def test_the_download_is_cached_and_mended(served):
    assert jtpa_file.load().is_the_papers
    assert len(jtpa_file.load().frame) == 6000
    assert served.requests == 1
    (jtpa_file.cache_folder() / "jpta_han.csv").write_text("cut short")
    assert jtpa_file.load().is_the_papers
    assert served.requests == 2


def test_a_download_with_the_wrong_checksum_is_not_kept(served):
    served.content += b"6000,0,1,12,0\n"
    with pytest.raises(DataError, match="checksum was wrong"):
        jtpa_file.load()
    assert not list(jtpa_file.cache_folder().iterdir())


def test_the_option_comes_before_the_variable_and_both_before_the_download(
    served, stand_in, monkeypatch
):
    monkeypatch.setenv("IVDOSE_JTPA", str(stand_in))
    assert jtpa_file.load().is_the_papers
    with pytest.raises(DataError, match=r"absent\.csv"):
        jtpa_file.load(stand_in.with_name("absent.csv"))
    assert served.requests == 0


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda frame: frame.drop(columns="Z"), "L, Z, A and Y"),
        (lambda frame: frame.assign(Y="much"), "numeric columns"),
        (lambda frame: frame.assign(Y=frame.Y.mask(frame.index == 0)), "missing"),
        (lambda frame: frame[frame.A != 9], "each of 8 to 15"),
    ],
)
def test_a_wrong_file_is_named(stand_in, tmp_path, edit, message):
    edit(jtpa_file.load(stand_in).frame).to_csv(tmp_path / "wrong.csv")
    with pytest.raises(DataError, match=message):
        jtpa_file.load(tmp_path / "wrong.csv")


def test_without_the_file_the_other_targets_finish(tmp_path, monkeypatch, capsys):
    few = {name: targets.TARGETS[name] for name in ("table-d4", "figure-2.1")}
    monkeypatch.setattr(targets, "TARGETS", few)
    targets.replicate(["all"], Settings(out=tmp_path / "all", jobs=1))
    message = capsys.readouterr().err
    assert all(part in message for part in ("Skipped table-d4", jtpa_file.URL, "--data"))
    with pytest.raises(DataError, match="IVDOSE_JTPA"):
        targets.replicate(list(few), Settings(out=tmp_path / "named", jobs=1))
    for folder in "all", "named":
        record = json.loads((tmp_path / folder / "run.json").read_text())
        assert list(record["targets"]) == ["figure-2.1"]


def test_the_checksum_is_that_of_the_real_file(jtpa_path):
    data = jtpa_file.load(jtpa_path)
    assert data.is_the_papers
    assert len(data.frame) == 9223


def test_a_target_does_not_overwrite_the_data(stand_in, tmp_path):
    data = tmp_path / "jtpa_default.csv"
    data.write_bytes(stand_in.read_bytes())
    run = Run(Settings(out=tmp_path), jtpa_file.load(data))
    with pytest.raises(DataError, match="overwrite the input"):
        run.save_csv("jtpa_default", run.jtpa.head())
    assert data.read_bytes() == stand_in.read_bytes()
