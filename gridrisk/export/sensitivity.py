"""What the answer hangs on, as ranked bars and sentences, for the report and the terminal alike."""

from math import isclose
from typing import NamedTuple

from gridrisk.export import head
from gridrisk.export.assumptions import data_for, label, setting
from gridrisk.export.wording import plausible_counts, zone_term
from gridrisk.messages import Text, TextFor, Words, joined, listing
from gridrisk.rounding import rounded
from gridrisk.summary import Summary
from gridrisk.summary.coincidence import CoincidenceTotal
from gridrisk.summary.sensitivity import Assumption, Figures, Value

TITLE = Text("What the answer hangs on")
ONE_AT_A_TIME = Text(
    "Each assumption is changed alone, with the others as in this run. "
    "The spans are not ranges of probability, and several assumptions may be wrong at once. "
    "Only the models and joints that fit the whole ledger and the layers were tried."
)


class End(NamedTuple):
    """One end of a bar. `at` is its place on an axis from 0 to the highest figure of all, in per cent."""

    setting: Words
    figure: str
    at: float


class Bar(NamedTuple):
    label: Words
    as_run: Words
    low: End
    high: End
    run_at: float


def _outcomes(own: Assumption) -> list[tuple[float, Value, Figures]]:
    """The headline, the setting and the figures of the run, and then of each variant that gave a headline."""
    tried = [(own["value"], own["base"]), *((variant["value"], variant["figures"]) for variant in own["variants"])]
    return [(found["headline"], value, found) for value, found in tried if found and found["headline"] is not None]


def _ends(own: Assumption) -> tuple[float, float]:
    return own["low"] or 0, own["high"] or 0


def _moving(summary: Summary) -> list[Assumption]:
    """The assumptions that move the headline, from the one that moves it most."""
    return [own for own in summary.get("sensitivity", []) if not isclose(*_ends(own))]


def _figures(own: Assumption) -> tuple[str, str]:
    """The ends to two digits, or to as many as tell them apart."""
    low, high = _ends(own)
    digits = next((count for count in range(2, 6) if rounded(low, count) != rounded(high, count)), 2)
    return rounded(low, digits), rounded(high, digits)


def _end_setting(summary: Summary, own: Assumption, value: Value, found: Figures) -> Words:
    """A figure that rests on other pipe than the run's is not like for like, and says so."""
    words = setting(summary, own, value)
    more_km = sum(found["unassessed_km"][name] - own["base"]["unassessed_km"][name] for name in own["headline_systems"])
    if more_km > 1e-6:
        return Text("{setting} (leaves {length} km more unassessed)", setting=words, length=rounded(more_km, 2))
    if more_km < -1e-6:
        return Text("{setting} (assesses {length} km more)", setting=words, length=rounded(-more_km, 2))
    return words


def bars(summary: Summary) -> list[Bar]:
    """One bar for each assumption that moves the headline, from the longest."""
    moving = _moving(summary)
    top = max((_ends(own)[1] for own in moving), default=0)
    found = []
    for own in moving:
        outcomes = _outcomes(own)
        extremes = [pick(outcomes, key=lambda outcome: outcome[0]) for pick in (min, max)]
        low, high = (
            End(_end_setting(summary, own, value, figures), shown, 100 * headline / top)
            for (headline, value, figures), shown in zip(extremes, _figures(own), strict=True)
        )
        run_at = 100 * (own["base"]["headline"] or 0) / top
        found.append(Bar(label(summary, own), setting(summary, own, own["value"]), low, high, run_at))
    return found


def _coincidence(summary: Summary, own: Assumption) -> CoincidenceTotal | None:
    """The row of the headline, unless that is one system's damages."""
    rows = (row for row in summary["coincidence"] if row["systems"] == own["headline_systems"])
    return next((row for row in rows if row["segment_m"] == own["segment_m"]), None)


def measured(summary: Summary) -> Words:
    """The figure that the bars show, with its value in the run."""
    first = summary["sensitivity"][0]
    row = _coincidence(summary, first)
    figure = head.coincidences(summary, row) if row else head.damages(summary, first["headline_systems"][0])
    central = rounded(first["base"]["headline"], 2)
    return Text("{label} (central estimate {figure})", label=figure.label, figure=central)


def lead_sentence(summary: Summary) -> Words | None:
    """Which assumption matters most, and which piece of data would narrow it."""
    moving = _moving(summary)
    if not moving:
        return None
    return Text(
        "Of the assumptions varied, this matters most: {assumption}. What would narrow it is {data}.",
        assumption=label(summary, moving[0]),
        data=data_for(moving[0]),
    )


def _next_data(summary: Summary) -> Words | None:
    """No survey settles the shaking or the model, so name the first assumption that one does settle."""
    moving = _moving(summary)
    own = next((own for own in moving if own["kind"] not in ("shaking", "conversion", "model")), None)
    if own is None or own is moving[0]:
        return None
    return Text("Of what records or a survey could settle, the most useful is {data}.", data=data_for(own))


def _worst_zones(summary: Summary) -> Words | None:
    ranked = [own for own in summary.get("sensitivity", []) if own["worst_zones_stay"] is not None]
    if not ranked:
        return None
    zones = listing(map(zone_term, ranked[0]["base"]["worst_zones"]))
    if upsetting := [label(summary, own) for own in ranked if not own["worst_zones_stay"]]:
        return Text(
            "Which zones are worst ({zones} in this run) changes with: {assumptions}.",
            zones=zones,
            assumptions=_each(upsetting),
        )
    return Text(
        "The worst zones ({zones}) stay the worst under every setting tried. "
        "A real earthquake may rank them otherwise.",
        zones=zones,
    )


def _beside_model_error(summary: Summary) -> Words | None:
    moving = _moving(summary)
    if not moving:
        return None
    row = _coincidence(summary, moving[0])
    plausible = (row or summary["systems"][moving[0]["headline_systems"][0]]).get("plausible")
    if not plausible:
        return Text("The error of the damage rates themselves is unknown, and may be wider than any of these spans.")
    low, high = _ends(moving[0])
    ends = plausible_counts(plausible["low"], plausible["high"])
    if plausible["high"] - plausible["low"] > high - low:
        return Text(
            "The damage models' own error ({range}) is wider than any of these spans, which leave it out.",
            range=ends,
        )
    return Text("These spans leave out the damage models' own error ({range}).", range=ends)


def _each(items: list[Words]) -> Words:
    return joined(TextFor("between clauses", "; "), items)


def worth_checking(summary: Summary) -> Words | None:
    """The one finding to act on: data that can be had, if any would help."""
    return _next_data(summary) or lead_sentence(summary)


def findings(summary: Summary) -> list[Words]:
    """The data that would help most, the models' own error, and whether the worst zones stay the worst."""
    found = (lead_sentence(summary), _next_data(summary), _beside_model_error(summary), _worst_zones(summary))
    return [sentence for sentence in found if sentence]


def unchanged(summary: Summary) -> Words | None:
    """The assumptions that were tried and left the headline as it is."""
    still = [own for own in summary.get("sensitivity", []) if isclose(*_ends(own)) and len(_outcomes(own)) > 1]
    if not still:
        return None
    return Text("No change in this figure from: {assumptions}.", assumptions=_each([label(summary, s) for s in still]))


def failures(summary: Summary) -> Words | None:
    """The settings that gave no figure, and whose effect is therefore unknown."""
    failed: list[Words] = [
        Text("{assumption} = {setting}", assumption=label(summary, own), setting=setting(summary, own, tried["value"]))
        for own in summary.get("sensitivity", [])
        for tried in own["variants"]
        if not tried["figures"] or tried["figures"]["headline"] is None
    ]
    if not failed:
        return None
    return Text("These settings gave no figure, so their effect is unknown: {settings}.", settings=_each(failed))
