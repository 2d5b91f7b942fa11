"""A scenario's layers, settings and values in a planner's words."""

from gridrisk.jobs.editing import Setting
from gridrisk.messages import Text, Words, joined, listing
from gridrisk.vocabulary import MEASURES, system_term, term

WORD_TABLES = {
    "materials": Text("Material that the code stands for"),
    "joints": Text("Joint that the code stands for"),
    "classes": Text("Value that the class stands for"),
    "zone_names": Text("Zone that the name stands for"),
}
"""The settings that say what each of a file's own words means."""

_TABLES = {
    "zones": Text("Zones"),
    "population": Text("Population"),
    "grid": Text("Grid"),
    "boundary": Text("Boundary of the study"),
    "earthquake": Text("Earthquake"),
    "uncertainty": Text("Uncertainty"),
    "coincidence": Text("Coincident damage"),
    "repair": Text("Repair"),
    "network": Text("Network"),
    "hydraulics": Text("Hydraulics"),
    "sources": Text("Sources of the network"),
    "spread_by": Text("Layer to spread the totals by"),
    "crews": Text("Crews"),
    "first": Text("Places to repair first"),
    "output": Text("Results"),
    "sensitivity": Text("Varying the assumptions"),
    "conversions": Text("Conversions between measures"),
    "replace": Text("What-ifs"),
    "between_ln": Text("Spread of the shaking between earthquakes (ln)"),
    "within_ln": Text("Spread of the shaking within an earthquake (ln)"),
}
_KEYS = {
    **_TABLES,
    **WORD_TABLES,
    "path": Text("File"),
    "layer": Text("Sheet or layer"),
    "sheet": Text("Sheet or layer"),
    "encoding": Text("Text encoding"),
    "crs": Text("Coordinate system"),
    "unit": Text("Unit"),
    "column": Text("Column to use"),
    "cell_column": Text("Column of mesh codes"),
    "zone_column": Text("Column of the zones' names, if the rows are totals per zone"),
    "route_column": Text("Column of routes"),
    "parallel_column": Text("Column of parallel lines"),
    "decimal": Text("Decimal mark"),
    "axes": Text("Order of the coordinates"),
    "points": Text("What a point marks in its cell"),
    "value": Text("One value for the whole area"),
    "fill": Text("Value where the file has none"),
    "ignore": Text("Columns that are not pipe lengths"),
    "model": Text("Model"),
    "kind": Text("Kind of system"),
    "mesh": Text("Size of the mesh"),
    "cell_m": Text("Side of a cell (m)"),
    "language": Text("Language of the report"),
    "serves_within_m": Text("Distance from pipe within which people are served (m)"),
    "collocated_share": Text("Share of pipe that lies beside the other system (0 to 1)"),
    "blocking_share": Text("Share of damages that block the flow (0 to 1)"),
    "snap_m": Text("Distance within which lines join (m)"),
    "source_snap_m": Text("Distance within which a source feeds a line (m)"),
    "full_demand_head_m": Text("Head at which demand is met in full (m)"),
    "realisations": Text("Number of simulations"),
    "per_crew_day": Text("Repairs per crew and day"),
    "target_day": Text("Day by which repairs should end"),
    "crews_by": Text("What the crews are listed by"),
    "day_column": Text("Column of days"),
    "mw": Text("Moment magnitude"),
    "type": Text("Type of earthquake"),
    "fault": Text("File of the fault"),
    "stations": Text("File of the stations' records"),
    "station_places": Text("File of the stations' places"),
    "measure": Text("What the stations measured"),
    "mechanism": Text("Mechanism of the fault"),
    "start_day": Text("Repairs begin on day"),
    "cost_per_repair": Text("Cost per repair"),
    "waits_for": Text("Waits for the repair of"),
    "parameters": Text("The model's values"),
    "columns": Text("Columns"),
    "defaults": Text("Values assumed where the ledger has none"),
    "where": Text("Rows to keep"),
    "assume_joint": Text("Joints assumed"),
    "error_factor": Text("Error of the model"),
    "segment_lengths_m": Text("Lengths of segment (m)"),
    "groups": Text("Groups of systems"),
    "seed": Text("Seed of the simulations"),
}
_ATTRIBUTE_UNITS = {"diameter_mm": "mm", "length_km": "km"}


def layer_label(keys: Setting) -> Words:
    """What a reader calls a table of the scenario, or the one that a setting lies in. Empty for the top."""
    match keys:
        case ("systems", name, *rest):
            return joined(" · ", [system_term(name), *(_TABLES[key] for key in rest if key in _TABLES)])
        case ("hazard", name, *_):
            return MEASURES[name].label if name in MEASURES else name
    return joined(" · ", [_TABLES[key] for key in keys if key in _TABLES])


def setting_label(setting: Setting) -> Words:
    """What a setting is for. A key that has no words stands as it is."""
    match setting:
        case (*_, table, word) if table in WORD_TABLES:
            return joined(": ", [WORD_TABLES[table], word])
        case (*_, "columns", name):
            return Text("Column that holds the {what}", what=term(name))
        case (*_, "defaults", name):
            label = Text("The {what} to assume where the ledger has none", what=term(name))
            return _in_unit(label, _ATTRIBUTE_UNITS.get(name))
        case (*_, "unit", size):
            return Text("Unit of {what}", what=term({"length": "length_km", "diameter": "diameter_mm"}.get(size, size)))
        case (*_, "where", column):
            return Text("Keep only the rows in which {column} is", column=column)
        case (*_, "parameters", name):
            return Text("The model's value {name}", name=name)
        case ("hazard", name, "value") if name in MEASURES:
            return _in_unit(_KEYS["value"], MEASURES[name].unit)
        case (*_, table, entry) if table in _KEYS and entry not in _KEYS:
            return joined(": ", [_KEYS[table], entry])
    return _KEYS.get(setting[-1], setting[-1])


def subject(setting: Setting) -> Words:
    """A table by its name, and any other setting by its table's and its own."""
    layer = layer_label(setting)
    if not str(layer):
        return setting_label(setting)
    is_table = len(setting) == 1 or (len(setting) == 2 and setting[0] in ("systems", "hazard"))
    if is_table or str(layer) != str(layer_label(setting[:-1])):
        return layer
    return joined(" · ", [layer, setting_label(setting)])


def _in_unit(label: Words, unit: str | None) -> Words:
    return Text("{label} ({unit})", label=label, unit=unit) if unit else label


def assumption(setting: Setting) -> Words | None:
    """What an answer takes for granted, or how it is read, where its label does not say."""
    match setting:
        case ("hazard", "pl", "value"):
            return Text(
                "This is an assumption and not a survey: every pipe gets the same ground. With no liquefaction, "
                "damage on reclaimed land and along rivers comes out too low. A map of P_L is better."
            )
        case ("hazard", "pl", "classes", _):
            return Text(
                "Give the P_L of each class. 0 is no liquefaction, over 5 a high risk, and over 15 a very high."
            )
        case ("hazard", "pl" | "liquefaction_probability" | "pgd_cm", "fill"):
            return Text("Give 0 only if the map leaves out ground that cannot liquefy, such as hills.")
        case (*_, "value"):
            return Text("This is an assumption and not a survey: every place gets the same value.")
        case (*_, "defaults", _):
            return Text("The report says how many km of pipe took this value.")
        case (*_, "fill") | (*_, "classes", _):
            return Text("A number is read in the unit of the layer's file.")
    return None


def value_label(setting: Setting, value: object) -> Words:
    """A setting's value as the scenario has it, with our names for materials, joints and classes in words."""
    if isinstance(value, list):
        return listing(value) or Text("leave it out")
    if isinstance(value, str) and {"materials", "joints", "classes", "defaults", "value", "fill"} & {*setting[-2:]}:
        return joined(" / ", map(term, value.split("/")))
    return str(value)
