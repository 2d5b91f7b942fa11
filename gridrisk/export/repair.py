"""What a reader is told of repair, in the report, the workbook and the terminal alike."""

import math
from collections.abc import Iterator

from gridrisk.columns import PLANS
from gridrisk.export.wording import UNKNOWN, between
from gridrisk.messages import Text, TextFor, Words, joined
from gridrisk.rounding import rounded
from gridrisk.summary.repair import RepairTotal
from gridrisk.summary.repair_ranges import PlausibleDays, RepairRanges
from gridrisk.vocabulary import system_term

SHEETS = {"joint_work": TextFor("worksheet", "Joint work"), "repair": TextFor("worksheet", "Repair by zone")}
MAPS = TextFor("group of maps", "Repair")
MEANINGS = {
    "unhindered": Text("As if the other systems were not there. This is the usual calculation."),
    "separate": Text("Each utility keeps its own order, and waits wherever another is in its way."),
    "joint": Text("The same crews and the same obstacles, with the orders agreed between the utilities."),
}
_LEAST_DAYS = 0.05  # a smaller difference would read as 0.0


def days(value: float | None) -> str:
    """Whole days, with a decimal under 10.

    >>> days(3.46), days(23.2), days(1234.5), days(None)
    ('3.5', '23', '1,230', '–')
    """
    if value is None or math.isnan(value):
        return UNKNOWN
    if value < _LEAST_DAYS:
        return "0"
    return f"{value:.1f}" if value < 9.95 else rounded(round(value), 2 if value < 99.5 else 3)


def day_range(ends: PlausibleDays | None) -> Words:
    """A range in whole days, or from 100 in tens, rounded outwards.

    >>> print(day_range({"low": 9.8, "high": 41.2}), "|", day_range({"low": 108, "high": 221}))
    9 to 42 | 100 to 230
    """
    if not ends:
        return UNKNOWN
    low, high = ends["low"], ends["high"]
    first = math.floor(low) if low < 100 else 10 * math.floor(low / 10)
    if high is None:
        return Text("{low:,} or more", low=first)
    last = math.ceil(high) if high < 100 else 10 * math.ceil(high / 10)
    return between(f"{first:,}", f"{last:,}")


def plans(repair: RepairTotal) -> list[str]:
    """The plans worth showing: with one system, all three are the same."""
    return list(PLANS) if len(repair["systems"]) > 1 else ["unhindered"]


def lead_plan(repair: RepairTotal) -> str:
    """What happens if nothing is agreed."""
    return "separate" if len(repair["systems"]) > 1 else "unhindered"


def systems(repair: RepairTotal) -> list[str]:
    """Water first, and then any that waits."""
    found = repair["systems"]
    return sorted(found, key=lambda name: ("water" not in (name, found[name]["service"]), not found[name]["waits_for"]))


def ranges(repair: RepairTotal, plan: str, name: str) -> RepairRanges | None:
    if "plausible" not in repair:
        return None
    return repair["plausible"]["plans"][plan]["systems"][name]


def has_ranges(repair: RepairTotal) -> bool:
    return any(ranges(repair, lead_plan(repair), name) for name in repair["systems"])


def _change(repair: RepairTotal, name: str) -> Text:
    """What working together does to one system."""
    gain = repair["joint_gain"]["systems"][name]
    mean, system = gain["mean_day"] or 0, system_term(name)
    before, after = (days(repair["plans"][plan]["systems"][name]["last_day"]) for plan in ("separate", "joint"))
    if mean >= _LEAST_DAYS:
        change = Text("{system} is back {days} days sooner on average", system=system, days=days(mean))
    elif mean <= -_LEAST_DAYS:
        change = Text("{system} is back {days} days later on average", system=system, days=days(-mean))
    else:
        change = Text("{system} is back no sooner or later on average", system=system)
    if before == after:
        return change
    return Text("{change} (all of it on day {after} instead of {before})", change=change, before=before, after=after)


def has_gain(repair: RepairTotal) -> bool:
    """Whether working together brings any system back sooner."""
    return any((gain["mean_day"] or 0) >= _LEAST_DAYS for gain in repair["joint_gain"]["systems"].values())


def worth_meeting(repair: RepairTotal) -> list[str]:
    """The systems that working together brings back sooner by half a day or more, on average."""
    return [name for name in systems(repair) if (repair["joint_gain"]["systems"][name]["mean_day"] or 0) >= 0.5]


def gain_sentence(repair: RepairTotal) -> Text | None:
    """What working together gains and loses. With one system there is nothing to say."""
    if len(repair["systems"]) < 2:
        return None
    if not any(system["waits_for"] for system in repair["systems"].values()):
        return Text("No system waits for another in this scenario, so agreeing the order of repairs gains nothing.")
    names = systems(repair)
    gains = {name: repair["joint_gain"]["systems"][name]["mean_day"] or 0 for name in names}
    if all(abs(gain) < _LEAST_DAYS for gain in gains.values()):
        return Text("Working together gains next to nothing here: on average, no system is back sooner.")
    changes = [_change(repair, name) for name in sorted(names, key=lambda name: gains[name] < _LEAST_DAYS)]
    return Text(
        "If the utilities work together, by the central estimate {changes}.",
        changes=joined(TextFor("between whole statements", "; "), changes),
    )


def caveats(repair: RepairTotal) -> Iterator[Text]:
    """What no figure of repair should travel without."""
    yield Text("The model of repair is gridrisk's own, and no real restoration has tested it.")
    if repair["lower_bound"]:
        yield Text("Unassessed pipe is left out, so the days, people, crews and costs are lower bounds.")
