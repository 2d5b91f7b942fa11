"""The names that scenarios, models and results share: materials, joints and hazard measures."""

from dataclasses import dataclass, field

MATERIALS = {
    "ductile_iron": "ダクタイル鋳鉄管",
    "cast_iron": "鋳鉄管",
    "steel": "鋼管",
    "pvc": "塩化ビニル管",
    "polyethylene": "ポリエチレン管",
    "asbestos_cement": "石綿セメント管",
    "concrete": "コンクリート管",
    "clay": "陶管",
}
JOINTS = ("ordinary", "seismic", "mechanical", "threaded", "welded", "bell_spigot", "gasket", "a", "k", "t", "ts", "rr")
PIPE_NAMES = {"material": tuple(MATERIALS), "joint": JOINTS}


@dataclass(frozen=True)
class Measure:
    """A hazard value that a cell can carry. Named classes are held as their position, from 1."""

    label: str
    label_ja: str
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
    "mm/s": 0.1,
    "in/s": 2.54,
}
_ACCELERATION = {"gal": 1.0, "ガル": 1.0, "cm/s2": 1.0, "m/s2": 100.0, "g": 980.665, "%g": 9.80665, "pctg": 9.80665}
_DISPLACEMENT = {"cm": 1.0, "mm": 0.1, "m": 100.0, "in": 2.54, "ft": 30.48}
_GROUNDS = ("stiff", "alluvial", "disturbed_hill", "terrace", "narrow_valley")
_NONUNIFORMITY = ("very_uniform", "uniform", "somewhat_nonuniform", "very_nonuniform", "extremely_nonuniform")

MEASURES = {
    "intensity": Measure("JMA intensity", "計測震度", "", -3, 8),
    "pl": Measure("Liquefaction index P_L", "液状化指数 PL", "", 0, 100),
    "pgv_cms": Measure("Peak ground velocity", "最大速度", "cm/s", 0, 1000, _VELOCITY),
    "pga_gal": Measure("Peak ground acceleration", "最大加速度", "gal", 0, 10_000, _ACCELERATION),
    "si_cms": Measure("Spectrum intensity", "SI値", "cm/s", 0, 1000, _VELOCITY),
    "pgd_cm": Measure("Permanent ground displacement", "地盤変位", "cm", 0, 5000, _DISPLACEMENT),
    "liquefaction_probability": Measure("Chance of liquefaction", "液状化確率", "", 0, 1, {"%": 0.01}),
    "sigma275_cm": Measure("Ground nonuniformity σ275", "地盤の不均一度 σ275", "cm", 0, 20, _DISPLACEMENT),
    "landform": Measure("J-SHIS landform code", "微地形区分", "", 0, 24, is_class=True),
    "ground": Measure("JWWA ground class", "地盤区分", "", 1, 5, classes=_GROUNDS, is_class=True),
    "nonuniformity": Measure("Nishio's ground class", "不均一度区分", "", 1, 5, classes=_NONUNIFORMITY, is_class=True),
}
