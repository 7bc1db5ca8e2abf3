"""The plot's axes, lettering and headline."""

import io
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import ivdose
from ivdose.output.plot_axes import axis_bins, doses_to_span
from ivdose.output.plot_layers import Pen, draw_curve
from ivdose.output.plot_options import LAYERS

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
LONG = "GDP per capita, PPP (constant 2017 international $) [NY.GDP.PCAP.PP.KD], five years on"


def named(outcome="Y", treatment="A", change=lambda dose: dose):
    frame = ivdose.simulate("paper", 1500).frame
    frame = frame.assign(A=change(frame.A)).rename(columns={"Y": outcome, "A": treatment})
    return ivdose.fit(frame, outcome=outcome, treatment=treatment, instruments="Z")


def assert_inside(figure, *texts):
    figure.draw_without_rendering()
    for text in texts:
        box = text.get_window_extent()
        assert figure.bbox.contains(*box.min)
        assert figure.bbox.contains(*box.max)


def test_long_names_and_a_headline_wrap_within_the_figure():
    fit, headline = named(LONG, 2 * LONG), "The data reject the assumption. " * 6
    figure = fit.plot(title=headline, hide="banner")
    ax = figure.axes[0]
    assert_inside(figure, ax.xaxis.label, ax.yaxis.label, *figure.texts)
    assert LONG in ax.get_ylabel().replace("\n", " ")
    assert figure.get_suptitle().split() == headline.split()
    given = Figure().add_subplot()
    fit.plot(ax=given, title="Rejected", hide="banner")
    assert given.get_title("left") == "Rejected"


@pytest.mark.parametrize("name", ["教育年数", "dose \u210a", "\U0010fffd"])
def test_a_name_gets_a_font_that_has_it_or_one_plain_warning(name):
    """Matplotlib's own STIX fonts have the script g, and no font has the last character."""
    fit = named(treatment=name)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = fit.plot()
        figure.savefig(io.BytesIO(), format="png")
    spelled = figure.axes[0].get_xlabel() == name
    assert [each.category for each in caught] == [ivdose.IvdoseWarning] * (not spelled)
    assert spelled or "dose" not in name


def test_a_skewed_dose_gets_an_axis_by_where_its_rows_lie():
    ax = named(change=lambda dose: np.exp(2 * np.arctanh(dose))).plot().axes[0]
    across = (ax.transData + ax.transAxes.inverted()).transform([(1, 0)])[0, 0]
    assert 0.3 < across < 0.7
    assert "uneven scale" in ax.get_xlabel()
    assert all(float(f"{tick:.2g}") == pytest.approx(tick) for tick in ax.get_xticks())


def test_wide_intervals_do_not_flatten_the_estimates():
    draw = ivdose.simulate("weak", share=0.1)
    fit = ivdose.fit(draw.frame, **draw.roles)
    bottom, top = fit.plot().axes[0].get_ylim()
    estimates = fit.curve().estimate
    assert bottom < estimates.min() < estimates.max() < top
    assert estimates.max() - estimates.min() > 0.2 * (top - bottom)


def test_one_curve_is_drawn_in_a_given_colour_and_label():
    fit, ax = named(), Figure().add_subplot()
    draw_curve(ax, fit.curve(), fit.curves[0].bins, Pen("green"), "Women")
    (line,), labels = ax.get_legend_handles_labels()
    assert (labels, line.get_color()) == (["Women"], "green")
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == fit.curve().upper.max()


@pytest.fixture(scope="module")
def skewed():
    return named(change=lambda dose: np.exp(2 * np.arctanh(dose)))


def drawn(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata().T


def test_the_two_stage_line_is_drawn_straight(skewed):
    ax = skewed.plot(line=True).axes[0]
    doses, heights = drawn(ax, "Two-stage least squares")
    assert ax.get_xscale() == "linear"
    assert np.diff(heights) / np.diff(doses) == pytest.approx(skewed.two_stage().estimate)
    assert skewed.plot(dose_axis="linear").axes[0].get_xscale() == "linear"


def test_the_axis_ends_soon_after_the_curve(skewed):
    curve = skewed.curve(level=0.95)
    curve.loc[curve.dose > curve.dose.max() / 3, "identified"] = False
    end = curve.dose[curve.identified].max()
    bins = axis_bins(skewed.curves[0].bins, uneven=False)
    assert end < doses_to_span(bins, curve).max() < 1.15 * end
    curve.loc[curve.dose > 1, "identified"] = False  # half of the rows, which must stay in sight
    assert doses_to_span(bins, curve).max() == curve.dose.max()


def test_slopes_and_contrasts_are_drawn_as_their_tables_give_them(skewed):
    doses, slopes = drawn(skewed.plot(slopes=True).axes[0], "Estimate")
    np.testing.assert_allclose(slopes, skewed.derivative(doses).estimate)
    draw = ivdose.simulate("binary_outcome", 1000)
    fit = ivdose.fit(draw.frame, **draw.roles, assume="triangular")
    ax = fit.plot(reference=0.1, scale="odds").axes[0]
    doses, ratios = drawn(ax, "Estimate")
    np.testing.assert_allclose(ratios, fit.curve(doses, reference=0.1, scale="odds").estimate)
    assert (ax.get_yscale(), ratios[doses == 0.1].tolist()) == ("log", [1])
    assert ax.get_ylabel().startswith("Odds ratio of Y")


def test_a_figure_for_print_has_no_colour_and_only_what_was_asked(skewed):
    figure = skewed.plot(greyscale=True, xlabel="$5", ylabel="", hide=["band", "doses"], line=True)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=50)
    picture.seek(0)
    assert np.ptp(imread(picture)[..., :3], axis=2).max() == 0
    ax = figure.axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$5", "")
    assert not {"95% uniform band", "Observed doses"} & set(ax.get_legend_handles_labels()[1])
    bare = skewed.plot(hide=LAYERS).axes[0]
    assert not bare.has_data()
    assert bare.get_legend() is None


@pytest.mark.parametrize(
    "options", [{"hide": "bands"}, {"dose_axis": "log"}, {"slopes": True, "reference": 1}]
)
def test_a_bad_option_is_refused(skewed, options):
    with pytest.raises(ivdose.DataError, match=r"no layer|must be|no reference"):
        skewed.plot(**options)
