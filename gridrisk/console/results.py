"""What `gridrisk run` shows."""

from collections.abc import Sequence

from gridrisk.console.repair import show_repair
from gridrisk.console.sensitivity import show_sensitivity
from gridrisk.console.terminal import language, note, say, show_warnings, table
from gridrisk.export import earthquake, head
from gridrisk.export.accounts import METHODS, service_caveat
from gridrisk.export.wording import UNKNOWN, between, percent, plausible_counts, span
from gridrisk.fragility.model import STATUSES
from gridrisk.jobs.run import Outcome
from gridrisk.messages import ENGLISH, Plural, Text, TextFor, Words, joined, listing, render
from gridrisk.rounding import rounded
from gridrisk.summary import Summary
from gridrisk.summary.accounts import accounts
from gridrisk.summary.coincidence import CoincidenceTotal
from gridrisk.summary.earthquake import EarthquakeTotal
from gridrisk.summary.spread import Spread
from gridrisk.vocabulary import system_term

_SYSTEM = Text("System")
_UNASSESSED = Text("Unassessed (km)")
_STANDARD_ERROR = Text("Standard error")
_PLAUSIBLE = Text("Plausible range")
_CENTRAL = Text("Central estimate")
_NETWORK_FIGURES = {"service_ratio": Text("service ratio"), "demand_served": Text("demand served")}


def show_outcomes(outcomes: Sequence[Outcome]) -> None:
    """One scenario's results in full, or a line for each of several."""
    first = outcomes[0]
    if len(outcomes) > 1 or first.summary is None:
        _show_batch(outcomes)
        return
    show_warnings(_warnings(first))
    _show_summary(first.summary)
    if "report" in first.summary["provenance"]["scenario"]["output"]["write"]:
        say(Text("Results are in {folder}; start with report.html.", folder=first.folder), gap=True)
    else:
        say(Text("Results are in {folder}", folder=first.folder), gap=True)


def _warnings(outcome: Outcome) -> Sequence[Words]:
    """Of a skipped scenario only the English texts are stored, so another language is told where to read them."""
    if not (outcome.unchanged and outcome.summary):
        return outcome.warnings
    stored = outcome.summary["warnings"]
    if language() == ENGLISH or not stored:
        return stored
    return [
        Plural(
            "The stored results have {count} warning. Read it in the report, or run again with --force.",
            "The stored results have {count} warnings. Read them in the report, or run again with --force.",
            count=len(stored),
        )
    ]


def _show_batch(outcomes: Sequence[Outcome]) -> None:
    warned: dict[str, list[str]] = {}
    for outcome in outcomes:
        for warning in _warnings(outcome):
            warned.setdefault(render(warning, language()), []).append(outcome.name)
    show_warnings(joined(": ", [listing(names, 3), warning]) for warning, names in warned.items())
    for outcome in outcomes:
        if outcome.error:
            say(Text("{name} failed:", name=outcome.name), "red", stderr=True, gap=True)
            say(outcome.error.text(language()), "red", stderr=True)
    figures = [_headlines(outcome.summary) if outcome.summary else {} for outcome in outcomes]
    headers = list(dict.fromkeys(header for own in figures for header in own))
    rows: list[list[Words]] = [
        [
            earthquake.titled(outcome.name, earthquake.is_drill(outcome.summary or {})),
            _status(outcome),
            *(own.get(header, UNKNOWN) for header in headers),
        ]
        for outcome, own in zip(outcomes, figures, strict=True)
    ]
    table(Text("Scenarios"), [Text("Scenario"), TextFor("of a run", "Status"), *headers], rows, left=2)
    _show_meanings(outcomes)
    parents = dict.fromkeys(outcome.folder.parent for outcome in outcomes)
    say(Text("Results are in {folder}", folder=listing(parents, 3)), gap=True)


def _show_meanings(outcomes: Sequence[Outcome]) -> None:
    """What a batch's ranges mean. A sentence that is not true of every scenario names those that it is true of."""
    done = [(outcome.name, outcome.summary) for outcome in outcomes if outcome.summary]
    said: dict[str, list[str]] = {}
    for name, summary in done:
        for sentence in (*head.meaning(summary), *head.simulation_meaning(summary)):
            said.setdefault(render(sentence, language()), []).append(name)
    if any(figure.central for _, summary in done for figure in head.figures(summary)):
        note(Text("Ranges are plausible ranges unless marked, with the central estimate in brackets."))
    for text, names in said.items():
        note(text if len(names) == len(done) else joined(": ", [listing(names, 3), text]))


def _status(outcome: Outcome) -> Text:
    if outcome.error:
        return Text("failed")
    return Text("unchanged") if outcome.unchanged else Text("done")


def _group(systems: Sequence[str]) -> Words:
    return joined(" + ", map(system_term, systems))


def _group_at(systems: Sequence[str], segment_m: float) -> Words:
    return listing([_group(systems), f"{segment_m:g} m"])


def _in_cell(figure: head.Figure) -> Words:
    """A figure in the table of a batch, with any simulated range under it."""
    lead = joined("", [figure.big, f" ({figure.central})"]) if figure.central else figure.big
    mark = Text("chance alone") if figure.is_chance_alone else None
    return joined("\n", [line for line in (lead, mark, figure.simulated) if line])


def _headlines(summary: Summary) -> dict[Words, Words]:
    """The few figures that stand for a scenario among others, by their headings."""
    cells: dict[Words, Words] = {}
    for name in summary["systems"]:
        cells[Text("{system} damages", system=system_term(name))] = _in_cell(head.damages(summary, name))
    cells[_UNASSESSED] = rounded(sum(total["unassessed_km"] for total in summary["systems"].values()))
    for row in head.headline_rows(summary):
        cells[_group_at(row["systems"], row["segment_m"])] = _in_cell(head.coincidences(summary, row))
    for name in summary["systems"]:
        for figure in head.service(summary, name):
            cells[Text("{label} ({method})", label=figure.label, method=figure.method)] = _in_cell(figure)
    for figure in head.restoration(summary):
        cells[figure.label] = _in_cell(figure)
    return cells


def _show_head(summary: Summary) -> None:
    say(earthquake.titled(summary["name"], earthquake.is_drill(summary)), "bold", gap=True)
    for figure in head.figures(summary):
        notes = [words for words in (*figure.small, figure.simulated) if words]
        line: Words = joined("  ", [figure.label, figure.big])
        if notes:
            line = Text("{label} ({notes})", label=line, notes=joined(TextFor("between clauses", "; "), notes))
        note(line)
    say("")
    note(*head.meaning(summary), *head.simulation_meaning(summary))


def _show_summary(summary: Summary) -> None:
    if earthquake.is_drill(summary):
        say(earthquake.DRILL, "bold red", gap=True)
    _show_head(summary)
    if "earthquake" in summary:
        _show_earthquake(summary["earthquake"])
    _show_systems(summary)
    for name in summary["systems"]:
        _show_accounts(summary, name)
    _show_coincidence(Text("Coincident damage"), summary["coincidence"])
    _show_coincidence(
        Text("The paper's way: the shortest system lies wholly beside the others"), summary.get("coincidence_paper", [])
    )
    _show_networks(summary)
    _show_uncertainty(summary)
    show_repair(summary)
    show_sensitivity(summary)


def _show_earthquake(quake: EarthquakeTotal) -> None:
    line = Text(
        "Earthquake: {magnitude}, {nearest:,.0f} km from the nearest pipe. Model: {model} ({status}).",
        magnitude=earthquake.magnitude(quake),
        nearest=quake["nearest_km"],
        model=quake["model"],
        status=STATUSES[quake["status"]],
    )
    say(line, gap=True)
    if stations := quake.get("stations"):
        counts = Text(
            "Stations: {used:,} of {count:,} used, {outliers:,} outlying; {silent:,} silent, {unmatched:,} unmatched.",
            used=stations["used"],
            count=stations["count"],
            outliers=len(stations["outliers"]),
            silent=len(stations["silent"]),
            unmatched=len(stations["unmatched"]),
        )
        say(counts)
        say(earthquake.errors(stations))


def _show_systems(summary: Summary) -> None:
    rows = [
        (
            system_term(name),
            total["model"],
            f"{total['length_km']:,.1f}",
            rounded(total["unassessed_km"]),
        )
        for name, total in summary["systems"].items()
    ]
    table(Text("Pipes and models"), [_SYSTEM, Text("Model"), Text("Length (km)"), _UNASSESSED], rows, left=2)
    for name, total in summary["systems"].items():
        if "resistant_km" in total:
            text = Text(
                "{system}: {length:,.1f} km has a rate low enough to count as earthquake-resistant",
                system=system_term(name),
                length=total["resistant_km"],
            )
            note(text)


def _show_accounts(summary: Summary, name: str) -> None:
    """Every method's figure of who is without water."""
    found, total = accounts(summary, name), summary["systems"][name]
    if not found:
        return
    title = Text("{system}: who is without water, by each method", system=system_term(name))
    headers: list[Words] = [
        TextFor("of an estimate", "Method"),
        Text("What it measures and assumes"),
        Text("Without water"),
    ]
    rows = [[*METHODS[own["method"]], percent(own["share"])] for own in found]
    if "customers" in total:
        headers.append(TextFor("without water", "People"))
        rows = [[*row, rounded(own["people"], 2)] for row, own in zip(rows, found, strict=True)]
    if total.get("error"):
        headers.append(_PLAUSIBLE)
        rows = [[*row, head.account_range(total, own) or UNKNOWN] for row, own in zip(rows, found, strict=True)]
    table(title, headers, rows, left=2)
    if "customers" in total:
        served, others = rounded(total["customers"]), rounded(total["people_not_served"])
        note(Text("People served: {served}. Others in the study area: {others}.", served=served, others=others))


def _show_coincidence(title: Words, totals: list[CoincidenceTotal]) -> None:
    rows = [
        (
            _group(row["systems"]),
            f"{row['segment_m']:g}",
            f"{row['collocated_km']:,.1f}",
            plausible_counts(ends["low"], ends["high"]) if (ends := row.get("plausible")) else UNKNOWN,
            rounded(row["expected"], 2),
            span(row["q05"], row["q95"]),
        )
        for row in totals
    ]
    if rows:
        headers = [Text("Systems"), Text("Segment (m)"), Text("Collocated (km)"), _PLAUSIBLE, _CENTRAL]
        table(title, [*headers, Text("Chance alone, 5 to 95 %")], rows)


def _show_uncertainty(summary: Summary) -> None:
    total = summary.get("uncertainty")
    if not total:
        return
    spreads: list[tuple[Words, Spread]] = []
    for name, spread in total["systems"].items():
        spreads.append((joined(": ", [system_term(name), Text("damages")]), spread))
    spreads += [(_group_at(row["systems"], row["segment_m"]), row) for row in total["coincidence"]]
    rows = [
        (name, rounded(own["mean"], 2), rounded(own["standard_error"], 2), span(own["q05"], own["q95"]))
        for name, own in spreads
    ]
    for name, figures in total["networks"].items():
        for key, own in figures.items():
            label = joined(": ", [system_term(name), _NETWORK_FIGURES[key]])
            ends = between(percent(own["q05"]), percent(own["q95"]))
            rows.append((label, percent(own["mean"]), percent(own["standard_error"]), ends))
    table(Text("Under uncertain shaking"), ["", Text("Mean"), _STANDARD_ERROR, Text("5 to 95 %")], rows)
    _show_caveats(summary)


def _show_caveats(summary: Summary) -> None:
    for name, total in summary["networks"].items():
        note(joined(": ", [system_term(name), service_caveat(total)]))


def _percent(share: float | None) -> str:
    """To a tenth of a per cent, or finer where that would read as none or all.

    >>> _percent(0.456), _percent(0.9996), _percent(0.0002)
    ('45.6 %', '99.96 %', '0.02 %')
    """
    return f"{100 * share:.1f} %" if share is not None and 0.001 <= share <= 0.999 else percent(share)


def _show_networks(summary: Summary) -> None:
    rows = []
    for name, total in summary["networks"].items():
        service = total["service_ratio"]
        shares = (service["mean"], service["std"], service["standard_error"])
        rows.append((system_term(name), rounded(total["no_source_km"]), *map(_percent, shares)))
    if rows:
        headers = [_SYSTEM, Text("No source (km)"), Text("Service ratio"), Text("Spread"), _STANDARD_ERROR]
        table(Text("Connectivity"), headers, rows)
        note(Text("That spread is chance alone: it takes the damage rates as exact."))
        _show_caveats(summary)
