"""Write data_schemas/ and the reference tables in docs/ from the code's definitions: python scripts/generate.py"""

import json
import re
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter

from gridrisk import columns, scenario
from gridrisk.fragility.model import Model
from gridrisk.summary import Summary
from gridrisk.vocabulary import MEASURES, PIPE_NAMES

ROOT = Path(__file__).resolve().parents[1]
LAYERS = list(dict.fromkeys(layer for quantity in columns.QUANTITIES for layer in quantity.layers))


def input_schemas() -> dict[str, list[dict[str, Any]]]:
    cell = {
        "name": "cell",
        "type": "string",
        "description": columns.CELL.description,
        "constraints": {"required": True},
    }
    hazard = [
        {"name": name, "title": measure.label, "unit": measure.unit}
        | (
            {"type": "string", "constraints": {"enum": measure.classes}}
            if measure.classes
            else {"type": "number", "constraints": {"minimum": measure.low, "maximum": measure.high}}
        )
        for name, measure in MEASURES.items()
    ]
    names = [{"name": name, "type": "string", "constraints": {"enum": known}} for name, known in PIPE_NAMES.items()]

    def amounts(*names: str) -> list[dict[str, Any]]:
        return [{"name": name, "type": "number", "constraints": {"minimum": 0}} for name in names]

    return {
        "hazard": [cell, *hazard],
        "pipes": [cell, *names, *amounts("length_km", "diameter_mm", "rate_per_km", "damages", "damaged_km")],
        "population": [cell, *amounts("population")],
    }


def schemas() -> dict[str, Any]:
    found = {
        f"{name}.schema.json": TypeAdapter(kind).json_schema()
        for name, kind in {"scenario": scenario.Scenario, "model": Model, "summary": Summary}.items()
    }
    for name, fields in input_schemas().items():
        found[f"input-{name}.table.json"] = {"fields": fields, "fieldsMatch": "partial"}
    for layer in LAYERS:
        fields = [
            {"name": q.pattern, "type": q.type, "title": q.label, "unit": q.unit, "description": q.description}
            for q in columns.QUANTITIES
            if layer in q.layers
        ]
        note = "In a name, {system} and {group} stand for the scenario's names, and {segment} for metres."
        found[f"output-{layer}.table.json"] = {"description": note, "fields": fields}
    return found


def keys_table(kind: type[BaseModel]) -> list[str]:
    """The keys that a table adds to those of every file layer."""
    inherited = (
        ()
        if kind is scenario.FileLayer or not issubclass(kind, scenario.FileLayer)
        else scenario.FileLayer.model_fields
    )
    lines = ["| Key | Default | Meaning |", "|---|---|---|"]
    for name, field in kind.model_fields.items():
        if name not in inherited and field.description:
            default = None if field.is_required() or field.default_factory else field.default
            shown = "required" if field.is_required() else "" if default is None else f"`{json.dumps(default)}`"
            lines.append(f"| `{name}` | {shown} | {' '.join(field.description.split())} |")
    return lines


def block(what: str, name: str) -> list[str]:
    if what == "keys":
        return keys_table(Model if name == "Model" else getattr(scenario, name))
    if what == "columns":
        rows = [q for q in columns.QUANTITIES if name in q.layers]
        lines = [f"| `{q.pattern}` | {q.unit} | {q.description.replace('<', '&lt;')} |" for q in rows]
        return ["| Column | Unit | Meaning |", "|---|---|---|", *lines]
    lines = [
        f"| `{key}` | {m.label} | {', '.join(m.classes) or f'{m.low:g} to {m.high:g} {m.unit}'.strip()} | "
        f"{', '.join(unit for unit in m.units if unit.isascii())} |"
        for key, m in MEASURES.items()
    ]
    return ["| Name | Measure | Values | `unit` may be |", "|---|---|---|---|", *lines]


def generated() -> dict[Path, str]:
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
