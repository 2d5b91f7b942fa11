"""What a run's results suggest doing. An item is left out when the run gives no ground for it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridrisk import columns
from gridrisk.columns import Column
from gridrisk.export import head, repair, repair_tables, sensitivity
from gridrisk.export.wording import percent
from gridrisk.messages import Text, TextFor, Words, joined, listing
from gridrisk.results import Results, Sheet
from gridrisk.summary import Summary
from gridrisk.summary.systems import SystemTotal
from gridrisk.vocabulary import system_term, term

_MOST_NAMED = 3
_STANDS_OUT = 1.25  # times the mean, below which a zone or a material is no worse than the rest
_LEAST_COUNT = 0.5  # a smaller central estimate would round to none


class Advice(NamedTuple):
    """`section` is the id of the report's section that holds the grounds."""

    id: str
    action: Words
    grounds: Sequence[Words]
    section: str


def _each(items: list[Words]) -> Words:
    return joined(TextFor("between clauses", "; "), items)


def _worst_zones(zones: Sheet, column: Column) -> Words | None:
    """A sentence on the few zones with most of a count, unless they are much like the others."""
    names, values = np.array(zones[columns.ZONE()].to_pylist()), zones[column]
    ranked = np.flatnonzero((names != "outside") & (values >= 0))
    worst = ranked[np.argsort(-values[ranked], kind="stable")][: min(_MOST_NAMED, len(ranked) // 2)]
    worst = worst[values[worst] > 0]
    if not len(worst) or values[worst].mean() < _STANDS_OUT * values[ranked].mean():
        return None
    return Text(
        "By the central estimate, {share} of it is in {zones}. A real earthquake may rank the zones otherwise.",
        share=percent(values[worst].sum() / np.nansum(values)),
        zones=listing(names[worst].tolist()),
    )


def _where(results: Results, with_corridors: set[tuple[str, ...]]) -> Iterator[Advice]:
    """Where the first group breaks together, or else where the first system breaks."""
    summary, zones = results.summary, results.sheets["zones"]
    for row in head.headline_rows(summary):
        if (row["expected"] or 0) < _LEAST_COUNT:
            continue
        worst = _worst_zones(zones, columns.EXPECTED(*row["systems"], segment_m=row["segment_m"]))
        grounds = [worst] if worst else []
        if tuple(row["systems"]) in with_corridors:
            grounds.append(Text("Start with the streets listed as the worst corridors."))
        if grounds:
            systems = joined(" + ", map(system_term, row["systems"]))
            yield Advice("where", Text("Plan for coincident damage ({systems}).", systems=systems), grounds, "shared")
            return
    name, total = next(iter(summary["systems"].items()))
    if total["damages"] >= _LEAST_COUNT and (worst := _worst_zones(zones, columns.DAMAGES(name))):
        action = Text("Prepare where the damage is greatest ({system}).", system=system_term(name))
        yield Advice("where", action, [worst], "damage")


def _repair(summary: Summary) -> Iterator[Advice]:
    """An agreed order if it gains anything, and the crews for the target day if nothing is agreed."""
    if "repair" not in summary:
        return
    total = summary["repair"]
    if repair.has_gain(total) and (gain := repair.gain_sentence(total)):
        yield Advice("together", Text("Agree the order of repairs."), [gain], "repair")
    if "target" not in total:
        return
    needed = total["target"]["plans"][repair.lead_plan(total)]["systems"]
    crews: list[Words] = [
        joined(" ", [system_term(name), repair_tables.crews_in_words(needed[name])])
        for name in repair.systems(total)
        if total["systems"][name]["damages"]
    ]
    if not crews:
        return
    grounds: list[Words] = [Text("Crews needed, by an untested model: {crews}.", crews=_each(crews))]
    if total["lower_bound"]:
        grounds.append(Text("Unassessed pipe would need more."))
    action = Text("Arrange crews to finish by day {day:g}.", day=total["target"]["day"])
    yield Advice("crews", action, grounds, "repair")


def _weakest_material(name: str, total: SystemTotal) -> Words | None:
    """The material with most damages per km, if it stands out."""
    parts = {
        material: (part["damages"], part["length_km"] - part["unassessed_km"])
        for material, part in total["by_material"].items()
        if part["damages"] and part["length_km"] > part["unassessed_km"]
    }
    if not parts or total["damages"] < _LEAST_COUNT:
        return None
    weakest = max(parts, key=lambda material: parts[material][0] / parts[material][1])
    damages, length_km = parts[weakest]
    of_damages, of_length = damages / total["damages"], length_km / (total["length_km"] - total["unassessed_km"])
    if weakest == "unknown" or of_damages < _STANDS_OUT * of_length:
        return None
    return Text(
        "{system}: {material} is {length} of the length and about {damages} of the damages.",
        system=system_term(name),
        material=term(weakest),
        length=percent(of_length),
        damages=percent(of_damages),
    )


def _materials(summary: Summary) -> Iterator[Advice]:
    grounds = [found for name, total in summary["systems"].items() if (found := _weakest_material(name, total))]
    if grounds:
        yield Advice("materials", Text("Review the pipe that breaks most per km."), grounds, "damage")


def _first_links(results: Results, name: str) -> list[Words]:
    """A network's first links to replace, of those that gain anything: each street or zone once, with its ids."""
    total = results.summary["networks"][name]
    if len(total["strengthening"]) < 2:
        return []
    links = results.charts.links[name]
    gain = links[columns.DEMAND_GAIN(name) if total.get("ranked_on") == "demand_served" else columns.GAIN(name)]
    priority = links[columns.PRIORITY(name)]
    gaining = np.flatnonzero((priority > 0) & (gain > 0))
    places: dict[str | None, list[str]] = {}
    for row in gaining[np.argsort(priority[gaining])[:_MOST_NAMED]]:
        place = columns.place_name(links[columns.STREET()][row].as_py(), links[columns.ZONE()][row].as_py())
        places.setdefault(place, []).append(str(links[columns.ID()][row]))
    return [
        Text("{place} [ID {ids}]", place=place, ids=listing(ids)) if place else listing(ids)
        for place, ids in places.items()
    ]


def _links(results: Results) -> Iterator[Advice]:
    named: list[Words] = [
        Text("{links} ({system})", system=system_term(name), links=listing(places))
        for name in results.summary["networks"]
        if (places := _first_links(results, name))
    ]
    if named:
        grounds = Text("In the simulation these keep most service per km replaced: {links}.", links=_each(named))
        yield Advice("links", Text("Consider strengthening these links first."), [grounds], "strengthen")


def _data(summary: Summary) -> Iterator[Advice]:
    if finding := sensitivity.worth_checking(summary):
        yield Advice("hangs-on", Text("Check the assumptions."), [finding], "sureness")
    if any(total["unassessed_km"] for total in summary["systems"].values()):
        gap = Text("Supply the data that it lacks, and run again. Its damage is unknown, not zero.")
        yield Advice("gaps", Text("Assess the pipe that was left out."), [gap], "methods")


def what_to_do(results: Results, with_corridors: set[tuple[str, ...]]) -> list[Advice]:
    """`with_corridors` are the groups whose worst corridors the report lists."""
    summary = results.summary
    where = _where(results, with_corridors)
    return [*where, *_repair(summary), *_materials(summary), *_links(results), *_data(summary)]
