"""The summary, the plot, the report and the JSON."""

import io
import json
import os
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ivdose
from ivdose.output.findings import findings
from ivdose.output.numbers import dose_labels, formatted
from ivdose.output.strict_json import document, dumps


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_self_contained_and_keeps_names_as_text(awkward_fit, tmp_path):
    awkward_fit.report(tmp_path / "report.html")
    report = Page((tmp_path / "report.html").read_text("utf-8"))
    for page in report, Page(awkward_fit._repr_html_()):
        assert "script" not in page.tags
        assert "<script>alert(1)</script> $x_{" in page.text
        assert [link[:14] for link in page.links] == ["data:image/png"]
    for words in (
        "Not identified at",
        "Additivity",
        "seed 0",
        "arXiv:2601.01471",
        "Effective sample",
    ):
        assert words in report.text


def test_the_report_renders_in_chromium(awkward_fit, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("Chromium is not installed.")
    report = tmp_path / "report.html"
    awkward_fit.report(report)
    script = "onload = () => document.title = 'width ' + document.images[0].naturalWidth"
    probe = f"<script>{script}</script>"
    report.write_text(report.read_text("utf-8") + probe, "utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " no-sandbox"
    command = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    done = subprocess.run([*command, report.as_uri()], capture_output=True, text=True, timeout=120)
    assert "<title>width 1200</title>" in done.stdout


def test_the_plot_shows_every_part_and_draws_a_dollar_sign(awkward_fit):
    figure = awkward_fit.plot()
    figure.savefig(io.BytesIO(), format="png")
    ax = figure.axes[0]
    assert ax.get_xlabel() == r"$\bad$ & dose"
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "Estimate",
        "95% interval",
        "95% uniform band",
        "Ignoring confounding",
        "Not identified",
        "Observed doses",
    ]
    drawn = next(line for line in ax.lines if line.get_label() == "Estimate").get_ydata()
    np.testing.assert_array_equal(drawn, awkward_fit.curve().estimate)


@pytest.mark.parametrize(("design", "share"), [("discrete", None), ("weak", 0)])
def test_a_plot_goes_on_given_axes_even_with_nothing_identified(design, share):
    draw = ivdose.simulate(design, 1000, share=share)
    ax = Figure().add_subplot()
    assert ivdose.fit(draw.frame, **draw.roles).plot(ax=ax) is ax.figure
    assert np.isfinite(ax.get_ylim()).all()
    assert ax.has_data()


def test_json_is_strict_and_spells_out_unbounded_limits(awkward_fit):
    found = findings(awkward_fit, [0.6, 9], 0.95)
    parsed = json.loads(dumps(document(found, found.table)), parse_constant=pytest.fail)
    inside, outside = parsed["curve"]
    assert inside["estimate"] == awkward_fit.curve([0.6, 9]).estimate[0]
    assert (outside["estimate"], outside["lower"], outside["upper"]) == (
        None,
        "-Infinity",
        "Infinity",
    )
    assert outside["identified"] is False


@pytest.mark.parametrize(
    "values", [[1e9 + 0.25, 1e9 + 0.5], [1.25e-9, 1.5e-9], [1.25e12, 1.5e12], [8, 9]]
)
def test_printed_numbers_tell_values_apart_on_any_scale(values):
    series = pd.Series(values, dtype=float)
    for texts in dose_labels(series), formatted(series, np.ptp(values) / 100):
        np.testing.assert_allclose(
            np.array(texts, dtype=float), values, rtol=0, atol=np.ptp(values) / 50
        )
