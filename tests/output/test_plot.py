"""The plot's axes, lettering and headline."""

import io
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure

import ivdose
from ivdose.output.plot_layers import Pen, draw_curve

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
