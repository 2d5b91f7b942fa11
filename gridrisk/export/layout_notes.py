"""What the print layout says beside its map."""

from collections.abc import Sequence
from typing import NamedTuple

from gridrisk.export import head
from gridrisk.export.earthquake import magnitude
from gridrisk.export.wording import GRAVE, caution
from gridrisk.messages import Message, Text, Words, joined
from gridrisk.summary import Summary

_SAID_IN_BRIEF = {"pipe-unassessed", "places-estimated", "model-unchecked", "what-if"}


class Notes(NamedTuple):
    """The cautions stand in order of gravity, since the last may not fit the page."""

    figures: list[head.Figure]
    cautions: list[Words]


def gravest_first(warnings: Sequence[Message]) -> list[Words]:
    ranked = sorted(warnings, key=lambda own: (own.code not in GRAVE, own.code in _SAID_IN_BRIEF))
    return [caution(own) for own in ranked]


def notes_of_run(summary: Summary, warnings: Sequence[Message]) -> Notes:
    """The report's main figure, a network's figure of service, the magnitude, and the cautions."""
    figures = head.figures(summary)
    main = next((figure for figure in figures if figure.is_main), figures[0])
    service = [figure for name in summary["networks"] for figure in head.service(summary, name)]
    shown = [main, *service[:1]]
    if "earthquake" in summary:  # which may lie off the map
        shown.append(head.Figure(Text("Earthquake: {magnitude}", magnitude=magnitude(summary["earthquake"])), ""))
    warned = gravest_first(warnings)
    warned.insert(sum(own.code in GRAVE for own in warnings), joined(" ", head.meaning(summary)))
    return Notes(shown, [*head.cautions(summary), *warned])
