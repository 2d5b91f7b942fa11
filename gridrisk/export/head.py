"""The figures that a run leads with and what their ranges mean, for the report and the terminal alike."""

from collections.abc import Sequence
from math import isclose
from typing import NamedTuple

from gridrisk import columns
from gridrisk.export import repair as told
from gridrisk.export.accounts import METHODS, lead_label, service_case
from gridrisk.export.earthquake import estimated_places
from gridrisk.export.wording import UNKNOWN, between, percent, plausible_counts, plausible_shares, roughly, span
from gridrisk.messages import Text, Words, joined, listing
from gridrisk.rounding import rounded
from gridrisk.summary import Summary
from gridrisk.summary.accounts import accounts
from gridrisk.summary.coincidence import CoincidenceTotal
from gridrisk.summary.plausible import Plausible
from gridrisk.summary.spread import Spread
from gridrisk.summary.systems import Account, SystemTotal
from gridrisk.vocabulary import system_term

_PLAUSIBLE = Text("plausible range")
_NO_RANGE = Text("no plausible range: the error is unknown")
_CHANCE_ALONE = Text("chance alone (9 in 10), with the damage rates taken as exact")
_MOST_FIGURES = 8  # that leave room for the map on a first page


class Figure(NamedTuple):
    """`big` is a range around `central`, and `caption` says of what kind. With no range, `central` is None.

    `simulated` is the range from [uncertainty], and `method` says how a figure of service was found.
    """

    label: Words
    big: Words
    caption: Words | None = None
    central: str | None = None
    note: Words | None = None
    method: Words | None = None
    simulated: Words | None = None
    is_main: bool = False

    @property
    def is_chance_alone(self) -> bool:
        return self.caption == _CHANCE_ALONE

    @property
    def small(self) -> list[Words]:
        """The lines under the big figure."""
        central = Text("central estimate {figure}", figure=self.central) if self.central else None
        return [line for line in (self.caption, central, self.method, self.note) if line]


def figures(summary: Summary) -> list[Figure]:
    """Damages, coincidences at the headline segment length, who is without water, and for how long."""
    found = [damages(summary, name) for name in summary["systems"]]
    found += [coincidences(summary, row) for row in headline_rows(summary)]
    for name in summary["systems"]:
        found += service(summary, name)
    return found + restoration(summary)


def first_figures(summary: Summary) -> list[Figure]:
    """The figures of the report's first page. If they are many, only the first group's coincidences are among them."""
    found = figures(summary)
    if len(found) <= _MOST_FIGURES:
        return found
    later = [figure for figure in found if figure.is_main][1:]
    return [figure for figure in found if figure not in later]


def headline_rows(summary: Summary) -> list[CoincidenceTotal]:
    length = columns.headline_segment(row["segment_m"] for row in summary["coincidence"])
    return [row for row in summary["coincidence"] if row["segment_m"] == length]


def _of_count(label: Words, central: float, plausible: Words | None) -> Figure:
    if plausible is None:
        return Figure(label, roughly(central), _NO_RANGE)
    return Figure(label, plausible, _PLAUSIBLE, rounded(central, 2))


def _counts(plausible: Plausible | None) -> Words | None:
    return plausible_counts(plausible["low"], plausible["high"]) if plausible else None


def _simulated(spread: Spread | None) -> Words | None:
    return Text("simulated: {range}", range=span(spread["q05"], spread["q95"])) if spread else None


def damages(summary: Summary, name: str) -> Figure:
    total = summary["systems"][name]
    label = Text("{systems}: {label}", systems=system_term(name), label=columns.DAMAGES.label)
    if total["unassessed_km"] and isclose(total["unassessed_km"], total["length_km"]):
        return Figure(label, Text("Not assessed"))
    figure = _of_count(label, total["damages"], _counts(total.get("plausible")))
    spread = summary["uncertainty"]["systems"].get(name) if "uncertainty" in summary else None
    length = Text("on {length} km of pipe", length=rounded(total["length_km"] - total["unassessed_km"]))
    return figure._replace(note=length, simulated=_simulated(spread))


def coincidences(summary: Summary, row: CoincidenceTotal) -> Figure:
    label = Text(
        "Places with {systems} damaged within the same {metres:,.10g} m",
        systems=joined(" + ", map(system_term, row["systems"])),
        metres=row["segment_m"],
    )
    if row["expected"] is None:
        return Figure(label, Text("Not assessed"), is_main=True)
    figure = _of_count(label, row["expected"], _counts(row.get("plausible")))
    spreads = summary["uncertainty"]["coincidence"] if "uncertainty" in summary else []
    same = (own for own in spreads if own["systems"] == row["systems"] and own["segment_m"] == row["segment_m"])
    return figure._replace(simulated=_simulated(next(same, None)), is_main=True)


def account_range(total: SystemTotal, account: Account) -> Words | None:
    """The plausible range of the people, or else of the share, without water. Only the outage curve has one."""
    when = account["method"].removeprefix("outage_curve_")
    if people := (total.get("plausible_people_without_water") or {}).get(when):
        return _counts(people)
    shares = (total.get("plausible_share_without_water") or {}).get(when)
    return plausible_shares(shares["low"], shares["high"]) if shares else None


def _by_curve(name: str, total: SystemTotal, account: Account) -> Figure:
    label, plausible = lead_label(name, account), account_range(total, account)
    if account["people"] is not None:
        figure = _of_count(label, account["people"], plausible)
    elif plausible:
        figure = Figure(label, plausible, _PLAUSIBLE, percent(account["share"]))
    else:
        figure = Figure(label, Text("roughly {figure}", figure=percent(account["share"])), _NO_RANGE)
    return figure._replace(method=METHODS[account["method"]].name)


def _kept(served: Spread) -> Words:
    return between(percent(served["q05"]), percent(served["q95"]))


def _lost(served: Spread) -> Words:
    return between(percent(1 - served["q95"]), percent(1 - served["q05"]))


def _by_network(label: Words, shares: Words, mean: float, method: Words, simulated: Words | None) -> Figure:
    """A simulated network has a range from chance, and no plausible one."""
    return Figure(label, shares, _CHANCE_ALONE, percent(mean), method=method, simulated=simulated)


def service(summary: Summary, name: str) -> list[Figure]:
    """A system's lead figure of service, if it has one. A hydraulic one has the curve's range beside it."""
    total, network = summary["systems"][name], summary["networks"].get(name)
    found = accounts(summary, name)
    curve = [_by_curve(name, total, own) for own in found if own["method"] == "outage_curve_next_day"]
    if not network:
        return curve
    spreads = summary["uncertainty"]["networks"].get(name, {}) if "uncertainty" in summary else {}
    if not found:
        ratio, spread = network["service_ratio"], spreads.get("service_ratio")
        label = Text("{system}: pipe still served", system=system_term(name))
        simulated = Text("simulated: {range}", range=_kept(spread)) if spread else None
        return [_by_network(label, _kept(ratio), ratio["mean"], service_case(network), simulated)]
    lead = found[0]
    if not lead["method"].startswith("hydraulics"):
        return curve
    solved, spread = network["hydraulics"], spreads.get("demand_served")
    served = solved["demand_served"] if lead["method"] == "hydraulics_at_once" else solved["demand_served_tanks_empty"]
    shares = _lost(served) if served else UNKNOWN
    simulated = Text("simulated, at once: {range}", range=_lost(spread)) if spread else None
    return [_by_network(lead_label(name, lead), shares, lead["share"], METHODS[lead["method"]].name, simulated), *curve]


def restoration(summary: Summary) -> list[Figure]:
    """With repair, when the water or else the first system is all back if nothing is agreed."""
    if "repair" not in summary:
        return []
    repair = summary["repair"]
    name, plan = told.systems(repair)[0], told.lead_plan(repair)
    label = Text("{system}: days until all is back", system=system_term(name))
    total = summary["systems"][name]
    if total["unassessed_km"] and isclose(total["unassessed_km"], total["length_km"]):
        return [Figure(label, Text("Not assessed"))]
    last_day, ranges = repair["plans"][plan]["systems"][name]["last_day"], told.ranges(repair, plan, name)
    if ranges:
        figure = Figure(label, told.day_range(ranges["last_day"]), _PLAUSIBLE, told.days(last_day))
    else:
        figure = Figure(label, roughly(last_day), _NO_RANGE)
    note = Text("a lower bound, by an untested model") if repair["lower_bound"] else Text("by an untested model")
    return [figure._replace(method=columns.PLANS[plan] if len(repair["systems"]) > 1 else None, note=note)]


def _all_of(names: Sequence[str]) -> Words:
    """Systems' names as they stand in a sentence."""
    *others, last = map(system_term, names)
    return Text("{others} and {last}", others=listing(others), last=last) if others else last


def _basis(summary: Summary, name: str) -> str:
    """The origin of a system's error, with "file" for the user's own model and "none" for no error."""
    error = summary["systems"][name].get("error")
    if not error:
        return "none"
    model = summary["provenance"]["scenario"]["systems"][name]["model"]
    return "file" if error["origin"] == "model" and str(model).lower().endswith(".toml") else error["origin"]


def _basis_sentence(basis: str, systems: Words) -> Text:
    match basis:
        case "model":
            return Text(
                "For {systems}, that is judged only on total damages in a few past earthquakes in Japan.",
                systems=systems,
            )
        case "default":
            return Text("For {systems}, the model is untried, so its error is borrowed from others.", systems=systems)
        case "file":
            return Text("For {systems}, the error is the one stated in the model's own file.", systems=systems)
        case "scenario":
            return Text("For {systems}, the error is the one set by the scenario's author.", systems=systems)
    return Text(
        "For {systems}, no error is known, so there is no plausible range. The real figure may be far off.",
        systems=systems,
    )


def _of_repair(summary: Summary) -> list[Words]:
    if "repair" not in summary or not told.has_ranges(summary["repair"]):
        return []
    return [Text("The days of repair are less sure still: their range takes the crews and their pace as exact.")]


def meaning(summary: Summary) -> list[Words]:
    """What the plausible ranges mean, what they rest on and what they leave out."""
    by_basis: dict[str, list[str]] = {}
    for name in summary["systems"]:
        by_basis.setdefault(_basis(summary, name), []).append(name)
    bases = {basis: _basis_sentence(basis, _all_of(names)) for basis, names in by_basis.items()}
    unknown: list[Words] = [bases.pop("none")] if "none" in bases else []
    if not bases:
        return unknown
    return [
        Text("If the ground shakes as assumed, about two outcomes in three should fall in the plausible range."),
        *bases.values(),
        Text("The range does not allow for different shaking, nor for chance, which matters in small counts."),
        *_of_repair(summary),
        *unknown,
    ]


def cautions(summary: Summary) -> list[Words]:
    """What qualifies the figures, besides their ranges and a drill."""
    systems = summary["systems"]
    found: list[Words] = [
        Text(
            "A what-if: {length} km of {system} counts as replaced.",
            length=rounded(total["replaced_km"]),
            system=system_term(name),
        )
        for name, total in systems.items()
        if "replaced_km" in total
    ]
    found += [
        Text(
            "{system}: {length} km of pipe could not be assessed, and is not in these figures.",
            system=system_term(name),
            length=rounded(total["unassessed_km"]),
        )
        for name, total in systems.items()
        if total["unassessed_km"]
    ]
    stations = summary["earthquake"].get("stations") if "earthquake" in summary else None
    if stations and stations["silent"]:
        silent = Text(
            "Some stations sent no value ({count:,}). The shaking near them may have been stronger than shown.",
            count=len(stations["silent"]),
        )
        found.append(silent)
    found += estimated_places(summary)
    if any(model["status"] == "unchecked" for model in summary["provenance"]["models"].values()):
        found.append(Text("Some coefficients are unchecked against their sources."))
    return found


def is_shaking_varied(summary: Summary) -> bool:
    """Beside a layer of shaking, [uncertainty] varies it only by the spreads that it gives."""
    settings = summary["provenance"]["scenario"]["uncertainty"]
    return bool("spreads" in summary["uncertainty"] or settings.get("between_ln") or settings.get("within_ln"))


def simulation_covers(summary: Summary) -> list[Words]:
    """Which errors the ranges of [uncertainty] cover."""
    settings = summary["provenance"]["scenario"]["uncertainty"]
    if is_shaking_varied(summary):
        found: list[Words] = [Text("The simulated ranges hold 9 runs in 10, and cover uncertain shaking and chance.")]
    else:
        found = [Text("The simulated ranges hold 9 runs in 10, and cover chance but take the shaking as exact.")]
    spreads = {name: settings.get("model_ln", {}).get(name, 0) for name in summary["systems"]}
    if covered := [name for name, spread in spreads.items() if spread]:
        found.append(Text("For {systems}, they include the model error set in the scenario.", systems=_all_of(covered)))
    if exact := [name for name, spread in spreads.items() if not spread]:
        found.append(Text("For {systems}, they leave out the damage model's error.", systems=_all_of(exact)))
    return found


def simulation_meaning(summary: Summary) -> list[Words]:
    """The same for the head, where the simulated ranges stand beside the plausible ones."""
    if "uncertainty" not in summary:
        return []
    found = simulation_covers(summary)
    if any(total.get("plausible") for total in summary["systems"].values()):
        found.append(Text("Neither range is the whole truth: allow at least for the outer ends of both."))
    return found
