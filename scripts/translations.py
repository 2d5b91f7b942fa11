"""Bring the catalogues in gridrisk/locale/ up to date with the code, or start one for another language.

python scripts/translations.py          add new English texts, untranslated, and drop those that have gone
python scripts/translations.py fr       the same, and start a French catalogue
"""

import ast
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from babel.messages import Catalog, extract, pofile

PACKAGE = Path(__file__).resolve().parents[1] / "gridrisk"
IN_TEMPLATES: dict[str, Any] = {"t": (1,), "t_for": ((1, "c"), 2)}
PROSE_KEYS = {"title", "source", "notes", "note", "description"}  # in our own data files
Entry = tuple[str | tuple[str, ...], str | None]  # the English, or its singular and plural; and its context


def in_code(path: Path) -> Iterator[Entry]:
    """The texts of each Text, TextFor and Plural. One that is no literal could never be translated, and is an error."""
    calls = [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.Call)]
    for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
        name = getattr(call.func, "id", "")
        if name in ("Text", "TextFor", "Plural") and not path.match("export/pages.py"):  # passes on templates' texts
            arguments = call.args[: 1 if name == "Text" else 2]
            if not all(isinstance(argument, ast.Constant) for argument in arguments):
                raise ValueError(f"{path}:{call.lineno}: {name} takes a literal, with placeholders for what varies")
            first, *second = map(ast.literal_eval, arguments)
            if name == "TextFor":
                yield second[0], first
            else:
                yield (first, *second) if second else first, None


def in_template(path: Path) -> Iterator[Entry]:
    found = extract.extract_from_file("jinja2.ext:babel_extract", path, IN_TEMPLATES, options={"silent": "false"})
    return ((text, context) for _, text, _, context in found)


def in_data(path: Path) -> Iterator[Entry]:
    return ((text, None) for text in prose(tomllib.loads(path.read_text("utf-8"))))


def prose(data: object) -> Iterator[str]:
    """The texts of a data file that a user reads."""
    if isinstance(data, list):
        for item in data:
            yield from prose(item)
    elif isinstance(data, dict):
        for key, value in data.items():
            yield from [value] if key in PROSE_KEYS and isinstance(value, str) else prose(value)


def template() -> Catalog:
    """Every English text of the package, with the files that use it."""
    found = Catalog(project="gridrisk", charset="utf-8")
    readers = {".py": in_code, ".html": in_template, ".toml": in_data}
    for path in sorted(PACKAGE.rglob("*"), key=Path.as_posix):
        for text, context in readers[path.suffix](path) if path.suffix in readers else ():
            found.add(text, locations=[(path.relative_to(PACKAGE).as_posix(), 0)], context=context)
    return found


def catalogue_file(language: str) -> Path:
    return PACKAGE / "locale" / language / "LC_MESSAGES" / "gridrisk.po"


def read(language: str) -> Catalog:
    if not catalogue_file(language).exists():
        return Catalog(language, project="gridrisk", charset="utf-8", fuzzy=False, header_comment="# gridrisk")
    with catalogue_file(language).open("rb") as stream:
        return pofile.read_po(stream, language)


def write(language: str, catalogue: Catalog) -> None:
    for message in catalogue:
        message.flags.discard("python-format")  # Babel takes "95 % point" for one, and gridrisk has none
    catalogue_file(language).parent.mkdir(parents=True, exist_ok=True)
    with catalogue_file(language).open("wb") as stream:
        pofile.write_po(stream, catalogue, width=0, ignore_obsolete=True, include_lineno=False)


def updated(language: str, texts: Catalog) -> Catalog:
    catalogue = read(language)
    catalogue.update(texts, no_fuzzy_matching=True, update_creation_date=False)
    return catalogue


if __name__ == "__main__":
    english = template()
    for name in sorted({*sys.argv[1:], *(folder.name for folder in (PACKAGE / "locale").iterdir())}):
        write(name, current := updated(name, english))
        missing = [message for message in current if message.id and not any(message.string or ())]
        print(f"{catalogue_file(name)}: {len(missing)} of {len(current)} texts to translate")
