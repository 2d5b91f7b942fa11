"""Write data_schemas/ and the reference tables in docs/ from the code's definitions: python scripts/generate.py"""

# ruff: noqa: E402

import json
import re
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter
from pydantic.fields import FieldInfo

from gridrisk.toml_schema import Settings

# Pydantic parses each class's source to find these, which would slow every command. So it is asked to only here.
Settings.model_config["use_attribute_docstrings"] = True

from gridrisk import columns, scenario
from gridrisk.fragility.model import Model
from gridrisk.scenario import earthquake, repair
from gridrisk.summary import Summary
from gridrisk.vocabulary import MEASURES, PIPE_NAMES, Measure

ROOT = Path(__file__).resolve().parents[1]
LAYERS = list(dict.fromkeys(layer for quantity in columns.QUANTITIES for layer in quantity.layers))
SETTINGS = vars(scenario) | vars(earthquake) | vars(repair) | {"Model": Model}
# Columns that share a row, by a pattern in their names. The first that fits applies.
FAMILIES = {
    r"_plausible_": "The ends of each figure's [plausible range](ranges.md), in its unit; null if no error is known",
    r"_no_water_": "Of the people served, those without water at each time, by the [outage curves](outage.md)",
    r"_uncertain_se": "With [uncertainty]: the Monte Carlo error of the mean damages or coincidences",
    r"_uncertain_q": "With [uncertainty]: the 5, 50 and 95 % points of the damages or coincidences, chance included",
    r"_(std|q\d\d)_\{segment\}": "The coincidences' standard deviation and 5, 50 and 95 % points, from chance alone",
    r"_day_back_": "With [repair], for each plan: the day its last damage is back in service, as the mean over the "
    "realisations that damage it; 0 if none does",
    r"^day_\d+$": "The day by which that percentage of the damages is back: the mean over realisations, with 0 for "
    "one with none",
    r"^day_\d+_q": "The 5 and 95 % points of those days over the realisations",
    r"^people_without_": "People without water or sewers on days 0, 1, 7 and 30; null for other systems, and with no "
    "population",
}


def measure_field(name: str, measure: Measure) -> dict[str, Any]:
    field: dict[str, Any] = {"name": name, "title": str(measure.label), "unit": measure.unit}
    if measure.classes:
        return field | {"type": "string", "constraints": {"enum": measure.classes}}
    return field | {"type": "number", "constraints": {"minimum": measure.low, "maximum": measure.high}}


def input_schemas() -> dict[str, list[dict[str, Any]]]:
    """The fields of each table that users can give with no settings."""
    cell = {
        "name": "cell",
        "type": "string",
        "description": columns.CELL.description,
        "constraints": {"required": True},
    }
    hazard = [measure_field(name, measure) for name, measure in MEASURES.items()]
    names = [{"name": name, "type": "string", "constraints": {"enum": known}} for name, known in PIPE_NAMES.items()]

    def amounts(*names: str) -> list[dict[str, Any]]:
        return [{"name": name, "type": "number", "constraints": {"minimum": 0}} for name in names]

    return {
        "hazard": [cell, *hazard],
        "pipes": [cell, *names, *amounts("length_km", "diameter_mm", "rate_per_km", "damages", "damaged_km")],
        "population": [cell, *amounts("population")],
    }


def schemas() -> dict[str, Any]:
    """Each file of data_schemas/, by name."""
    found = {
        f"{name}.schema.json": TypeAdapter(kind).json_schema()
        for name, kind in {"scenario": scenario.Scenario, "model": Model, "summary": Summary}.items()
    }
    for name, fields in input_schemas().items():
        found[f"input-{name}.table.json"] = {"fields": fields, "fieldsMatch": "partial"}
    for layer in LAYERS:
        fields = [
            {"name": q.pattern, "type": q.type, "title": str(q.label), "unit": q.unit, "description": q.description}
            for q in columns.QUANTITIES
            if layer in q.layers
        ]
        note = "In a name, {system} and {group} stand for the scenario's names, and {segment} for metres."
        found[f"output-{layer}.table.json"] = {"description": note, "fields": fields}
    return found


def default_of(field: FieldInfo) -> str:
    """A key's default as the docs show it; empty if it has none worth showing."""
    if field.is_required():
        return "required"
    if field.default_factory or field.default is None:
        return ""
    return f"`{json.dumps(field.default)}`"


def keys_table(kind: type[BaseModel]) -> list[str]:
    """The keys that a table adds to those of every file layer."""
    is_a_layer = issubclass(kind, scenario.FileLayer) and kind is not scenario.FileLayer
    inherited = scenario.FileLayer.model_fields if is_a_layer else {}
    lines = ["| Key | Default | Meaning |", "|---|---|---|"]
    for name, field in kind.model_fields.items():
        if name not in inherited and field.description:
            lines.append(f"| `{name}` | {default_of(field)} | {' '.join(field.description.split())} |")
    return lines


def meaning_of(quantity: columns.Quantity, layer: str) -> str:
    """What the docs say of a column. Columns of which they say the same share a row."""
    if layer != "cells" and "cells" in quantity.layers:
        return "As in [`cells`](#cells)"
    if quantity.pattern in MEASURES:
        return (
            "The [measures](layers.md), given or derived. Named classes are numbered from 1, in the order listed there"
        )
    for pattern, meaning in FAMILIES.items():
        if re.search(pattern, quantity.pattern):
            return meaning
    return quantity.description.replace("<", "&lt;")


def columns_table(layer: str) -> list[str]:
    rows: dict[str, list[columns.Quantity]] = {}
    for quantity in columns.QUANTITIES:
        if layer in quantity.layers:
            rows.setdefault(meaning_of(quantity, layer), []).append(quantity)
    lines = ["| Column | Unit | Meaning |", "|---|---|---|"]
    for meaning, quantities in rows.items():
        names = ", ".join(f"`{quantity.pattern}`" for quantity in quantities)
        units = {quantity.unit for quantity in quantities}
        lines.append(f"| {names} | {units.pop() if len(units) == 1 else ''} | {meaning} |")
    return lines


def measures_table() -> list[str]:
    lines = ["| Name | Measure | Values | `unit` may be |", "|---|---|---|---|"]
    for name, measure in MEASURES.items():
        values = ", ".join(measure.classes) or f"{measure.low:g} to {measure.high:g} {measure.unit}".strip()
        units = ", ".join(unit for unit in measure.units if unit.isascii())
        lines.append(f"| `{name}` | {measure.label} | {values} | {units} |")
    return lines


def block(what: str, name: str) -> list[str]:
    """The lines that follow `<!-- generated: what name -->` in the docs."""
    if what == "keys":
        return keys_table(SETTINGS[name])
    if what == "columns":
        return columns_table(name)
    return measures_table()


def generated() -> dict[Path, str]:
    """What each schema and each page of the docs should hold."""
    files = {
        ROOT / "data_schemas" / name: json.dumps(schema, indent=1, ensure_ascii=False) + "\n"
        for name, schema in schemas().items()
    }
    for page in sorted((ROOT / "docs").glob("*.md")):
        files[page] = re.sub(
            r"(<!-- generated: (\w+) ?(\w*) -->\n).*?(<!-- end -->)",
            lambda found: found[1] + "\n".join(block(found[2], found[3])) + "\n" + found[4],
            page.read_text("utf-8"),
            flags=re.DOTALL,
        )
    return files


if __name__ == "__main__":
    for path, content in generated().items():
        path.write_text(content, "utf-8", newline="\n")
