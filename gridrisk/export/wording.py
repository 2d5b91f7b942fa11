"""A reader's words for what results hold under a name or as a number."""

import math

from gridrisk import columns
from gridrisk.messages import Message, Section, Text, TextFor, Words, joined
from gridrisk.rounding import rounded
from gridrisk.vocabulary import MEASURES, system_term

UNKNOWN = "–"
_SECTIONS = {
    "grid": TextFor("section", "Grid"),
    "hazard": TextFor("section", "Hazard"),
    "conversions": TextFor("section", "Conversions"),
    "coincidence": TextFor("section", "Coincident damage"),
    "zones": TextFor("section", "Zones"),
    "population": TextFor("section", "Population"),
    "uncertainty": TextFor("section", "Uncertainty"),
}
# Warnings that the map itself may be wrong, rather than that something was assumed.
GRAVE = {
    *("systems-apart", "pipes-strewn", "grid-distorted", "layer-misses-pipe", "layer-filled", "rates-ignore-shaking"),
    *("earthquake-far", "magnitude-beyond-range", "large-without-fault", "strong-stations-unused"),
    *("stations-off-model", "beyond-fitted-range", "coincidence-of-estimates", "collocation-unassessed"),
    *("hydraulics-not-converged", "hydraulics-few-realisations", "service-upper-bound", "model-for-japan"),
    "mean-beyond-fitted-range",
    *("compared-drill", "compared-pipe-unassessed", "compared-places-estimated", "compared-lengths-differ"),
}
_OUR_ZONES = {"all": TextFor("zone", "all"), "outside": TextFor("zone", "outside")}


def zone_term(name: str) -> Words:
    """A zone's name: the two that gridrisk makes up are translated, and the user's are not."""
    return _OUR_ZONES.get(name, name)


def in_words(column: columns.Column, value: str) -> Words:
    """Our own names in a reader's words. The user's stay as they are."""
    if column.quantity == columns.PLAN:
        return columns.PLANS[value]
    if column.quantity in (columns.SYSTEM, columns.GOES_FIRST):
        return joined(" + ", map(system_term, value.split(" + ")))
    return zone_term(value)


def section_term(section: Section | None) -> Words | None:
    """What a table of the scenario is about, if that tells a reader anything."""
    match section.keys if section else ():
        case ("systems", name, *_):
            return system_term(name)
        case ("hazard", name, *_) if name in MEASURES:
            return MEASURES[name].label
        case (name, *_):
            return _SECTIONS.get(name)
    return None


def caution(warning: Message) -> Words:
    """A warning as a page shows it: its subject, its file and its text. The remedy is for the scenario's author."""
    subject, file = section_term(warning.place.section), warning.place.file
    if isinstance(warning.text, Text) and warning.text.template.startswith("{system}:"):
        subject = None  # the text names it
    if subject and file:
        return Text("{subject} ({file}): {text}", subject=subject, file=file, text=warning.text)
    if subject or file:
        return Text("{subject}: {text}", subject=subject or file, text=warning.text)
    return warning.text


def count(value: float | None) -> str:
    """A whole number, to two digits.

    >>> count(3.0), count(1234), count(None)
    ('3', '1,200', '–')
    """
    if value is None or math.isnan(value):
        return UNKNOWN
    return rounded(value, 2) if value >= 10 else f"{value:.0f}"


def percent(share: float | None) -> str:
    """A share in whole per cent, with up to two decimals near 0 and 100. Only those two read as 0 and 100.

    >>> percent(0.456), percent(0.004), percent(0.996), percent(1)
    ('46 %', '0.4 %', '99.6 %', '100 %')
    >>> percent(0.0003), percent(0.9997), percent(2e-8), percent(1 - 4e-16)
    ('0.03 %', '99.97 %', '<0.01 %', '100 %')
    """
    if share is None or math.isnan(share):
        return UNKNOWN
    from_end = round(min(share, 1 - share), 10)  # any less is left over from the rounding of sums
    if 0 < from_end < 1e-4:
        return "<0.01 %" if share < 0.5 else ">99.99 %"
    places = 0
    if from_end > 0 and not 0.095 <= share <= 0.99:
        places = 2 if from_end < 0.00095 else 1
    return f"{100 * share:.{places}f} %"


def percent_span(low: float, high: float) -> Words:
    """A range of shares, with more decimals where its ends would read alike. One figure if they still do.

    >>> print(percent_span(0.002, 0.31), "|", percent_span(0.451, 0.454), "|", percent_span(1, 1))
    0.2 % to 31 % | 45.1 % to 45.4 % | 100 %
    """
    if percent(low) != percent(high):
        return between(percent(low), percent(high))
    for places in range(1, 5):
        if round(100 * low, places) != round(100 * high, places):
            return between(f"{100 * low:.{places}f} %", f"{100 * high:.{places}f} %")
    return percent(low)


def between(low: str, high: str) -> Text:
    return TextFor("a range of figures", "{low} to {high}", low=low, high=high)


def span(low: float | None, high: float | None) -> Words:
    """A range of counts, with a third digit where two would make its ends read alike.

    >>> print(span(3, 1234), "|", span(1210, 1240))
    3 to 1,200 | 1,210 to 1,240
    """
    if low is None or math.isnan(low):
        return UNKNOWN
    if low != high and count(low) == count(high):
        return between(rounded(low), rounded(high))
    return between(count(low), count(high))


def roughly(value: float | None) -> Words:
    """A count that has no range: one digit under 10, and two from there.

    >>> print(roughly(0.67), "|", roughly(1234))
    roughly 0.7 | roughly 1,200
    """
    if value is None or math.isnan(value):
        return UNKNOWN
    return Text("roughly {figure}", figure=rounded(value, 1 if value < 10 else 2))


def plausible_counts(low: float | None, high: float | None) -> Words:
    """A plausible range to two digits. Ends under 10 go outwards to whole numbers.

    >>> print(plausible_counts(124.6, 1615), "|", plausible_counts(0.7, 4.2), "|", plausible_counts(0, 0))
    120 to 1,600 | 0 to 5 | near 0
    """
    if low is None or high is None or math.isnan(low) or math.isnan(high):
        return UNKNOWN
    if high == 0:
        return Text("near 0")
    return between(count(math.floor(low) if low < 10 else low), count(math.ceil(high) if high < 10 else high))


def plausible_shares(low: float, high: float) -> Words:
    """A plausible range of shares, rounded outwards to whole per cent.

    >>> print(plausible_shares(0.248, 0.861))
    24 to 87 %
    """
    return between(f"{math.floor(100 * low)}", f"{min(math.ceil(100 * high), 100)} %")
