"""A table as read from any format, with what it takes to point at a fault in it."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyproj import CRS

from gridrisk.arrays import AnyArray, BoolArray, IntArray
from gridrisk.errors import fault
from gridrisk.ingest.formats.glossary import Glossary
from gridrisk.ingest.formats.words import NO_VALUE, as_text, fold, is_error
from gridrisk.messages import Noun, Place, Question, Records, Section, Text, Words, listing
from gridrisk.threads import side_by_side


def excel_remedy(value: str) -> Text | None:
    """What to do about a spreadsheet's error, or a formula with no result. None for any other value."""
    if value == NO_VALUE:
        return Text("The formula has no stored result. Open the file in Excel and save it.")
    return Text("Mend the formula in Excel, or type its value, and save the file.") if is_error(value) else None


def cast(column: pa.ChunkedArray, kind: str) -> pa.ChunkedArray:
    """A column in another of Arrow's types. Parsing text is slow, so the cores share its chunks."""
    return pa.chunked_array(side_by_side(lambda chunk: chunk.cast(kind), column.chunks), kind)


def _holds(buffer: pa.Buffer, pieces: list[bytes]) -> bool:
    """Whether the bytes hold one of `pieces`, in either ASCII case. The highest byte rules out a column of numbers."""
    highest = np.frombuffer(buffer, np.uint8).max(initial=0)
    possible = [piece for piece in pieces if max(piece.upper()) <= highest]
    data = buffer.to_pybytes().lower() if possible else b""
    return any(piece[:1] in data and piece in data for piece in possible)  # one byte is found far faster


@dataclass(frozen=True)
class Table:
    origin: Place
    glossary: Glossary
    headers: list[tuple[str, ...]]  # per column, its header's rows from the top; empty if it has none
    columns: list[pa.ChunkedArray]
    rows: IntArray  # each record's number in the file
    noun: Noun = "row"
    geometry: AnyArray | None = None
    crs: CRS | None = None
    delimiter: str = ""
    _texts: dict[int, tuple[IntArray, list[str]]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def section(self) -> Section:
        return self.origin.section or Section()

    def name(self, column: int) -> str:
        return " ".join(self.headers[column]) or str(column + 1)

    def names(self) -> Words:
        return listing(map(self.name, range(len(self.columns))), 30) or Text("none")

    def place(self, column: int) -> Place:
        return self.origin.at(column=self.name(column))

    def ask_column(self, *setting: str, among: Iterable[int] | None = None) -> Question:
        """The question which column a setting should name: by header, or by position if that is not its own."""
        choices: dict[str | int, Words] = {}
        for at in range(len(self.columns)) if among is None else among:
            is_own = self.headers[at] and self.headers.count(self.headers[at]) == 1
            choices[self.name(at) if is_own else at + 1] = self.name(at)
        return self.section.ask(*setting, choices=choices)

    def keep(self, mask: BoolArray) -> "Table":
        if mask.all():
            return self
        columns = [column.filter(pa.array(mask)) for column in self.columns]
        geometry = None if self.geometry is None else self.geometry[mask]
        return replace(self, columns=columns, rows=self.rows[mask], geometry=geometry)

    def matching(self, name: str) -> list[int]:
        """The columns with this header: exactly, else loosely, else without its unit."""

        def find(wanted: str, reduced: Callable[[str], str]) -> list[int]:
            return [at for at, parts in enumerate(self.headers) if wanted in map(reduced, (self.name(at), *parts))]

        def without_unit(header: str) -> str:
            return fold(self.glossary.split_unit(header)[0])

        return find(name, str) or find(fold(name), fold) or find(fold(name), without_unit)

    def named(self, name: str | int, *setting: str) -> int:
        """The column that a setting names. `setting` is the way to it from the table's section."""
        if isinstance(name, int) and name <= len(self.columns):
            return name - 1
        found = self.matching(name) if isinstance(name, str) else []
        if len(found) == 1:
            return found[0]
        key = Text("{section} {key}", section=self.section, key=setting[0])
        is_key = setting[0] in ("where", "ignore")  # there the name is no setting's value
        questions = [] if is_key else [self.ask_column(*setting, among=found or None)]
        if found:
            raise fault(
                "columns-of-one-name",
                self.origin,
                Text('{count} columns are called "{name}".', count=len(found), name=name),
                Text("Give the position under {key}: {positions}.", key=key, positions=listing(at + 1 for at in found)),
                *questions,
            )
        raise fault(
            "no-such-column",
            self.origin,
            Text('there is no column "{name}". The columns are: {names}.', name=name, names=self.names()),
            Text("Mend the name under {key}, or give a position from 1.", key=key),
            *questions,
        )

    def with_role(self, role: str) -> list[int]:
        """The columns whose header is a usual word for `role`. One that has the role's very name wins."""
        found = [at for at, parts in enumerate(self.headers) if self.glossary.role_of(parts) == role]
        return [at for at in found if fold(self.name(at)) == fold(role)] or found

    def recognised(self, role: str, label: Words, *setting: str) -> int | None:
        """The one column that holds `role`, if any. Among several, `setting` must choose."""
        found = self.with_role(role) or self.matching(role)
        if len(found) > 1:
            names = listing(Text("{name} (column {position})", name=self.name(at), position=at + 1) for at in found)
            example = f'{setting[0]} = {{ {setting[1]} = "..." }}' if setting[1:] else f'{setting[0]} = "..."'
            raise fault(
                "which-column",
                self.origin,
                Text("several columns could hold {what}: {names}.", what=label, names=names),
                Text("Say which under {section}: {example}.", section=self.section, example=example),
                self.ask_column(*setting, among=found),
            )
        return found[0] if found else None

    def unit_in_header(self, column: int, known: Collection[str]) -> str | None:
        """A known unit from the header; failing that, whatever its last row has in brackets."""
        units = [self.glossary.split_unit(part)[1] for part in reversed(self.headers[column])]
        return next((unit for unit in units if unit in known), units[0] if units else None)

    def first_texts(self, column: int, count: int = 20) -> list[str]:
        return [as_text(value) for value in self.columns[column][:count].to_pylist()]

    def is_text(self, column: int) -> bool:
        kind = self.columns[column].type
        return not (pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))

    def may_hold(self, column: int, pieces: Iterable[str]) -> bool:
        """A quick look at a column's bytes. False only if no text in it holds one of `pieces`, in either ASCII case."""
        values = self.columns[column]
        is_coded = pa.types.is_dictionary(values.type)
        chunks = [chunk.dictionary for chunk in values.chunks] if is_coded else values.chunks
        wanted = [piece.encode() for piece in pieces]
        buffers = (chunk.buffers()[2] for chunk in chunks if chunk.type in (pa.string(), pa.large_string()))
        return any(_holds(buffer, wanted) for buffer in buffers if buffer)

    def texts(self, column: int) -> tuple[IntArray, list[str]]:
        """A column as its distinct texts, and each record's index among them. Null is the empty text."""
        if column in self._texts:
            return self._texts[column]
        values = self.columns[column]
        if pa.types.is_dictionary(values.type):
            values = values.cast(values.type.value_type)
        if pa.types.is_nested(values.type) or pa.types.is_null(values.type):
            values = pa.chunked_array([[as_text(value) for value in values.to_pylist()]], "string")
        if values.type == pa.string() and values.num_chunks > 1 and not values.null_count:
            encoded = pa.chunked_array(side_by_side(pc.dictionary_encode, values.chunks)).combine_chunks()
        else:
            encoded = pc.dictionary_encode(values, null_encoding="encode").combine_chunks()
        self._texts[column] = encoded.indices.to_numpy(), [as_text(value) for value in encoded.dictionary.to_pylist()]
        return self._texts[column]

    def records(self, chosen: BoolArray) -> Records:
        return Records(self.noun, int(chosen.sum()), int(self.rows[np.argmax(chosen)]))

    def place_of(self, chosen: BoolArray) -> Place:
        """The file, with the first of the chosen records."""
        return self.origin.at(row=int(self.rows[np.argmax(chosen)]))

    def refuse(self, code: str, column: int, bad: BoolArray, what: Words, remedy: Words, *questions: Question) -> None:
        """Raise an error that shows the first bad value, if there is one. `what` stands before that value."""
        if bad.any():
            value = as_text(self.columns[column][int(np.argmax(bad))].as_py()).strip()
            text = Text('{what} "{value}" ({records}).', what=what, value=value[:60], records=self.records(bad))
            place = self.place_of(bad).at(column=self.name(column))
            raise fault(code, place, text, excel_remedy(value) or remedy, *questions)
