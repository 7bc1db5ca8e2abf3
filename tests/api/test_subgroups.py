"""How a fit is split into groups, and what each group's fit can do."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ivdose

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")


@pytest.fixture(scope="module")
def split(linear, roles):
    def by(cells, name="G", through=lambda frame: frame):
        frame = linear(600).assign(**{name: np.resize(cells, 600)})
        design = {**roles, "covariates": ["L", name]}
        return ivdose.fit(through(frame), **design, assume="triangular").subgroups(name)

    return by


def test_groups_are_the_fits_categories_in_their_order(split):
    groups = split(["south", " north", "south ", "north"])
    assert {label: fit.rows for label, fit in groups.fits.items()} == {"north": 300, "south": 300}
    assert list(split([10, 9]).fits) == [9, 10]
    ordered = pd.CategoricalDtype(["low", "high"])
    groups = split(["high", "low"], through=lambda frame: frame.astype({"G": ordered}))
    assert list(groups.fits) == ["low", "high"]


def test_value_labels_name_the_groups_and_codes_still_find_them(split, tmp_path):
    def labelled(frame):
        labels = {"G": {1: "men", 2: "women"}}
        frame.to_stata(tmp_path / "data.dta", value_labels=labels, write_index=False)
        return tmp_path / "data.dta"

    groups = pickle.loads(pickle.dumps(split([1, 2, 2], through=labelled)))
    assert {label: fit.rows for label, fit in groups.fits.items()} == {"men": 200, "women": 400}
    assert groups.fits[2] is groups.fits["women"]
    assert groups.differences(0, reference=2).reference.tolist() == ["women"]


def test_a_tiny_group_is_left_out_with_a_warning(split):
    with pytest.warns(ivdose.IvdoseWarning, match="left out. Where G is 'c': Too few"):
        groups = split(["a", "b"] * 10 + ["c"])
    assert list(groups.fits) == ["a", "b"]
    assert "Where G is 'c'" in groups.summary()
    alone = split(["a"] * 20 + ["c"])
    assert "only one group" in alone.equality_test().reason
    assert len(alone.plot().axes) == 1
    with pytest.raises(ivdose.DataError, match="only one group"):
        alone.differences()
    with pytest.raises(ivdose.DataError, match="No group can be fitted"):
        split(list("abcdefg"))


def test_a_groups_fit_is_a_fit_of_its_rows(split, linear, roles, tmp_path):
    groups = split(["a", "b"])
    fit, direct = groups.fits["b"], ivdose.fit(linear(600)[1::2], **roles, assume="triangular")
    assert fit.record.roles.covariates == ("L",)
    np.testing.assert_allclose(fit.curve().upper, direct.curve().upper, rtol=1e-5)
    fit.save(tmp_path / "b")
    assert (
        ivdose.load(tmp_path / "b").summary().startswith("Dose-response of Y to A where G is 'b'")
    )
    assert fit.plot().axes[0].has_data()
    assert repr(groups) == "<ivdose.Subgroups by 'G': 'a' and 'b'>"
    assert "95%" not in groups.summary(level=0.8)
    ax = Figure().add_subplot()
    assert groups.plot(ax=ax) is ax.figure


@pytest.mark.filterwarnings("error:Glyph")
def test_awkward_names_keep_their_legend_and_cannot_steer_a_terminal(split):
    groups = split(["$a$\x1b[2J", "b\nc"], "_g\x07")
    figure = groups.plot()
    figure.savefig(io.BytesIO(), format="png")
    legend = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    assert legend[0] == r"_g\x07 = $a$\x1b[2J"
    for result in groups, *groups.fits.values():
        assert f"{result}{result!r}".replace("\n", "").isprintable()
        assert "b\nc" not in str(result)


@pytest.mark.parametrize("assume", ["additive", "triangular", "separable"])
def test_shared_clusters_take_no_column_for_each_bin(linear, roles, assume):
    rows = np.arange(8000)
    frame = linear(8000).assign(G=rows % 2, pair=rows // 2)
    fit = ivdose.fit(frame, **{**roles, "covariates": ["G"]}, cluster="pair", assume=assume)
    curve = fit.subgroups("G").fits[0].curves[0]
    moments = curve.ratio(np.zeros(1)).moments
    assert len(pickle.dumps(moments.parts)) < 0.5 * np.asarray(moments.parts[0]).nbytes
