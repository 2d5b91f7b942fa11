"""What scenario files and model files are both made of: frozen tables, conditions, and the names in them.

A validator raises `fault(code, NOWHERE, ...)`, and `validated` gives it its place. The settings of its questions, and
its section if it names one, lead from the value that it checks; `HERE` is that value.
"""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag, ValidationError

from gridrisk.errors import Faults, InputError, fault
from gridrisk.messages import NOWHERE, Section, Text, Words, suggestion
from gridrisk.toml_faults import explained
from gridrisk.vocabulary import MEASURES, PIPE_NAMES, term

HERE = Section()
FORMAT_VERSION = 1


class Settings(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        protected_namespaces=(),
        defer_build=True,
    )


def _known_version(version: object) -> object:
    if version != FORMAT_VERSION:
        text = Text("this gridrisk reads format {known}, not {version}.", known=FORMAT_VERSION, version=version)
        raise fault("unknown-format-version", NOWHERE, text, Text("Upgrade gridrisk."))
    return version


FormatVersion = Annotated[int, BeforeValidator(_known_version)]
Scalar = bool | int | float | str
Number = float | str
"""A number, or the name of a parameter, pipe column or hazard measure that holds one."""


class Range(Settings):
    """Bounds on a number. `from` and `up_to` include the bound; `over` and `under` do not."""

    from_: Number | None = Field(None, alias="from")
    over: Number | None = None
    up_to: Number | None = None
    under: Number | None = None

    def bounds(self) -> dict[str, Number]:
        """The bounds that are set, by their keys in the file."""
        return self.model_dump(by_alias=True, exclude_none=True)

    def names(self) -> list[str]:
        """The bounds that are names and not numbers."""
        return [bound for bound in self.bounds().values() if isinstance(bound, str)]


Condition = Annotated[
    Annotated[Range, Tag("(range)")] | Annotated[Scalar | list[Scalar], Tag("(value)")],
    Discriminator(lambda value: "(range)" if isinstance(value, dict | Range) else "(value)"),
]


def as_list(value: object) -> list[Any]:
    """A list as it is, None as an empty one, and anything else as a list of one."""
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def check_name(key: str, name: object, *setting: str, written: Callable[[str], str] = str) -> None:
    """Refuse a value that the attribute or measure `key` cannot have. `written` spells a choice for `setting`."""
    known = PIPE_NAMES.get(key) or (MEASURES[key].classes if key in MEASURES else ())
    if known and name not in known:
        choices = {written(choice): term(choice) for choice in known}
        questions = [HERE.ask(*setting, choices=choices)] if setting else []
        if isinstance(name, Range):
            text = Text("{key} takes names, not a range.", key=key)
            raise fault("range-of-names", NOWHERE, text, suggestion("", known), *questions)
        text = Text('unknown {what} "{name}".', what=term(key), name=name)
        raise fault("unknown-name", NOWHERE, text, suggestion(str(name), known), *questions)
    questions = [HERE.ask(*setting, example=100 if key == "diameter_mm" else 1)] if setting else []
    if not known and (key in MEASURES or key == "diameter_mm") and isinstance(name, str):
        text = Text('{key} takes numbers, not "{name}".', key=key, name=name)
        raise fault("text-for-number", NOWHERE, text, Text("Give a number, without quotes."), *questions)
    if key == "diameter_mm" and isinstance(name, int | float) and (name <= 0 or name is True):
        text = Text("{key} cannot be {value}.", key=key, value=name)
        raise fault("impossible-diameter", NOWHERE, text, Text("Give a diameter above 0."), *questions)


def check_names(values: Mapping[str, object], *table: str) -> None:
    """Refuse a material, joint or ground class that does not exist, since it would silently match nothing.

    `table` is the keys that lead to `values` from the value being validated.
    """
    faults = Faults()
    for key, value in values.items():
        for position, name in enumerate(as_list(value), 1):
            setting = (key, str(position)) if isinstance(value, list) else (key,)
            with faults.collect():
                check_name(key, name, *table, *setting)
    faults.raise_any()


S = TypeVar("S", bound=Settings)


def validated(kind: type[S], data: object, origin: Words) -> S:
    """Check parsed TOML against `kind`, and name every fault with its place."""
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        raise InputError(*explained(error, kind, data, origin)) from None
