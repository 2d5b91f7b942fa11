"""Charts use their space, from no damage to total loss, or give way to a sentence."""

import re
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from helpers import frame
from hypothesis import given
from hypothesis import strategies as st

from gridrisk.coincidence.distribution import count_distribution
from gridrisk.export import chart_data, charts, hydraulic_rows
from gridrisk.export.wording import percent

PLOT_WIDTH, PLOT_HEIGHT, BASE = 366, 214, 226
OVERLAPS = """() => [...document.querySelectorAll('svg.chart')].flatMap(chart => {
  const edge = chart.getBoundingClientRect(), texts = [...chart.querySelectorAll('text')];
  const boxes = texts.map(text => text.getBoundingClientRect());
  const meet = (a, b) => a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 1 && b.top < a.bottom - 1;
  return texts.filter((_, at) => boxes[at].right > edge.right + 1 || boxes[at].top < edge.top - 1
    || boxes.slice(at + 1).some(other => meet(boxes[at], other))).map(text => text.textContent);
})"""


@st.composite
def losses(draw):
    """Realisations at any scale, near no loss or near total loss, some of them untouched and some wiped out."""
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    count = draw(st.sampled_from([2, 30, 2000]))
    values = 10.0 ** draw(st.integers(-5, 0)) * random.lognormal(-1, draw(st.sampled_from([0.01, 0.5, 2])), count)
    values[random.random(count) < draw(st.sampled_from([0, 0.5, 0.97, 1]))] = 0
    values[random.random(count) < draw(st.sampled_from([0, 0.005, 0.3]))] = 1
    return chart_data.lost(values if draw(st.booleans()) else 1 - values)


def drawn(chart):
    """The picture, once its ticks are seen to differ and its heights to start at zero."""
    svg = ElementTree.fromstring(chart.split("<p ")[0])
    up, along = (
        [float(text.text.replace(",", "")) for text in svg.iterfind(f"text[@x][@text-anchor='{anchor}']") if text.text]
        for anchor in ("end", "middle")
    )
    assert up[0] == 0 and len(along) > 1
    assert all(low < high for ticks in (up, along) for low, high in pairwise(ticks))
    return svg


def line_of(svg):
    return np.array([point.split(",") for point in svg.find("polyline").get("points").split()], float).T


def assert_bars_fill(svg):
    bars = [bar.attrib for bar in svg.iter("rect") if float(bar.get("height"))]
    assert len(bars) > 1 and 0.6 * PLOT_HEIGHT < max(float(bar["height"]) for bar in bars) <= PLOT_HEIGHT
    return float(bars[-1]["x"]) + float(bars[-1]["width"]) - float(bars[0]["x"])


@given(losses())
def test_a_histogram_fits_the_realisations(values):
    bars = chart_data.histogram(values)
    if bars is None:  # only if most of them are as good as equal
        assert np.isclose(values, np.median(values), rtol=0.1, atol=1e-5).mean() > 0.75
        return
    assert bars.counts.sum() + bars.below + bars.above == len(values)
    assert bars.counts.sum() >= 0.9 * len(values) and bars.counts.max() <= 0.9 * bars.counts.sum()
    assert bars.edges[0] >= 0 and bars.edges[-1] <= 100
    assert assert_bars_fill(drawn(charts.share_bars(bars, "", ""))) > 0.35 * PLOT_WIDTH


def test_a_rare_disaster_is_counted_but_does_not_squeeze_the_rest():
    bars = chart_data.histogram(np.append(np.linspace(0, 0.0004, 995), np.ones(5)))
    assert (bars.ticks[0], bars.ticks[-1], bars.above) == (0, 0.04, 5)


@given(st.floats(-7, 7), st.integers(0, 1000))
def test_curves_fill_their_axes(power, seed):
    random = np.random.default_rng(seed)
    x, y = 10**power * np.cumsum(random.uniform(0.5, 1, (2, 7)), axis=1)
    across, up = line_of(drawn(charts.lines([charts.Series("", x, y)], "", "")))
    assert np.ptp(across) > 0.45 * PLOT_WIDTH and 0.6 * PLOT_HEIGHT < BASE - up.min() <= PLOT_HEIGHT


@given(st.floats(-4, 5), st.integers(0, 1000))
def test_counts_make_a_chart_or_are_all_but_certain(power, seed):
    count = count_distribution([10**6], [10**power / 10**6])
    if certain := chart_data.near_certain(count):
        assert certain == (0, pytest.approx(np.exp(-(10**power))))
    else:
        chart = charts.count_bars(count.first, count.pmf, count.quantile(0.05), count.quantile(0.95), "", "")
        assert assert_bars_fill(drawn(chart)) > 0.45 * PLOT_WIDTH
    totals = np.random.default_rng(seed).poisson(10**power, 500).astype(float)
    if curve := chart_data.exceedance(totals):
        assert curve[1] == pytest.approx([100 * (totals > at).mean() for at in curve[0]])
        across, up = line_of(drawn(charts.lines([charts.Series("", *curve)], "", "")))
        assert np.ptp(across) > 0.45 * PLOT_WIDTH and np.ptp(up) > 0.3 * PLOT_HEIGHT
    else:
        assert (totals <= totals.min() + 1).mean() >= 0.995


@given(st.floats(-9, -0.3))
def test_only_none_and_all_read_as_0_and_100(power):
    for share in (10**power, 1 - 10**power):
        assert not re.fullmatch(r"(0|100)(\.0*)? %", percent(share))


def test_labels_of_any_size_keep_apart(visit, tmp_path):
    x = np.array([1, 1.01, 1.02, 5])
    pictures = [
        charts.lines([charts.Series("", size * x, size * x)], "Along", "Up the side of the chart", log_x)
        for size in (1e-6, 1, 1e3, 1e7)
        for log_x in (False, True)
    ]
    (tmp_path / "charts.html").write_text("<style>svg{width:440px;font:11.5px sans-serif}</style>" + "".join(pictures))
    assert visit(tmp_path / "charts.html").evaluate(OVERLAPS) == []


def test_unknown_hydraulics_keep_their_rows_and_untried_hydrants_have_none():
    water = {
        "undamaged": {"demand_served": 1.0, "low_head": 0.0, "no_fire_flow": None},
        "assumptions": {"fire_head_m": 15},
        "demand_served": None,
        "demand_served_tanks_empty": None,
        "tanks": [],
        "hydrants": 0,
        "cut_off": 0.0,
        "low_head": 0.25,
    }
    rows = hydraulic_rows.rows(water)
    assert [(row.before, row.after, row.is_nil) for row in rows] == [(0, None, False), (0, 0, True), (0, 0.25, False)]


@pytest.mark.parametrize(
    ("rate", "language", "pictures", "words"),
    [
        (0, "en", 0, "No pipe is cut off in any of the 400"),
        (0.02, "en", 1, "Nothing is cut off in 9"),  # e^-0.02 of them
        (1, "en", 2, "In 9 of 10 the loss is 0 % to 9"),
        (1, "ja", 2, "この地震"),
        (500, "en", 1, "Lighter or heavier damage changes little"),
    ],
)
def test_one_main_from_no_damage_to_total_loss(study, visit, rate, language, pictures, words):
    ends = [(500_000, 4_000_000), (501_000, 4_000_000)]
    frame([shapely.LineString(ends)], 32654).to_file(study.folder / "main.gpkg")
    frame([shapely.Point(ends[0])], 32654).to_file(study.folder / "source.gpkg")
    out = study.export(
        f"[output]\nlanguage = '{language}'\nwrite = ['report']\n[grid]\ncrs = 32654\n[systems.water]\n"
        f"path = 'main.gpkg'\nmodel = 'given'\ndefaults = {{ rate_per_km = {rate} }}\n"
        "[systems.water.network]\nsources = 'source.gpkg'\nrealisations = 400\n"
    )
    page = visit(out / "report.html")
    assert words in page.inner_text("#service") and page.locator("#service .chart").count() == pictures
    assert page.locator("#service .chart .mark").count() == (0 < rate < 500)
    assert page.evaluate(OVERLAPS) == []


@pytest.mark.parametrize(("rate", "is_told"), [(0.05, False), (20, True)])
def test_a_falling_upper_end_is_explained(study, rate, is_told):
    """At 20 damages per km nearly every long segment has both, so the count is that of the segments."""
    study.write("pipes.csv", "mesh,length_km\n5339461111,10\n")
    system = f"path = 'pipes.csv'\nmodel = 'given'\ndefaults = {{ rate_per_km = {rate} }}\n"
    out = study.export(f"[output]\nwrite = ['report']\n[systems.water]\n{system}[systems.sewer]\n{system}")
    report = (out / "report.html").read_text("utf-8")
    assert ("a segment counts once" in report) == is_told
    assert ("The count is 0 with a chance of 99.8 %" in report) != is_told  # 100 segments, each (1 - e^-0.005)²
