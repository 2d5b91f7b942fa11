"""What the stations observed against what was predicted, for the report and as a picture of its own."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from gridrisk import columns
from gridrisk.arrays import BoolArray, FloatArray
from gridrisk.export.charts import COLOURS, Frame, ticks
from gridrisk.export.earthquake import MARKS
from gridrisk.export.qml import for_xml
from gridrisk.messages import Text, Words, render
from gridrisk.results import Attenuation, Sheet

_OBSERVED, _MODEL, _OTHERS = "#1d2430", COLOURS[2], COLOURS[1]
_CURVE = "#e3b56d"
_DISTANCES_KM = np.array([1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 20_000])
_FILE = Markup(
    '<svg xmlns="http://www.w3.org/2000/svg" width="1350" height="570" viewBox="0 0 900 380">'
    "<style>text{{font:11.5px sans-serif;fill:#566070}}.rule{{stroke:#e6e9ee}}.axis{{stroke:#566070}}</style>"
    '<rect width="900" height="380" fill="#fff"/>'
    '<text x="10" y="20" style="font-size:14px;font-weight:bold;fill:#1d2430">{title}</text>'
    '<g transform="translate(5 32)">{left}</g><g transform="translate(455 32)">{right}</g>'
    "</svg>\n"
)


class Plot(NamedTuple):
    drawing: Markup
    description: str


def has_plots(sheets: Mapping[str, Sheet]) -> bool:
    return "stations" in sheets and bool(_used(sheets["stations"]).any())


def _used(stations: Sheet) -> BoolArray:
    """The plots leave out distant stations: lists hold only those that felt the earthquake, which skews the tail."""
    return np.isin(stations[columns.STATION_STATUS()].to_pylist(), ("used", "outlier"))


def _intensity_ticks(stations: Sheet) -> list[float]:
    """Ticks that fit the intensities, over at least half a unit, which is one class."""
    shown = (columns.OBSERVED(), columns.PREDICTED(), columns.LEAVE_ONE_OUT())
    values = np.concatenate([stations[column][_used(stations)] for column in shown])
    low = np.nanmin(values)
    return ticks(low, max(np.nanmax(values), low + 0.5))


def _dots(frame: Frame, x: FloatArray, y: FloatArray, colour: str) -> str:
    """One path for all the dots, since an element for each would make thousands heavy. The model's are square."""
    moves = "".join(f"M{point}h.1" for point in dict.fromkeys(frame.points(x, y).split()))
    size = 6 if len(x) < 100 else 3.5
    cap = "square" if colour == _MODEL else "round"
    return f'<path d="{moves}" stroke="{colour}" stroke-width="{size}" stroke-linecap="{cap}" opacity=".7"/>'


def _rings(frame: Frame, stations: Sheet, x: FloatArray) -> list[str]:
    """A ring around each outlier's observation."""
    is_outlier = np.array(stations[columns.STATION_STATUS()].to_pylist()) == "outlier"
    points = frame.points(x[is_outlier], stations[columns.OBSERVED()][is_outlier]).split()
    return [f'<circle transform="translate({point})" r="5" fill="none" stroke="#000"/>' for point in points]


def _sample(fill: str) -> Markup:
    """How the key shows the marks of this fill, so that they differ in shape too."""
    if fill == _CURVE:
        return Markup('<path d="M-8 0H7" stroke="{}" stroke-width="2"/>').format(fill)
    if fill == _MODEL:
        return Markup('<path d="M-4 -4h8v8h-8z" fill="{}"/>').format(fill)
    return Markup('<circle r="4" fill="{}" stroke="{}"/>').format(fill, fill.replace("none", "#000"))


def _chart(
    frame: Frame, marks: list[str], x_label: Words, y_label: Words, key: dict[str, Words], language: str
) -> Plot:
    """The plot with its key, by fill, within the picture."""
    entry = Markup('<g transform="translate(64 {y})">{sample}<text x="11" y="4">{label}</text></g>')
    entries = [
        entry.format(y=282 + 16 * at, sample=_sample(fill), label=render(label, language))
        for at, (fill, label) in enumerate(key.items())
    ]
    labels = render(x_label, language), render(y_label, language)
    return Plot(frame.drawing([*marks, *entries], *labels), "; ".join(labels))


def _curve(frame: Frame, curve: Attenuation) -> list[str]:
    """The model's median, in a band of one standard deviation, as far as they lie within the axes."""
    distance = np.geomspace(frame.x_ticks[0], frame.x_ticks[-1], 120)
    median, spread = (
        np.interp(distance, curve.distance_km, own, right=np.nan) for own in (curve.intensity, curve.spread)
    )
    low, high = np.clip([median - spread, median + spread], frame.y_ticks[0], frame.y_ticks[-1])
    inside = (median >= frame.y_ticks[0]) & (median <= frame.y_ticks[-1])
    band = f"{frame.points(distance, low)} {frame.points(distance[::-1], high[::-1])}"
    line = frame.points(distance[inside], median[inside])
    return [
        f'<polygon points="{band}" fill="{_CURVE}" opacity=".3"/>',
        f'<polyline points="{line}" fill="none" stroke="{_CURVE}" stroke-width="2"/>',
    ]


def by_distance(stations: Sheet, curves: Mapping[str, Attenuation], language: str) -> Plot:
    """Each station's observed intensity and the model's for its ground. The axis starts at 1 km at the least."""
    known = _used(stations)
    distance = np.maximum(stations[columns.FAULT_DISTANCE()], 1)
    first = np.searchsorted(_DISTANCES_KM, distance[known].min(), side="right") - 1
    last = max(np.searchsorted(_DISTANCES_KM, distance[known].max()), first + 1)
    frame = Frame(_DISTANCES_KM[first : last + 1].tolist(), _intensity_ticks(stations), log_x=True)
    rings = _rings(frame, stations, distance)
    marks = [
        _dots(frame, distance[known], stations[columns.PREDICTED()][known], _MODEL),
        _dots(frame, distance[known], stations[columns.OBSERVED()][known], _OBSERVED),
        *rings,
    ]
    key = {_OBSERVED: columns.OBSERVED.label, _MODEL: columns.PREDICTED.label}
    for curve in curves.values():
        marks[:0] = _curve(frame, curve)
        key[_CURVE] = Text("The model at Vs30 = {vs30:.0f} m/s, ± one standard deviation", vs30=curve.vs30_ms)
    if rings:
        key["none"] = MARKS["outlier"]
    return _chart(
        frame, marks, columns.FAULT_DISTANCE().title(language), columns.HAZARD["intensity"].label, key, language
    )


def against_predicted(stations: Sheet, language: str) -> Plot:
    """Observed intensity against both predictions, about the line on which they would agree."""
    steps = _intensity_ticks(stations)
    frame = Frame(steps, steps)
    marks = []
    key: dict[str, Words] = {}
    for colour, column in ((_MODEL, columns.PREDICTED()), (_OTHERS, columns.LEAVE_ONE_OUT())):
        known = _used(stations) & np.isfinite(stations[column])
        if known.any():
            marks.append(_dots(frame, stations[column][known], stations[columns.OBSERVED()][known], colour))
            key[colour] = column.quantity.label
    marks.append(f'<polyline points="{frame.points(steps, steps)}" stroke="{_OBSERVED}" stroke-dasharray="5 4"/>')
    return _chart(frame, marks, Text("Predicted intensity"), columns.OBSERVED.label, key, language)


def write_plots(path: Path, title: str, stations: Sheet, curves: Mapping[str, Attenuation], language: str) -> None:
    """Both plots as one SVG, which a QGIS layout can hold as a picture."""
    picture = _FILE.format(
        title=title,
        left=by_distance(stations, curves, language).drawing,
        right=against_predicted(stations, language).drawing,
    )
    path.write_text(for_xml(picture), "utf-8")
