"""What `gridrisk models` shows."""

from collections.abc import Iterable

from gridrisk.console.terminal import say, table
from gridrisk.fragility.conditions import in_words
from gridrisk.fragility.curves import Case
from gridrisk.fragility.error import model_error
from gridrisk.fragility.model import STATUSES, Model
from gridrisk.messages import Known, Text, TextFor, Words, joined, listing
from gridrisk.vocabulary import MEASURES, system_term, term

_RESULTS: dict[str, Text] = {
    "per_km": TextFor("a model's result", "per km"),
    "per_1000_ft": TextFor("a model's result", "per 1000 ft"),
    "damaged_percent": TextFor("a model's result", "damaged percent"),
}
_NAME = TextFor("models", "Name")
_STATUS = TextFor("models", "Status")


def show_models(models: Iterable[Model]) -> None:
    rows = [(model.name, Known(model.title), _measures(model), STATUSES[model.overall_status]) for model in models]
    table(Text("Damage models"), [_NAME, TextFor("models", "For"), Text("Can use"), _STATUS], rows, left=4)
    say(Text("`gridrisk models NAME` shows one in full."), gap=True)


def _measures(model: Model) -> Words:
    return listing(term(name) for name in model.names() if name in MEASURES)


def show_model(model: Model) -> None:
    facts = [(heading, fact) for heading, fact in _facts(model) if str(fact)]
    table(joined(": ", [model.name, Known(model.title)]), ["", ""], facts, left=2)
    if model.parameters:
        rows = [
            (name, Known(parameter.description), "" if parameter.default is None else str(parameter.default))
            for name, parameter in model.parameters.items()
        ]
        table(Text("Parameters"), [_NAME, Text("Meaning"), Text("Default")], rows, left=3)
    lines = [
        (name, in_words(case.when) or Text("otherwise"), _coefficients(case), STATUSES[status])
        for name, case, status in model.cases(symbols=True)
    ]
    headers = [TextFor("models", "Table"), TextFor("models", "When"), TextFor("models", "Value"), _STATUS]
    table(Text("Coefficients: the first line that fits applies"), headers, lines, left=4)


def _facts(model: Model) -> list[tuple[Words, Words]]:
    """A model's description under headings. Those that do not apply to it are empty."""
    result = _RESULTS[model.result]
    if model.scale != 1:
        result = Text("{result}, times {scale:g}", result=result, scale=model.scale)
    attributes = [name for name in model.pipe_attributes() if name not in model.parameters]
    joints = [joined(" ", map(term, pair)) for pair in model.assume_joint.items()]
    facts: list[tuple[Words, Words]] = [
        (TextFor("models", "Source"), Known(model.source)),
        (_STATUS, STATUSES[model.overall_status]),
        (TextFor("models", "Method"), Known(model.notes)),
        (Text("Made for"), listing(map(system_term, model.made_for or ()))),
        (TextFor("models", "Hazard"), _measures(model)),
        (TextFor("models", "Pipes"), listing(map(term, attributes), len(attributes))),
        (TextFor("models", "Range"), in_words(model.fitted_range) or Text("not stated")),
        (TextFor("models", "Result"), result),
        (TextFor("models", "Breaks"), model.split_in_words),
        (TextFor("models", "Error"), _error(model)),
        (Text("With no joint"), listing(joints)),
        (Text("With no layer"), in_words(model.assume_layer)),
    ]
    for name, lookup in model.lookups.items():
        heading = Text("{measure} by {classes}", measure=term(name), classes=term(lookup.by))
        values = [joined(" ", [term(ground), f"{value:g}"]) for ground, value in lookup.values.items()]
        facts.append((heading, Text("{values}. {note}", values=listing(values, len(values)), note=Known(lookup.note))))
    return facts


def _error(model: Model) -> Words:
    if error := model_error(model):
        return Text(
            "Two outcomes in three should lie within {error}. Source: {source}",
            error=error.in_words,
            source=error.source,
        )
    return Text("None is known, so there is no plausible range unless the scenario sets error_factor.")


def _coefficients(case: Case) -> str:
    """A factor's value, or a curve's keys and values as its model file spells them."""
    given = case.model_dump(exclude={"when", "status"}, exclude_defaults=True)
    if list(given) == ["value"]:
        return _spelt(given["value"])
    return ", ".join(f"{key} = {_spelt(value)}" for key, value in given.items())


def _spelt(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(_spelt, value))
    return f"{value:g}" if isinstance(value, float) else str(value)
