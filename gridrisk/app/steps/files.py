"""The first step: the study's files, and what each is used as."""

import json
from dataclasses import replace

from flask import Blueprint, abort, render_template, request
from werkzeug.wrappers import Response

from gridrisk.app.context import ask, go_to, language, scenario_path
from gridrisk.app.labels import layer_label
from gridrisk.app.steps.state import next_step
from gridrisk.errors import InputError
from gridrisk.jobs import editing, intake, shaking
from gridrisk.jobs.check import appraise
from gridrisk.jobs.intake.uses import GROUPS, USES, Source, Wish
from gridrisk.log import TOPICS
from gridrisk.messages import Message, Text, Words

blueprint = Blueprint("files", __name__, url_prefix="/files")

_STEPS_WITH_FILES = ("questions", "earthquake", "choices")
_MOST_IN_AN_ADDRESS = 30


@blueprint.get("/")
def show() -> str:
    return _page([_read(text) for text in request.args.getlist("wish")])


@blueprint.post("/adopt")
def adopt() -> Response:
    """Bring stored files into the scenario. If any is left unused, the Files page says why."""
    path, names = scenario_path(), tuple(request.form.getlist("name"))
    back = request.form.get("back") if request.form.get("back") in _STEPS_WITH_FILES else "files"
    found = ask(intake.adopt, names, language())
    if found.changes:
        editing.edit(path, found.changes, found.revision)
    if found.unused and back == "earthquake":
        maps = {offer.name for offer in ask(shaking.offers)["shaking"]}
        if maps.issuperset(found.unused):
            return go_to("earthquake.show", way="layer")
    if found.unused:
        return go_to("files.show", new=found.unused[:_MOST_IN_AN_ADDRESS])
    return go_to(f"{back}.show")


@blueprint.post("/")
def assign() -> Response | tuple[str, int]:
    asked = _asked()
    wishes = (*(wish for wish in asked if wish.answers), *_changed_uses())
    try:
        found = ask(intake.assign, wishes, language())
        if found.changes:
            editing.edit(scenario_path(), found.changes, request.form["revision"])
    except InputError as error:
        return _page([], error.messages), 422
    if "onward" in request.form and not found.waiting:
        return go_to(f"{next_step()}.show")
    changed = {source for wish in wishes if not wish.answers for source in wish.sources}
    waiting = [*found.waiting, *(wish for wish in asked if not wish.answers and changed.isdisjoint(wish.sources))]
    return go_to("files.show", wish=[_written(wish) for wish in waiting[:_MOST_IN_AN_ADDRESS]])


def _page(wishes: list[Wish], refusals: list[Message] | None = None) -> str:
    overview = ask(intake.overview, tuple(wishes), tuple(request.args.getlist("new")))
    has_scenario = scenario_path().is_file()
    return render_template(
        "files.html",
        overview=overview,
        has_scenario=has_scenario,
        findings=_by_layer(ask(appraise).checked.findings) if has_scenario else {},
        refusals=refusals or [],
        groups=GROUPS,
        uses=USES,
        layer_label=layer_label,
        written=_written,
        wish_for=lambda source, use="", setting=(): _written(Wish((source,), use, setting)),
    )


def _by_layer(findings: list[Message]) -> dict[Words, dict[Words, list[Message]]]:
    layers: dict[Words, dict[Words, list[Message]]] = {}
    for finding in findings:
        section = finding.place.section
        label = layer_label(section.keys if section else ()) or Text("Scenario")
        layers.setdefault(label, {}).setdefault(TOPICS[finding.code], []).append(finding)
    return layers


def _numbered(prefix: str) -> dict[str, Wish]:
    """The wishes in the form's hidden fields of one kind, by number."""
    return {key.removeprefix(prefix): _read(text) for key, text in request.form.items() if key.startswith(prefix)}


def _asked() -> list[Wish]:
    """The wishes that waited, each with its answers, but for those that the user has given up."""
    wishes = []
    for number, wish in _numbered("waiting-").items():
        prefix, given = f"answer-{number}-", request.form.items(multi=True)
        answers = tuple((key.removeprefix(prefix), choice) for key, choice in given if key.startswith(prefix))
        if f"leave-{number}" not in request.form:
            wishes.append(replace(wish, answers=answers))
    return wishes


def _changed_uses() -> list[Wish]:
    chosen = [(was, request.form.get(f"use-{number}", was.use)) for number, was in _numbered("was-").items()]
    return [_checked(replace(was, use=use)) for was, use in chosen if use != was.use]


def _written(wish: Wish) -> str:
    return json.dumps([wish.sources, wish.use, wish.instead_of, wish.answers], ensure_ascii=False)


def _read(text: str) -> Wish:
    try:
        sources, use, instead_of, answers = json.loads(text)
        named = tuple(Source(str(file), None if part is None else str(part)) for file, part in sources)
        pairs = tuple((str(name), str(choice)) for name, choice in answers)
        return _checked(Wish(named, str(use), tuple(map(str, instead_of)), pairs))
    except (ValueError, TypeError):
        abort(400)


def _checked(wish: Wish) -> Wish:
    if not wish.sources or wish.use not in (*USES, "", "pipes.", "totals."):
        abort(400)
    return wish
