"""Every output column, declared once. Schemas, docs, GeoPackage metadata, styles and the report all read this."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from gridrisk.messages import ENGLISH, Text, TextFor, Words, render
from gridrisk.vocabulary import MEASURES, system_term

_COUNTS = {
    "damages": TextFor("unit", "damages"),
    "segments": TextFor("unit", "segments"),
    "people": TextFor("unit", "people"),
}
_UNITS = {  # any other is a symbol, the same in every language
    **_COUNTS,
    "per km": TextFor("unit", "per km"),
    "days": TextFor("unit", "days"),
    "damage-days": TextFor("unit", "damage-days"),
}

_NOT_ASSESSED = Text("Not assessed")
_NO_DATA = Text("No data")
_NO_SOURCE = Text("No source before any damage")
_NOT_SUPPLIED = Text("Not a supplied junction")


@dataclass(frozen=True)
class Quantity:
    """A family of columns. In `pattern`, {system} and {group} stand for names and {segment} for metres."""

    pattern: str
    label: Words
    description: str  # for the schemas and the docs
    layers: tuple[str, ...]
    unit: str
    palette: str | None  # None: not a map
    type: Literal["number", "integer", "string"]
    adds_up: bool
    null: Words  # how a legend names a null
    classes: tuple[str, ...] = ()  # for the palette "results": the names of the codes from 1

    def __call__(self, *systems: str, segment_m: float | None = None, paper: bool = False) -> "Column":
        return Column(self, systems, segment_m, paper)


@dataclass(frozen=True)
class Column:
    """A quantity for given systems, at a given segment length."""

    quantity: Quantity
    systems: tuple[str, ...] = ()
    segment_m: float | None = None
    paper: bool = False  # the paper's way, beside a measured result

    @property
    def name(self) -> str:
        subject = "_".join([*self.systems, "paper"] if self.paper else self.systems)
        return self.quantity.pattern.format(system=subject, group=subject, segment=f"{self.segment_m or 0:.10g}")

    @property
    def presence(self) -> "Column | None":
        """For a column that is null where there is no pipe, the length that tells that from "not assessed"."""
        if self.quantity.adds_up or not self.systems:
            return None
        return LENGTH(*self.systems) if len(self.systems) == 1 else COLLOCATED(*self.systems, paper=self.paper)

    def unit(self, language: str = ENGLISH) -> str:
        return render(_UNITS.get(self.quantity.unit, self.quantity.unit), language)

    def label(self, language: str = ENGLISH, segment: bool = True) -> str:
        """What a reader calls the column: its systems, its quantity and, with `segment`, its segment length."""
        label = self.quantity.label
        if self.segment_m and segment:
            label = Text("{label}, {metres:.10g} m", label=label, metres=self.segment_m)
        if self.paper:
            label = Text("{label}, the paper's way", label=label)
        if self.systems:
            label = Text("{systems}: {label}", systems=systems_label(self.systems, language), label=label)
        return render(label, language)

    def title(self, language: str = ENGLISH, segment: bool = True) -> str:
        """The label, with the unit unless that is a mere count."""
        label = self.label(language, segment)
        if not self.quantity.unit or self.quantity.unit in _COUNTS:
            return label
        return f"{label} ({self.unit(language)})"


def systems_label(systems: tuple[str, ...] | list[str], language: str = ENGLISH) -> str:
    return " + ".join(render(system_term(name), language) for name in systems)


def place_name(street: str | None, zone: str | None) -> str | None:
    """What a corridor or a link is called: its street, or else its zone if that tells where it is.

    >>> place_name("High Street", "North"), place_name(None, "North"), place_name(None, "all")
    ('High Street', 'North', None)
    """
    return street or (None if zone in ("all", "outside") else zone)


def position(longitude: float, latitude: float) -> str:
    """A point as the search box of a web map takes it.

    >>> position(139.767052, 35.681167), position(-70.65, -33.45)
    ('35.68117N 139.76705E', '33.45000S 70.65000W')
    """
    return f"{abs(latitude):.5f}{'S' if latitude < 0 else 'N'} {abs(longitude):.5f}{'W' if longitude < 0 else 'E'}"


def headline_segment(lengths_m: Iterable[float]) -> float | None:
    """The segment length to show where only one can be: that nearest 100 m."""
    return min(lengths_m, key=lambda length: abs(math.log(length / 100)), default=None)


QUANTITIES: list[Quantity] = []


def _declare(
    pattern: str,
    label: Words,
    description: str,
    *,
    layers: tuple[str, ...],
    unit: str = "",
    palette: str | None = None,
    type: Literal["number", "integer", "string"] = "number",
    adds_up: bool = False,
    null: Words = _NOT_ASSESSED,
) -> Quantity:
    """Add a quantity to `QUANTITIES`, whose order is that of the schemas and the docs."""
    quantity = Quantity(pattern, label, description, layers, unit, palette, type, adds_up, null)
    QUANTITIES.append(quantity)
    return quantity


def _hazard(name: str) -> Quantity:
    """Declare the column of one hazard measure."""
    measure = MEASURES[name]
    codes = [f"{code} {word}" for code, word in enumerate(measure.classes, 1)]
    if name in ("intensity", "pl"):  # these have colours of their own
        palette = name
    elif measure.is_class:
        palette = "classes"
    else:
        palette = "shaking"
    description = "; ".join([f"{measure.label}, given or derived", *codes])
    return _declare(
        name, measure.label, description, layers=("cells",), unit=measure.unit, palette=palette, null=_NO_DATA
    )


def _uncertain(plain: Quantity, before: str, after: str = "") -> dict[str, Quantity]:
    """Declare the mean, its error and the points of a quantity under uncertain shaking, by the key in their names."""
    about = f"With [uncertainty]: of the {plain.label}"
    found = {}
    found["mean"] = _declare(
        f"{before}mean{after}",
        Text("{label} under uncertainty, mean", label=plain.label),
        f"{about}, the mean",
        layers=("cells", "zones"),
        unit=plain.unit,
        palette=plain.palette,
        adds_up=True,
    )
    found["se"] = _declare(
        f"{before}se{after}",
        Text("{label} under uncertainty, standard error", label=plain.label),
        f"{about}, the Monte Carlo error of that mean",
        layers=("zones",),
        unit=plain.unit,
    )
    for key, level in LEVELS.items():
        found[key] = _declare(
            f"{before}{key}{after}",
            Text("{label} under uncertainty, {level:.0%} point", label=plain.label, level=level),
            f"{about}, the {level:.0%} point, counting noise included",
            layers=("zones",),
            unit=plain.unit,
        )
    return found


def _plausible(plain: Quantity, before: str, after: str = "") -> dict[str, Quantity]:
    """Declare the two ends of a zone's plausible range, by the key in their names."""
    ends = {
        "low": (Text("{label}, plausible low", label=plain.label), "divided"),
        "high": (Text("{label}, plausible high", label=plain.label), "multiplied"),
    }
    return {
        end: _declare(
            f"{before}{end}{after}",
            label,
            f"The {plain.label} with every rate {scaled} by its model's error factor; null if no error is known",
            layers=("zones",),
            unit=plain.unit,
            adds_up=True,
        )
        for end, (label, scaled) in ends.items()
    }


def _region_total(name: str, like: Quantity) -> Quantity:
    """Declare a column of the sweep that totals another over the region."""
    return _declare(name, like.label, f"The region's total: {like.label}", layers=("sweep",), unit=like.unit)


TIED = -1  # in a map of which result is worst
LEVELS = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
OUTAGE_TIMES = {"at_once": Text("at once"), "next_day": Text("the next day"), "second_day": Text("the second day")}
PLANS = {"unhindered": Text("unhindered"), "separate": Text("working separately"), "joint": Text("working together")}
SHARES_BACK = (50, 80, 95, 100)  # per cent of the damages
REPAIR_TIMES = {
    "at_once": (0, Text("at once")),
    "one_day": (1, Text("after a day")),
    "one_week": (7, Text("after a week")),
    "one_month": (30, Text("after a month")),
}

# A declaration has three lines: the name and the label; the description; and the rest.
# fmt: off

# The study
CELL = _declare("cell", TextFor("column", "Cell"),
    "The mesh code or, on a square grid, <column>_<row> counted from the CRS's origin",
    layers=("cells", "corridors", "joint_work"), type="string")
ZONE = _declare("zone", Text("Zone"),
    'The zone\'s name; "outside" for cells in none, and "all" in a scenario with no zones',
    layers=("cells", "zones", "corridors", "links", "repair", "joint_work"), type="string")
STREET = _declare("street", TextFor("column", "Street"),
    "The street that the ledgers name along most of it, or else its route; empty if they name neither",
    layers=("corridors", "links"), type="string")
HAZARD = {name: _hazard(name) for name in MEASURES}
POPULATION = _declare("population", Text("Population"),
    "People. A zone's figure includes its cells that have no pipe, within the study's box or boundary",
    layers=("cells", "zones"), unit="people", palette="people", adds_up=True, null=_NO_DATA)

# The earthquake
FAULT_DISTANCE = _declare("fault_distance_km", Text("Distance to the fault"),
    "With [earthquake]: the shortest, in three dimensions. With no fault, to a sphere around the hypocentre",
    layers=("cells", "stations"), unit="km", palette="distance", null=_NO_DATA)
PLANE = _declare("plane", TextFor("of a fault", "Plane"),
    "The plane's number, from 1",
    layers=("fault",), type="integer")
FAULT_PART = _declare("part", TextFor("of a fault", "Part"),
    '"outline" for the plane seen from above, and "top" for its top edge',
    layers=("fault",), type="string")
TOP_DEPTH = _declare("top_km", Text("Depth of the top"),
    "The depth of the plane's shallowest corner",
    layers=("fault",), unit="km")
BOTTOM_DEPTH = _declare("bottom_km", Text("Depth of the bottom"),
    "The depth of its deepest corner",
    layers=("fault",), unit="km")
MAGNITUDE = _declare("mw", Text("Moment magnitude"),
    "Moment magnitude, given or converted from Mj",
    layers=("epicentre",))
DEPTH = _declare("depth_km", TextFor("column", "Depth"),
    "The hypocentre's depth",
    layers=("epicentre",), unit="km")
STATION = _declare("station", TextFor("column", "Station"),
    "The station's name",
    layers=("stations",), type="string")
OBSERVED = _declare("observed", Text("Observed intensity"),
    "JMA intensity as observed: a class's middle for a class, and converted for PGV or PGA; null if silent",
    layers=("stations",))
PREDICTED = _declare("predicted", Text("Intensity from the model alone"),
    "JMA intensity from the ground-motion model and the ground, with no station",
    layers=("stations",))
LEAVE_ONE_OUT = _declare("leave_one_out", Text("Intensity from the model and the other stations"),
    "JMA intensity from the model and every station but this one",
    layers=("stations",))
STATION_STATUS = _declare("status", TextFor("of a station", "Status"),
    '"used"; "outlier" if used but unlike the others; "silent" if it sent no value; "far" or "weak" if not used',
    layers=("stations",), type="string")

# Damage rates
LENGTH = _declare("{system}_length_km", Text("pipe length"),
    "Length of pipe, assessed or not; 0 with no pipe",
    layers=("cells", "zones"), unit="km", palette="length", adds_up=True)
UNASSESSED = _declare("{system}_unassessed_km", Text("unassessed length"),
    "Pipe in cells that lack a value its model needs",
    layers=("zones",), unit="km", adds_up=True)
RATE = _declare("{system}_rate_per_km", Text("damage rate"),
    "Length-weighted mean rate; null with no pipe, or unassessed",
    layers=("cells", "zones"), unit="per km", palette="rate")
DAMAGES = _declare("{system}_damages", Text("damages"),
    "Expected damages; 0 with no pipe, null if all of it is unassessed",
    layers=("cells", "zones"), unit="damages", palette="damage", adds_up=True)
LEAKS = _declare("{system}_leaks", TextFor("column", "leaks"),
    "The damages that are leaks, for a model with a split of its own",
    layers=("cells", "zones"), unit="damages", palette="damage", adds_up=True)
BREAKS = _declare("{system}_breaks", TextFor("column", "breaks"),
    "The damages that are breaks, for a model with a split of its own",
    layers=("cells", "zones"), unit="damages", palette="damage", adds_up=True)

# Outage
CUSTOMERS = _declare("{system}_customers", Text("people served"),
    "People in the zone's cells with pipe, or within `serves_within_m` of it. Needs [population] and a water system",
    layers=("zones",), unit="people", adds_up=True)
NO_WATER = {
    key: _declare("{system}_no_water_" + key, Text("people without water {when}", when=when),
        f"Of the people served, those without water {when}, from the zone's mean rate",
        layers=("zones",), unit="people", adds_up=True)
    for key, when in OUTAGE_TIMES.items()
}

# Coincidence and collocation
COLLOCATED = _declare("{group}_collocated_km", Text("collocated length"),
    "Length over which the systems lie together. A zone's figure leaves out unassessed cells",
    layers=("cells", "zones"), unit="km", palette="length", adds_up=True)
P = _declare("{group}_p_{segment}m", Text("chance of coincidence per segment"),
    "Eq. 8, as the mean over the cell's collocated pipe; null with nothing collocated, or unassessed",
    layers=("cells",), palette="coincidence")
EXPECTED = _declare("{group}_expected_{segment}m", TextFor("column", "coincidences"),
    "Expected segments with coincident damage; 0 with nothing collocated, null if unassessed",
    layers=("cells", "zones"), unit="segments", palette="coincidence", adds_up=True)
STD = _declare("{group}_std_{segment}m", Text("standard deviation"),
    "Standard deviation of that count, with the shaking taken as known",
    layers=("zones",), unit="segments")
POINTS = {
    key: _declare("{group}_" + key + "_{segment}m", Text("{level:.0%} point", level=level),
        f"The count that is not exceeded with a chance of {level:.0%}",
        layers=("zones",), unit="segments")
    for key, level in LEVELS.items()
}
PER_KM = _declare("expected_per_km_{segment}m", TextFor("column", "coincidences"),
    "Expected coincidences per km of corridor: the p of its own pipes over the segment length",
    layers=("corridors",), unit="per km", palette="coincidence")

# Plausible ranges
PLAUSIBLE_DAMAGES = _plausible(DAMAGES, "{system}_plausible_")
PLAUSIBLE_NO_WATER = {key: _plausible(plain, plain.pattern + "_plausible_") for key, plain in NO_WATER.items()}
PLAUSIBLE_COINCIDENCES = _plausible(EXPECTED, "{group}_plausible_", "_{segment}m")

# Uncertainty
UNCERTAIN_DAMAGES = _uncertain(DAMAGES, "{system}_uncertain_")
UNCERTAIN_COINCIDENCES = _uncertain(EXPECTED, "{group}_uncertain_", "_{segment}m")
P_ANY = _declare("{group}_uncertain_p_any_{segment}m", Text("chance of a coincidence under uncertainty"),
    "With [uncertainty]: the chance of at least one coincidence in the cell",
    layers=("cells",), palette="coincidence")

# Networks
CELL_SUPPLY = _declare("{system}_supply", Text("chance of staying connected"),
    "With a network: the mean share of its pipe that is served; null with no pipe that has a source",
    layers=("cells", "zones"), palette="supply", null=_NO_SOURCE)
CUT_OFF = _declare("{system}_people_cut_off", TextFor("column", "people cut off"),
    "With a network and a population: the people whom a cell's pipe serves, times its chance of no supply",
    layers=("cells", "zones"), unit="people", palette="people", adds_up=True, null=_NO_DATA)
ID = _declare("id", TextFor("column", "ID"),
    "The name in the .inp or in the route column; for drawn lines, a running number",
    layers=("links", "nodes", "routes"), type="string")
START = _declare("start_node", Text("Start node"),
    "The node at the link's start",
    layers=("links",), type="string")
END = _declare("end_node", Text("End node"),
    "The node at its end",
    layers=("links",), type="string")
OWN_LENGTH = _declare("length_km", TextFor("column", "Length"),
    "Length; 0 for a pump or valve",
    layers=("links", "routes", "corridors"), unit="km")
IS_SOURCE = _declare("is_source", TextFor("of water", "Source"),
    "1 for a source or outfall",
    layers=("nodes",), type="integer")
FAILURE = _declare("failure_probability", TextFor("column", "chance of failure"),
    "Hakuno's chance of failure; for a route, with its redundancy. Null if any of it is unassessed",
    layers=("links", "routes"), palette="rate")
SUPPLY = _declare("supply", Text("chance of staying connected"),
    "Kawakami's chance of being served, averaged along a link; null with no source before any damage",
    layers=("links", "nodes"), palette="supply", null=_NO_SOURCE)
UNCERTAIN_SUPPLY = _declare("uncertain_supply", Text("chance of staying connected under uncertainty"),
    "With [uncertainty]: the same under the uncertain shaking",
    layers=("links",), palette="supply", null=_NO_SOURCE)
PRIORITY = _declare("priority", Text("order of replacement"),
    "1 for the link to replace first; null if not ranked",
    layers=("links",), type="integer")
GAIN = _declare("gain_per_km", Text("service gained per km replaced"),
    "km of service gained per km replaced, given the links of earlier rounds; null if not ranked",
    layers=("links",), unit="km/km", palette="coincidence", null=Text("Not ranked"))
DEMAND_GAIN = _declare("demand_gain_per_km", Text("demand gained per km replaced"),
    "Hydraulics: estimated L/s of demand gained per km replaced, which sets the order; null if not ranked",
    layers=("links",), unit="L/s/km", palette="coincidence", null=Text("Not ranked"))

# Hydraulics
DEMAND = _declare("demand_ls", TextFor("column", "Demand"),
    "Hydraulics: demand at the file's first instant",
    layers=("nodes",), unit="L/s")
NODE_CUT_OFF = _declare("p_cut_off", Text("chance of being cut off by breaks"),
    "Hydraulics: the chance that every path to a reservoir or tank has a break",
    layers=("nodes",), palette="risk", null=_NOT_SUPPLIED)
LOW_HEAD = _declare("p_low_head", Text("chance of low head"),
    "Hydraulics: the chance of lacking the fire-fighting head, with no fire flow drawn",
    layers=("nodes",), palette="risk", null=_NOT_SUPPLIED)
LOW_BEFORE = _declare("low_head_undamaged", Text("Low head with no damage"),
    "Hydraulics: 1 if it lacks that head even with no damage",
    layers=("nodes",), type="integer")
NO_FIRE_FLOW = _declare("p_no_fire_flow", Text("chance of lacking fire flow"),
    "Hydraulics: the chance of lacking the fire flow at that head; null if not tried as a hydrant",
    layers=("nodes",), palette="risk", null=Text("Not tried"))
SERVED = _declare("demand_served", Text("share of demand served"),
    "Hydraulics: the mean share of its demand that is met; null with no demand",
    layers=("nodes",), palette="supply", null=Text("No demand"))
SERVED_TANKS_EMPTY = _declare("demand_served_tanks_empty", Text("share of demand served once tanks are empty"),
    "Hydraulics: the same once the tanks that the damage drains are empty",
    layers=("nodes",), palette="supply", null=Text("No demand"))
HOURS_TO_EMPTY = _declare("hours_to_empty", Text("hours until the tank is empty"),
    "Hydraulics: the median time in which a tank empties after the damage; null if it mostly does not",
    layers=("nodes",), unit="h")

# Repair: maps
P_DAMAGED = _declare("{system}_p_damaged", Text("chance of needing a repair"),
    "With [repair]: the share of realisations with a damage in the cell; null with no pipe, or unassessed",
    layers=("cells",), palette="risk")
DAY_BACK = {
    plan: _declare("{system}_day_back_" + plan, Text("day back if damaged, {plan}", plan=label),
        f"With [repair], plan {plan}: the day its last damage is back in service, as the mean over the realisations "
        "that damage it; 0 if none does",
        layers=("cells", "zones"), unit="days", palette="damage")
    for plan, label in PLANS.items()
}
JOINT_GAIN = _declare("{system}_joint_gain", Text("gain from working together"),
    "For a system that waits: the days by which joint work brings each damage back sooner than separate work, summed",
    layers=("cells", "zones", "corridors"), unit="damage-days", palette="gain", adds_up=True)
CORRIDOR = _declare("corridor", TextFor("column", "Corridor"),
    "With [repair]: the corridor's street, or else its zone, with its latitude and longitude",
    layers=("corridors",), type="string")

# Repair: the table of plans, systems and zones
PLAN = _declare("plan", TextFor("of repair", "Plan"),
    '"unhindered", "separate" or "joint"',
    layers=("repair",), type="string")
SYSTEM = _declare("system", TextFor("column", "System"),
    "The system's name; in joint_work, the one that waits",
    layers=("repair", "joint_work"), type="string")
REPAIRS = _declare("repairs", TextFor("column", "Repairs"),
    "The mean number of damages drawn. This and all that follow are null if the zone's pipe is all unassessed",
    layers=("repair",), unit="damages")
MEAN_DAY = _declare("mean_day", Text("Mean day back"),
    "The mean over damages of the day they are back in service; null with no damage",
    layers=("repair",), unit="days")
DAY_OF_SHARE = {
    share: _declare(f"day_{share}", Text("Day by which {share}% is back", share=share),
        f"The day by which {share} % of the damages are back: the mean over realisations, with 0 for one with none",
        layers=("repair",), unit="days")
    for share in SHARES_BACK
}
DAY_OF_SHARE_POINTS = {
    (share, key): _declare(f"day_{share}_{key}", Text("{label}, {level:.0%} point", label=day.label, level=LEVELS[key]),
        f"The {LEVELS[key]:.0%} point of day_{share} over the realisations",
        layers=("repair",), unit="days")
    for share, day in DAY_OF_SHARE.items() for key in ("q05", "q95")
}
PEOPLE_WITHOUT = {
    key: _declare(f"people_without_{key}", Text("People without service {when}", when=when),
        f"People without water or sewers on day {day}; null for other systems, and with no population",
        layers=("repair",), unit="people")
    for key, (day, when) in REPAIR_TIMES.items()
}
PEOPLE_DAYS = _declare("people_days", Text("People-days without service"),
    "Those people, summed over all days",
    layers=("repair",))
CREW_DAYS_WORKED = _declare("crew_days_worked", Text("Crew-days worked"),
    "The crew-days that the repairs take",
    layers=("repair",))
CREW_DAYS_LOST = _declare("crew_days_lost", Text("Crew-days lost"),
    "The crew-days spent waiting for another system's crew to leave a segment",
    layers=("repair",))
DUG_AGAIN = _declare("dug_again", Text("Streets dug again"),
    "Segments that this system is the first to dig again, over a day after another system's work there has ended",
    layers=("repair",), unit="segments")
COST = _declare("cost", Text("Cost of repairs"),
    "In the currency of cost_per_repair; null if that is not given",
    layers=("repair",))

# Repair: where to work together
ORDER = _declare("order", TextFor("column", "Order"),
    "From 1 for each waiting system, in the order in which its crews are due",
    layers=("joint_work",), type="integer")
GOES_FIRST = _declare("goes_first", Text("Crews to go first"),
    'The systems that it waits for, joined by " + "',
    layers=("joint_work",), type="string")
LONGITUDE = _declare("longitude", TextFor("column", "Longitude"),
    "Of the cell's centre",
    layers=("joint_work",))
LATITUDE = _declare("latitude", TextFor("column", "Latitude"),
    "Of the cell's centre",
    layers=("joint_work",))
SHARED = _declare("shared_segments", Text("Shared segments"),
    "The mean number of segments in the cell with damage both to the system and to one that it waits for",
    layers=("joint_work",), unit="segments")
DUE_DAY = _declare("due_day", Text("Day the waiting crews are due"),
    "The mean day on which the waiting system's crews would reach those segments if unhindered",
    layers=("joint_work",), unit="days")
PLACE_GAIN = _declare("gain", Text("Gain from working together"),
    "The cell's joint_gain",
    layers=("joint_work",), unit="damage-days")
CORRIDORS = _declare("corridors", TextFor("column", "Corridors"),
    "With measured lines: the cell's corridors that gain most, by their names in the corridors' layer",
    layers=("joint_work",), type="string")

# The sweep over segment lengths
SWEEP = {
    "systems": _declare("systems", Text("Systems"),
        'The group\'s names, joined by " + "',
        layers=("sweep",), type="string"),
    "segment_m": _declare("segment_m", Text("Segment length"),
        "Segment length l",
        layers=("sweep",), unit="m"),
    "collocated_km": _region_total("collocated_km", COLLOCATED),
    "expected": _region_total("expected", EXPECTED),
    "std": _region_total("std", STD),
    "q05": _region_total("q05", POINTS["q05"]),
    "q50": _region_total("q50", POINTS["q50"]),
    "q95": _region_total("q95", POINTS["q95"]),
}

# A comparison's workbook
RESULT = _declare("result", Text("Scenario"),
    "The result's letter and name",
    layers=(), type="string")
# fmt: on

IN_ZONE_TABLE = (
    POPULATION,
    CUSTOMERS,
    LENGTH,
    DAMAGES,
    NO_WATER["next_day"],
    CELL_SUPPLY,
    CUT_OFF,
    EXPECTED,
    UNCERTAIN_COINCIDENCES["mean"],
    UNCERTAIN_COINCIDENCES["q95"],
)
"""What the report's table of zones shows, besides their plausible ranges. The workbook has every column."""


def change_palette(column: Column) -> str:
    """The palette of a difference, in which worse is one colour whichever way the figure moves."""
    return "gain" if column.quantity.palette == "supply" else "change"


def compared(column: Column, role: str, letter: str = "", name: str = "") -> Column:
    """A column of a comparison: one result's `value`, its `difference` from A, the `worst`, or which that is in."""
    base = column.quantity
    result = f"{letter.upper()} {name}".strip()
    roles: dict[str, tuple[str, Words, str | None]] = {  # the end of the name, the mark on the label, the palette
        "value": (letter, result, None),
        "difference": (f"diff_{letter}", f"{result} − A", change_palette(column)),
        "worst": ("worst", TextFor("column", "worst"), base.palette),
        "worst_in": ("worst_in", TextFor("column", "worst in"), None),
        "worst_name": ("worst_name", TextFor("column", "worst scenario"), None),
        "worst_number": ("worst_number", TextFor("column", "which is worst"), "results"),
    }
    suffix, mark, palette = roles[role]
    quantity = replace(
        base,
        pattern=f"{base.pattern}_{suffix}",
        layers=("comparison",),
        label=Text("{label} [{mark}]", label=base.label, mark=mark),
        palette=palette,
    )
    if role in ("worst_in", "worst_name"):
        quantity = replace(quantity, type="string", unit="")
    elif role == "worst_number":
        description = "The result that is worst: 1 for A, 2 for B, and so on; 0 if none loses anything, -1 for a tie"
        quantity = replace(quantity, type="integer", unit="", description=description)
    return replace(column, quantity=quantity)


def which_is_worst(column: Column, names: Iterable[str]) -> Column:
    """The map of the result in which a figure is worst, with a name for each result."""
    which = compared(column, "worst_number")
    return replace(which, quantity=replace(which.quantity, classes=tuple(names)))
