"""The parameters of the QGIS algorithm `gridrisk:layers`, and the scenario's setting that each one gives.

Users' models and scripts store a parameter's name and a choice's position. Never rename one; add choices at the end.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from textwrap import shorten
from typing import Any, Literal

from gridrisk.fragility.catalog import built_in
from gridrisk.fragility.model import STATUSES
from gridrisk.ingest.survey.pipes import MODELS as USUAL_MODELS
from gridrisk.jobs.editing import Setting
from gridrisk.messages import Known, Text, TextFor, Words, joined, render
from gridrisk.vocabulary import MEASURES

Kind = Literal["features", "polygons", "raster", "field", "band", "choice", "number", "point", "crs", "table"]

MODELS = (
    *("jwwa-1998", "mlit-2005", "nishio", "ala-2001", "hazus", "jwrc-2011", "maruyama-yamazaki-2010", "koike"),
    "given",
)
SYSTEM_LABELS = {"water": Text("Water pipes"), "sewer": Text("Sewer pipes"), "gas": Text("Gas pipes")}
SHAKING, GROUND = "<shaking>", "<ground>"
"""In a setting, these stand for the measure that is chosen in another parameter."""

_WIDEST = 60  # letters of a choice; a longer one would widen the whole dialog
_SHAKING_MEASURES = ("intensity", "pgv_cms", "pga_gal", "si_cms")
_GROUND_MEASURES = (
    *("sigma275_cm", "nonuniformity", "ground", "landform", "pgd_cm", "liquefaction_probability", "arv"),
    "d1400_m",
)


@dataclass(frozen=True)
class Parameter:
    """One line of the dialog. All are optional."""

    name: str
    kind: Kind
    label: Words
    setting: Setting = ()
    parent: str | None = None  # the layer that it describes; without that layer it has no effect
    advanced: bool = True
    choices: Mapping[str, Words] = field(default_factory=dict)
    default: str | None = None
    headers: tuple[Words, ...] = ()

    def as_dict(self, language: str) -> dict[str, Any]:
        """What the plugin builds the line from."""
        return {
            "name": self.name,
            "kind": self.kind,
            "label": render(self.label, language),
            "parent": self.parent,
            "advanced": self.advanced,
            "values": list(self.choices),
            "choices": [shorten(render(own, language), _WIDEST, placeholder="…") for own in self.choices.values()],
            "default": list(self.choices).index(self.default) if self.default else None,
            "headers": [render(header, language) for header in self.headers],
        }


def _plain(*values: str) -> dict[str, Words]:
    return {value: value for value in values}


def _labels(measures: tuple[str, ...]) -> dict[str, Words]:
    return {name: MEASURES[name].label for name in measures}


def _of(whole: Words, part: Words) -> Words:
    return joined(": ", [whole, part])


def _model_label(name: str, system: str) -> Words:
    """A model counts as unchecked for a kind of system that it was not made for."""
    model = built_in(name)
    status = model.overall_status if not model.made_for or system in model.made_for else "unchecked"
    return joined("", [name, " (", STATUSES[status], "): ", Known(model.title or name)])


def _pipes(system: str) -> Iterator[Parameter]:
    name, whole, table = system.upper(), SYSTEM_LABELS[system], ("systems", system)

    def part(ending: str, kind: Kind, label: Words, *keys: str, **more: Any) -> Parameter:
        return Parameter(f"{name}_{ending}", kind, _of(whole, label), (*table, *keys), name, **more)

    models = {model: _model_label(model, system) for model in MODELS}
    yield Parameter(name, "features", whole, (*table, "path"), advanced=False)
    yield part(
        "MODEL", "choice", Text("damage model"), "model", choices=models, default=USUAL_MODELS[system], advanced=False
    )
    yield part("MATERIAL_FIELD", "field", Text("material field"), "columns", "material")
    yield part("JOINT_FIELD", "field", Text("joint field"), "columns", "joint")
    yield part("DIAMETER_FIELD", "field", Text("diameter field"), "columns", "diameter_mm")
    diameters, lengths = _plain("mm", "cm", "m", "in"), _plain("km", "m", "ft", "mi")
    yield part("DIAMETER_UNIT", "choice", Text("unit of diameter"), "unit", "diameter", choices=diameters)
    yield part("LENGTH_FIELD", "field", Text("length field of a mesh table"), "columns", "length_km")
    yield part("LENGTH_UNIT", "choice", Text("unit of length"), "unit", "length", choices=lengths)
    yield part("CELL_FIELD", "field", Text("mesh code field"), "cell_column")


def _values(name: str, whole: Words, table: Setting, *shown: Kind) -> Iterator[Parameter]:
    """A layer of values, as features or as a raster. The kinds in `shown` are not advanced."""
    raster, path, column = f"{name}_RASTER", (*table, "path"), (*table, "column")
    for own in (
        Parameter(name, "features", _of(whole, Text("polygons or mesh table")), path),
        Parameter(f"{name}_FIELD", "field", _of(whole, Text("field of values")), column, name),
        Parameter(raster, "raster", _of(whole, Text("raster")), path),
        Parameter(f"{name}_BAND", "band", _of(whole, Text("band of the raster")), column, raster),
    ):
        yield replace(own, advanced=own.kind not in shown)


def _constant(name: str, whole: Words, measure: str, advanced: bool = True) -> Parameter:
    label = _of(whole, Text("one value for everywhere"))
    return Parameter(f"{name}_VALUE", "number", label, ("hazard", measure, "value"), advanced=advanced)


def _shaking() -> Iterator[Parameter]:
    whole, table = TextFor("a layer", "Shaking"), ("hazard", SHAKING)
    units = _plain("cm/s", "m/s", "mm/s", "in/s", "gal", "g", "m/s2", "%g")
    units |= _plain("ln(cm/s)", "ln(m/s)", "log10(cm/s)", "ln(g)", "ln(gal)", "log10(gal)")
    units |= {"measured": Text("measured intensities"), "class": Text("intensity classes")}
    yield from _values("SHAKING", whole, table, "features", "field", "raster")
    measures = _labels(_SHAKING_MEASURES)
    yield Parameter("SHAKING_MEASURE", "choice", _of(whole, Text("measure")), choices=measures, advanced=False)
    yield Parameter("SHAKING_UNIT", "choice", _of(whole, Text("unit")), (*table, "unit"), choices=units)


def _earthquake() -> Iterator[Parameter]:
    whole, hypocentre = Text("Earthquake"), ("earthquake", "hypocentre")
    types = {"crustal": Text("crustal"), "interface": Text("plate interface"), "intraslab": Text("intraslab")}
    epicentre = _of(whole, Text("epicentre (longitude, latitude)"))
    yield Parameter("EPICENTRE", "point", epicentre, hypocentre, advanced=False)
    yield Parameter("MW", "number", _of(whole, Text("moment magnitude")), ("earthquake", "mw"), advanced=False)
    yield Parameter("DEPTH_KM", "number", _of(whole, Text("depth (km)")), hypocentre, advanced=False)
    kind = _of(whole, Text("type, crustal by default"))
    yield Parameter("EARTHQUAKE_TYPE", "choice", kind, ("earthquake", "type"), choices=types)
    yield from _values("VS30", "Vs30 (m/s)", ("hazard", "vs30_ms"))
    yield _constant("VS30", "Vs30 (m/s)", "vs30_ms")


def _ground() -> Iterator[Parameter]:
    liquefaction, other = MEASURES["pl"].label, Text("Other ground data")
    yield from _values("PL", liquefaction, ("hazard", "pl"), "features", "field")
    yield _constant("PL", liquefaction, "pl", advanced=False)
    yield from _values("GROUND", other, ("hazard", GROUND))
    yield _constant("GROUND", other, GROUND)
    yield Parameter("GROUND_MEASURE", "choice", _of(other, Text("measure")), choices=_labels(_GROUND_MEASURES))


def _study() -> Iterator[Parameter]:
    zones, grid, system = Text("Zones"), Text("Grid"), Text("System")
    yield Parameter("ZONES", "polygons", zones, ("zones", "path"), advanced=False)
    yield Parameter("ZONES_FIELD", "field", _of(zones, Text("name field")), ("zones", "column"), "ZONES", False)
    yield from _values("POPULATION", Text("Population"), ("population",))
    meshes = _plain("250m", "1km", "500m", "125m")
    yield Parameter("GRID_MESH", "choice", _of(grid, Text("Japan's standard mesh")), ("grid", "mesh"), choices=meshes)
    yield Parameter("GRID_CRS", "crs", _of(grid, Text("CRS of square cells")), ("grid", "crs"))
    yield Parameter("GRID_CELL_M", "number", _of(grid, Text("side of square cells (m)")), ("grid", "cell_m"))
    together = Text("Lines lie together within (m)")
    yield Parameter("WITHIN_M", "number", together, ("coincidence", "within_m"))
    codes, defaults = (system, Text("Code"), Text("Meaning")), (system, Text("Attribute"), Text("Value"))
    yield Parameter("CODES", "table", Text("Meanings of material and joint codes"), headers=codes, advanced=False)
    yield Parameter("DEFAULTS", "table", Text("Defaults for blanks"), headers=defaults)
    yield Parameter("SETTINGS", "table", Text("Other scenario settings"), headers=(Text("Key"), Text("Value")))


def parameters() -> dict[str, Parameter]:
    """All by name, in the dialog's order."""
    pipes = [own for system in SYSTEM_LABELS for own in _pipes(system)]
    return {own.name: own for own in (*pipes, *_shaking(), *_earthquake(), *_ground(), *_study())}
