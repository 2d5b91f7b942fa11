"""The open problems as forms, each system's model, and the answers given so far."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from flask import Blueprint, render_template, request
from werkzeug.wrappers import Response

from gridrisk.app import labels
from gridrisk.app.answers import Field, field_name, fields_for, given_answers, read_answers, removable, value_at
from gridrisk.app.context import ask, change, go_to, scenario_path
from gridrisk.app.steps.maps import crs_changes
from gridrisk.app.steps.state import next_step
from gridrisk.errors import GridriskError, InputError, fault
from gridrisk.jobs import editing
from gridrisk.jobs.check import appraise
from gridrisk.jobs.editing import Setting
from gridrisk.jobs.folders.studies import data_in
from gridrisk.jobs.models import Fit, fitting, lacks_shaking, left_behind
from gridrisk.jobs.preview import Preview, preview
from gridrisk.jobs.shaking import lacks_type
from gridrisk.messages import NOWHERE, Choice, Message, Records, Text

blueprint = Blueprint("questions", __name__, url_prefix="/questions")

_MANY_WORDS = 3
_SEEN_IN_ROWS = {"column", "columns", "cell_column", "zone_column", "unit", "ignore", "axes", "decimal", "where"}


@dataclass
class Card:
    """A problem with its fields, or several unknown words of one kind."""

    problem: Message
    fields: list[Field] = field(default_factory=list)
    records: dict[Setting, Records] = field(default_factory=dict)  # where each unknown word is
    is_asked_above: bool = False
    removable: dict[str, Setting] = field(default_factory=dict)  # by the name that a form gives it

    @property
    def section(self) -> Setting:
        return self.problem.place.section.keys if self.problem.place.section else ()

    @property
    def counts(self) -> dict[str, int]:
        """How many rows have each unknown word. A raster's pixels are not counted."""
        values = self.problem.text.values if isinstance(self.problem.text, Text) else {}
        of_classes: dict[str, int] = getattr(values.get("where"), "counts", {})
        return {setting[-1]: own.count for setting, own in self.records.items()} or of_classes

    @property
    def words(self) -> list[Field]:
        """The fields for a file's own words, the one with most pipe first."""
        lengths = {setting: (own.length_km or 0, own.count) for setting, own in self.records.items()}
        found = [own for own in self.fields if own.table in labels.WORD_TABLES]
        return sorted(found, key=lambda own: lengths.get(own.setting, (0, 0)), reverse=True)

    @property
    def rest(self) -> Field | None:
        """One answer for the unknown words that get none of their own, where there are many."""
        words = self.words
        if len(self.records) < _MANY_WORDS or not words or not words[0].choices:
            return None
        return Field((*words[0].setting[:-1], ""), "choice", words[0].choices)  # no word is empty

    @property
    def others(self) -> list[Field]:
        """The other fields. A map is tall, so it comes last."""
        found = [own for own in self.fields if own.table not in labels.WORD_TABLES]
        return sorted(found, key=lambda own: own.control == "crs")

    @property
    def step(self) -> str:
        """The step at which the table concerned is made."""
        if "earthquake" in self.section:
            return "earthquake"
        return "choices" if {"repair", "replace"} & {*self.section} else "files"

    def preview(self) -> Preview | None:
        if not any(_SEEN_IN_ROWS & {*own.setting[-2:]} for own in self.others):
            return None
        place = self.problem.place
        return ask(
            preview, self.section, place.file if isinstance(place.file, str) else None, place.sheet or place.layer
        )


@dataclass(frozen=True)
class Page:
    settings: Mapping[str, Any]
    errors: list[Card]
    warnings: list[Card]
    needs_shaking: bool
    models: list[tuple[Field, list[Fit], object]]  # per system: its field, the models, and the one in use

    @property
    def fields(self) -> list[Field]:
        asked = [own for card in (*self.errors, *self.warnings) for own in card.fields if own.control != "model"]
        return [*asked, *(own for own, _, _ in self.models)]


def _page() -> Page:
    checked = ask(appraise).checked
    try:
        settings = editing.settings_of(scenario_path())
    except InputError:  # it is among the problems
        settings = {}
    errors = [problem for problem in checked.errors if not lacks_shaking(problem)]
    cards = _cards([*errors, *checked.warnings], settings)
    systems = settings.get("systems")
    models = []
    for name in systems if isinstance(systems, Mapping) else ():
        setting, fits = ("systems", name, "model"), ask(fitting, name)
        choices = tuple(Choice(fit.name, fit.title) for fit in fits)
        models.append((Field(setting, "model", choices), fits, value_at(settings, setting)))
    return Page(
        settings,
        [card for card in cards if card.problem.severity == "error"],
        [card for card in cards if card.problem.severity != "error"],
        len(errors) < len(checked.errors) or lacks_type(settings),
        models,
    )


def _cards(problems: Iterable[Message], settings: Mapping[str, Any]) -> list[Card]:
    """A card for each problem. A setting is asked once, and unknown words of one kind share a card."""
    files = data_in(scenario_path().parent)
    cards: dict[object, Card] = {}
    asked: set[Setting] = set()
    for number, problem in enumerate(problems):
        fields = fields_for(problem, settings, scenario_path().name, files)
        records = _unknown_word(problem, [own for own in fields if own.table in labels.WORD_TABLES])
        card = cards.setdefault(next(iter(records))[:-1] if records else number, Card(problem))
        card.fields += [own for own in fields if own.setting not in asked or own.control == "model"]
        card.records |= records
        card.is_asked_above = bool(fields) and not card.fields
        card.removable |= {field_name(own): own for own in removable(problem, settings)}
        asked |= {own.setting for own in fields}
    return list(cards.values())


def _unknown_word(problem: Message, fields: Sequence[Field]) -> dict[Setting, Records]:
    """The setting and the records of an error that is about one word. Empty for any other problem."""
    values = problem.text.values if isinstance(problem.text, Text) else {}
    records = values.get("records")
    if problem.severity == "error" and len(fields) == 1 and "word" in values and isinstance(records, Records):
        return {fields[0].setting: records}
    return {}


def _posted(page: Page) -> dict[str, str]:
    """The form, with the answer for the rest of a table's words given to each of them."""
    form = request.form.to_dict()
    for card in page.errors:
        if card.rest and (answer := form.pop(card.rest.name, "")):
            form |= {own.name: answer for own in card.words if not form.get(own.name)}
    return form


def _render(page: Page, refusals: Sequence[Message] = ()) -> str:
    return render_template(
        "questions.html",
        page=page,
        given=given_answers(page.settings),
        labels=labels,
        refusals=refusals,
        refused={question.setting for refusal in refusals for question in refusal.questions},
        typed=request.form,
    )


@blueprint.get("/")
def show() -> str | Response:
    if not scenario_path().is_file():
        return go_to("files.show")
    return _render(_page())


@blueprint.post("/")
def answer() -> Response | tuple[str, int]:
    page = _page()
    try:
        changes = read_answers(_posted(page), page.fields, page.settings)
        for own in page.fields:
            if own.control == "crs" or own.setting == ("grid", "crs"):
                changes |= crs_changes(own.name, own.setting)
        for own, fits, _ in page.models:
            if own.setting in changes:
                changes |= left_behind(editing.changed(page.settings, changes), own.setting[1], fits)
        change(changes)
    except GridriskError as error:
        return _render(page, error.messages), 400
    leads_on = page.errors and next_step() == "earthquake"
    return go_to("earthquake.show" if leads_on else "questions.show")


@blueprint.post("/take-out")
def take_out() -> Response:
    """Remove a setting that an open problem is about."""
    offered = {name: own for card in _page().errors for name, own in card.removable.items()}
    if request.form["setting"] not in offered:
        raise fault("not-answered", NOWHERE, Text("The scenario does not hold this answer."))
    change({offered[request.form["setting"]]: None})
    return go_to("questions.show")


@blueprint.post("/set-aside")
def set_aside() -> Response:
    """Keep a scenario that cannot be read under another name, so that a new one can be drafted."""
    editing.set_aside(scenario_path(), request.form["revision"])
    return go_to("files.show")


@blueprint.post("/take-back")
def take_back() -> Response:
    """Remove an earlier answer, so that it is asked again."""
    given = {own.name: own for own in given_answers(editing.settings_of(scenario_path()))}
    if (chosen := given.get(request.form["setting"])) is None:
        raise fault("not-answered", NOWHERE, Text("The scenario does not hold this answer."))
    change({chosen.removes: None})
    return go_to("questions.show")
