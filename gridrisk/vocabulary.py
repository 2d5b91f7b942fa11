"""The names that scenarios, models and results share, and the words that a reader sees for them."""

from dataclasses import dataclass, field

from gridrisk.messages import Text, TextFor, Words

MATERIALS = {
    "ductile_iron": Text("ductile iron"),
    "cast_iron": Text("cast iron"),
    "steel": Text("steel"),
    "pvc": Text("PVC"),
    "polyethylene": Text("polyethylene"),
    "asbestos_cement": Text("asbestos cement"),
    "concrete": Text("concrete"),
    "clay": Text("clay"),
}
JOINTS = {
    "ordinary": Text("ordinary"),
    "seismic": Text("seismic"),
    "mechanical": Text("mechanical"),
    "threaded": Text("threaded"),
    "welded": Text("welded"),
    "bell_spigot": Text("bell and spigot"),
    "gasket": Text("gasket"),
    "a": Text("type A"),
    "k": Text("type K"),
    "t": Text("type T"),
    "ts": Text("TS"),
    "rr": Text("RR"),
}
PIPE_NAMES = {"material": tuple(MATERIALS), "joint": tuple(JOINTS)}
SYSTEMS = {"water": Text("water"), "sewer": Text("sewer"), "gas": Text("gas")}


@dataclass(frozen=True)
class Measure:
    """A hazard value that a cell can carry. Named classes are held as their position, from 1."""

    label: Text  # as a heading
    word: Text  # within a sentence
    unit: str
    low: float
    high: float
    units: dict[str, float] = field(default_factory=dict)
    classes: tuple[str, ...] = ()
    is_class: bool = False


_VELOCITY = {
    "cm/s": 1.0,
    "cms": 1.0,
    "cm/sec": 1.0,
    "kine": 1.0,
    "カイン": 1.0,
    "m/s": 100.0,
    "m/sec": 100.0,
    "mm/s": 0.1,
    "in/s": 2.54,
}
_ACCELERATION = {"gal": 1.0, "ガル": 1.0, "cm/s2": 1.0, "m/s2": 100.0, "g": 980.665, "%g": 9.80665, "pctg": 9.80665}
_DISPLACEMENT = {"cm": 1.0, "mm": 0.1, "m": 100.0, "in": 2.54, "ft": 30.48}
_SHEAR_VELOCITY = {"m/s": 1.0, "m/sec": 1.0, "km/s": 1000.0, "ft/s": 0.3048}
_GROUNDS = {
    "stiff": Text("stiff"),
    "alluvial": Text("alluvial"),
    "disturbed_hill": Text("disturbed hill"),
    "terrace": Text("terrace"),
    "narrow_valley": Text("narrow valley"),
}
_NONUNIFORMITY = {
    "very_uniform": Text("very uniform"),
    "uniform": Text("uniform"),
    "somewhat_nonuniform": Text("somewhat nonuniform"),
    "very_nonuniform": Text("very nonuniform"),
    "extremely_nonuniform": Text("extremely nonuniform"),
}

MEASURES = {
    "intensity": Measure(Text("JMA intensity"), Text("intensity"), "", -3, 8),
    "pl": Measure(Text("Liquefaction index P_L"), Text("P_L"), "", 0, 100),
    "pgv_cms": Measure(Text("Peak ground velocity"), Text("PGV"), "cm/s", 0, 1000, _VELOCITY),
    "pga_gal": Measure(Text("Peak ground acceleration"), Text("PGA"), "gal", 0, 10_000, _ACCELERATION),
    "si_cms": Measure(Text("Spectrum intensity"), Text("spectrum intensity"), "cm/s", 0, 1000, _VELOCITY),
    "pgd_cm": Measure(Text("Permanent ground displacement"), Text("ground displacement"), "cm", 0, 5000, _DISPLACEMENT),
    "liquefaction_probability": Measure(
        Text("Chance of liquefaction"),
        Text("chance of liquefaction"),
        "",
        0,
        1,
        {"%": 0.01, "percent": 0.01, "fraction": 1.0},
    ),
    "sigma275_cm": Measure(Text("Ground nonuniformity σ275"), Text("σ275"), "cm", 0, 20, _DISPLACEMENT),
    "vs30_ms": Measure(Text("Shear-wave velocity Vs30"), Text("Vs30"), "m/s", 30, 4000, _SHEAR_VELOCITY),
    "arv": Measure(Text("Amplification of velocity ARV"), Text("ARV"), "", 0.1, 10),
    "d1400_m": Measure(Text("Depth to Vs = 1,400 m/s"), Text("D1400"), "m", 0, 15_000, {"m": 1.0, "km": 1000.0}),
    "landform": Measure(Text("J-SHIS landform code"), Text("landform"), "", 0, 24, is_class=True),
    "ground": Measure(Text("JWWA ground class"), Text("ground class"), "", 1, 5, classes=(*_GROUNDS,), is_class=True),
    "nonuniformity": Measure(
        Text("Nishio's ground class"), Text("nonuniformity"), "", 1, 5, classes=(*_NONUNIFORMITY,), is_class=True
    ),
}

_TERMS: dict[str, Words] = {
    **MATERIALS,
    **JOINTS,
    **_GROUNDS,
    **_NONUNIFORMITY,
    **{name: measure.word for name, measure in MEASURES.items()},
    "material": Text("material"),
    "joint": Text("joint"),
    "diameter_mm": Text("diameter"),
    "street_name": Text("street name"),
    "length_km": Text("length"),
    "rate_per_km": Text("damage rate"),
    "damages": Text("damages"),
    "damaged_km": Text("damaged length"),
    "kind": Text("kind of system"),
    "population": Text("population"),
    "spread": Text("spread of ln PGV"),
    "cell": TextFor("a column of a ledger", "cell"),
    "name": Text("name"),
    "unknown": Text("unknown"),
}


def term(name: object) -> Words:
    """What a reader calls a measure, material, joint, ground class or pipe attribute. Any other name stays as it is.

    >>> print(term("pgv_cms"), term("bell_spigot"), term("year_laid"))
    PGV bell and spigot year_laid
    """
    return _TERMS.get(str(name), str(name))


def system_term(name: str) -> Words:
    """A system's name: the usual ones are translated, and the user's own are not."""
    return SYSTEMS.get(name, name)
