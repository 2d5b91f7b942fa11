"""A layer's records: its files as tables, with `where` applied."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from gridrisk.errors import fault
from gridrisk.ingest.formats.any_format import read_table
from gridrisk.ingest.formats.files import File
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.formats.words import as_text, comparable
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.memory import MEMORY
from gridrisk.messages import Place, Text, Words, joined, listing


def read_tables(layer: Layer, files: list[File] | None = None) -> Iterator[Table]:
    """The tables that have rows left. It is an error if none has."""
    files = layer.files() if files is None else files
    yield from selected(layer, (_read_once(layer, file) for file in files))


def _read_once(layer: Layer, file: File) -> Table:
    """A file that several layers name is parsed for the first, and kept for the others."""
    if layer.kept is None and not MEMORY.is_on:
        return read_table(layer.reading, file)
    notes: list[tuple[str, Words]] = []
    reading = replace(layer.reading, note=lambda topic, text: notes.append((topic, text)))
    how = reading.encoding, reading.decimal, reading.key_column, reading.key_has_names, reading.filtered
    key = file.label, file.part, how
    if layer.kept is None or MEMORY.is_on:
        digests = list(MEMORY.hashes(file.path, layer.folder).values())
        table, notes = MEMORY.recall(key, digests, lambda: (read_table(reading, file), notes))
    else:
        if key not in layer.kept:
            layer.kept[key] = read_table(reading, file), notes
        table, notes = layer.kept[key]
    for topic, text in notes:
        layer.note(topic, text)
    return replace(table, origin=table.origin.at(section=layer.section))


def selected(layer: Layer, tables: Iterable[Table]) -> Iterator[Table]:
    """The rows that `where` keeps, table by table. It is an error if there are none."""
    seen: dict[str, dict[str, None]] = {name: {} for name in layer.spec.where}
    origins, found = [], False
    for table in tables:
        origins.append(table.origin)
        keep = np.ones(len(table), dtype=bool)
        for name, wanted in layer.spec.where.items():
            index, texts = table.texts(table.named(name, "where"))
            words = {comparable(as_text(value)) for value in (wanted if isinstance(wanted, list) else [wanted])}
            keep &= np.array([comparable(text) in words for text in texts], dtype=bool)[index]
            seen[name] |= dict.fromkeys(texts)
        if keep.any():
            found = True
            yield table.keep(keep)
    if found:
        return
    section = layer.section
    if any(seen.values()):
        held = (Text("{column} holds {values}", column=name, values=listing(texts)) for name, texts in seen.items())
        raise fault(
            "no-row-matches",
            Place.of_all(origins),
            Text("no row matches `where`. {held}.", held=joined("; ", held)),
            Text("Mend it under {section}.", section=section),
            *(section.ask("where", name, choices=list(texts)[:100]) for name, texts in seen.items()),
        )
    remedy = Text("Give a file with data under {section}.", section=section)
    raise fault("no-records", Place.of_all(origins), Text("there are no records."), remedy)
