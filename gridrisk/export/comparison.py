"""Writing a comparison: a GeoPackage, a QGIS project, a page and a spreadsheet."""

import string
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from gridrisk import columns
from gridrisk.arrays import IntArray
from gridrisk.columns import Column
from gridrisk.export import folder as folders
from gridrisk.export.earthquake import titled
from gridrisk.export.geopackage import write_geopackage
from gridrisk.export.head import Figure
from gridrisk.export.layout_notes import Notes, gravest_first
from gridrisk.export.pages import render_page
from gridrisk.export.project import write_project
from gridrisk.export.qgis import Styled, embed_styles, headline
from gridrisk.export.spreadsheet import write_spreadsheet
from gridrisk.export.webmap import map_data
from gridrisk.export.wording import percent
from gridrisk.grid.base import Box, Grid
from gridrisk.messages import Message, Text, TextFor, Words, render
from gridrisk.results import Sheet
from gridrisk.rounding import rounded
from gridrisk.scenario import Output
from gridrisk.summary.plausible import Plausible

LETTERS = string.ascii_uppercase
_GEOPACKAGE = "comparison.gpkg"
_BESIDE_FIRST = 2  # results in one table
_MOST_SIDE_BY_SIDE = 5
_MOST_RANKED_FIGURES = 6
_MOST_IN_LAYOUT = 3
_MINOR = ("_mean_day_", "_people_days_", "_crew_days_", "_joint")  # of repair, the last day and the cost come first


@dataclass(frozen=True)
class Lineup:
    """The results' names, and how so many of their kind are best shown."""

    names: list[str]
    language: str
    are_earthquakes: bool  # each starts from an earthquake, and not all from the same

    @property
    def labels(self) -> list[str]:
        return [f"{letter} {name}" for letter, name in zip(LETTERS, self.names, strict=False)]

    @property
    def fits_side_by_side(self) -> bool:
        return len(self.names) <= _MOST_SIDE_BY_SIDE

    @property
    def is_ranked(self) -> bool:
        """Whether the question is which is worst, rather than what has changed from A."""
        return self.are_earthquakes or not self.fits_side_by_side

    @property
    def in_headings(self) -> list[str]:
        """What follows each letter in a column's heading: the name, unless the letters are few enough to remember."""
        return [""] * len(self.names) if self.fits_side_by_side else self.names


@dataclass(frozen=True)
class Total:
    """One figure in every result, with None for unknown. Only a simulated one has errors."""

    column: Column
    values: list[float | None]
    errors: list[float | None] = field(default_factory=list)
    change_errors: list[float | None] = field(default_factory=list)  # of the difference from A
    within_noise: list[bool | None] = field(default_factory=list)
    errors_are_bounds: bool = False
    plausible: list[Plausible | None] = field(default_factory=list)

    def _with_error(self, figure: str, errors: list[float | None], at: int) -> str:
        if not errors or not errors[at]:
            return figure
        return f"{figure} ± {'≤' if self.errors_are_bounds else ''}{rounded(errors[at], 2)}"

    def value(self, at: int) -> str:
        return self._with_error(rounded(self.values[at]), self.errors, at)

    def in_ranking(self, at: int) -> str:
        """A share is in per cent, unless it has an error beside it."""
        return self.value(at) if self.column.quantity.unit or self.errors else percent(self.values[at])

    def range_in_words(self, at: int, ranked: bool = False) -> Words:
        """A result's plausible range, in the form of its value. Empty if no result has one for this figure."""
        if not any(self.plausible):
            return ""
        if (ends := self.plausible[at]) is None:
            return Text("no range known")
        if ranked and not self.column.quantity.unit:
            return Text("{low} to {high}", low=percent(ends["low"]), high=percent(ends["high"]))
        return Text("{low} to {high}", low=rounded(ends["low"], 2), high=rounded(ends["high"], 2))

    def change(self, at: int) -> tuple[str, Words]:
        """A result's difference from A, and that in per cent, or else why it should not be read as real."""
        first, value = self.values[0], self.values[at]
        if first is None or value is None:
            return rounded(None), ""
        sign = {1: "+", -1: "-", 0: ""}[int(np.sign(value - first))]
        change = self._with_error(sign + rounded(abs(value - first), 2), self.change_errors, at)
        if value == first:
            return change, ""
        if self.errors and self.within_noise[at] is None:
            return change, Text("noise unknown")
        if self.errors and self.within_noise[at]:
            return change, Text("may be noise")
        return change, f"{100 * (value / first - 1):+.0f} %" if first else ""


@dataclass(frozen=True)
class Comparison:
    summary: dict[str, Any]
    totals: list[Total]
    zone_columns: list[Column]  # those that the page shows
    notes: list[Text]
    grid: Grid
    keys: IntArray
    zone_of_cell: IntArray
    sheets: list[Sheet]  # difference, worst, zones
    lineup: Lineup
    warnings: list[Message]
    output: Output  # the first result's background map

    @property
    def is_drill(self) -> bool:
        return any(run["is_drill"] for run in self.summary["results"])

    @property
    def ranked_totals(self) -> list[Total]:
        """The few totals that stand for a result among many. The first, which the maps open on, sets the order.

        Where the question is what has changed, those that differ are preferred.
        """
        length = columns.headline_segment(total.column.segment_m for total in self.totals if total.column.segment_m)
        spreads = (columns.UNCERTAIN_DAMAGES, columns.UNCERTAIN_COINCIDENCES)
        left_out = [columns.LENGTH, *(spread[key] for spread in spreads for key in columns.LEVELS)]
        totals = [
            own for own in self.totals if own.column.segment_m in (None, length) and own.column.quantity not in left_out
        ]
        lead = next((total for total in totals if total.column.segment_m), totals[0])
        others = [total for total in totals if total is not lead]
        if not self.lineup.is_ranked:
            others.sort(key=lambda own: (len(set(own.values)) == 1, any(word in own.column.name for word in _MINOR)))
        return [lead, *others][:_MOST_RANKED_FIGURES]

    @property
    def only_by_zone(self) -> list[Column]:
        """The zones' columns that no total stands for."""
        starts = tuple(f"{total.column.quantity.pattern}_" for total in self.totals)
        return [column for column in self.zone_columns if not column.quantity.pattern.startswith(starts)]

    @property
    def ranking(self) -> list[int]:
        """The results from the worst down, and lastly those whose total is unknown."""
        return list(np.argsort(-np.array(self.ranked_totals[0].values, dtype=float), kind="stable"))

    @property
    def panels(self) -> list[range]:
        """The results after the first, a few to each table of totals."""
        if not self.lineup.fits_side_by_side:
            return []
        count = len(self.summary["results"])
        return [range(start, min(start + _BESIDE_FIRST, count)) for start in range(1, count, _BESIDE_FIRST)]

    @property
    def footnotes(self) -> list[Text]:
        notes = list(self.notes)
        if any(any(total.plausible) for total in self.totals):
            ranges = Text(
                "The plausible range under a figure should hold two outcomes in three, if the shaking is as given. "
                "Where results share a model and an earthquake, the model's error is largely common to them, "
                "so a difference can be real although their ranges overlap."
            )
            notes.append(ranges)
        if not any(total.errors for total in self.totals):
            return notes
        noise = Text(
            "± gives the Monte Carlo standard error, and ≤ an upper bound on it. A difference within three times its "
            "error may be noise; more realisations would tell. The errors of percentage points are not known."
        )
        if not any(total.column.name.endswith("_separate") for total in self.totals):
            return [*notes, noise]
        of_repair = Text(
            "Of the repair figures, only the last day can be given an error: a rough one, usually too high, from its "
            "5 and 95 % points. To see the noise in the rest, run a scenario again with another seed."
        )
        return [*notes, noise, of_repair]


def _page(comparison: Comparison, title: str, styled: Styled) -> str:
    """The page, whose table of zones starts with the worst case or the greatest change."""
    difference, _, zones = comparison.sheets
    candidates = [headline(difference), *difference.maps()]
    if comparison.lineup.is_ranked:
        candidates.insert(0, columns.compared(comparison.ranked_totals[0].column, "worst"))
    leading = next(column for column in candidates if column in zones)
    return render_page(
        "comparison.html",
        styled.language,
        (column.segment_m for column in difference.maps() if column.segment_m),
        title=title,
        is_drill=comparison.is_drill,
        summary=comparison.summary,
        comparison=comparison,
        zones=zones,
        zone_names=zones[columns.ZONE()].to_pylist(),
        zone_columns=comparison.zone_columns,
        order=np.argsort(-np.abs(zones[leading]), kind="stable"),
        warnings=comparison.warnings,
        map=map_data(styled, comparison.grid, comparison.keys, comparison.zone_of_cell, comparison.output),
    )


def _title(comparison: Comparison) -> Words:
    names = list(dict.fromkeys(run["name"] for run in comparison.summary["results"]))
    if len(names) <= _MOST_SIDE_BY_SIDE:
        return titled(" / ".join(names), comparison.is_drill)
    return titled(Text("The worst of {count} scenarios", count=len(comparison.lineup.names)), comparison.is_drill)


def _layout_notes(comparison: Comparison) -> Notes:
    """The leading total of the first few results, or of the worst few, and the cautions."""
    total, lineup = comparison.ranked_totals[0], comparison.lineup
    order = comparison.ranking if lineup.is_ranked else list(range(len(lineup.names)))
    figures = [Figure(total.column.title(lineup.language), "")]
    for at in order[:_MOST_IN_LAYOUT]:
        ends, central = total.range_in_words(at, ranked=True), total.in_ranking(at)
        if ends and total.plausible[at]:
            figures.append(Figure(lineup.labels[at], ends, Text("plausible range"), central))
        else:
            figures.append(Figure(lineup.labels[at], central, Text("no range known")))
    if others := order[_MOST_IN_LAYOUT:]:
        figures.append(Figure(Text("More results are in report.html ({count}).", count=len(others)), ""))
    own_reports = Text("Each result's own report gives its methods and cautions.")
    worst = Text("The worst case is taken cell by cell, so it is that of no single earthquake.")
    cautions = [*gravest_first(comparison.warnings), own_reports, *comparison.footnotes]
    return Notes(figures, [worst, *cautions] if lineup.is_ranked else cautions)


def _totals_sheet(comparison: Comparison) -> Sheet:
    """A row for each result, with every total."""
    sheet = Sheet("totals", title=TextFor("report", "Totals"))
    sheet[columns.RESULT()] = comparison.lineup.labels
    for total in comparison.totals:
        sheet[total.column] = np.array(total.values, dtype=float)
    return sheet


def prepare(folder: Path) -> None:
    """Find out, before any work, whether a comparison can go into the folder."""
    folders.prepare(folder, [_GEOPACKAGE, "project.qgz", "report.html", "zones.xlsx"], kind="totals")


def write_comparison(comparison: Comparison, folder: Path) -> None:
    """Write every file of a comparison, replacing an earlier one in that folder."""
    language, is_drill = comparison.lineup.language, comparison.is_drill
    difference, worst, zones = comparison.sheets
    maps = [worst, difference] if comparison.lineup.is_ranked else [difference, worst]
    styled = Styled.of(_GEOPACKAGE, [*maps, zones], language, is_drill)
    title = render(_title(comparison), language)
    with folders.replacing(folder) as new:
        write_geopackage(new / styled.file, comparison.sheets, comparison.grid, comparison.keys, language, is_drill)
        embed_styles(new, styled)
        if not comparison.lineup.fits_side_by_side:  # hundreds of maps of differences would bury the rest
            styled = replace(styled, sheets=[worst, zones])
        write_project(
            new,
            title,
            styled,
            comparison.grid,
            Box.around(comparison.keys),
            comparison.output,
            _layout_notes(comparison),
        )
        write_spreadsheet(new / "zones.xlsx", [zones, _totals_sheet(comparison)], language, is_drill)
        (new / "report.html").write_text(_page(comparison, title, styled), "utf-8")
        folders.write_summary(comparison.summary, new)
