"""The ground-motion model of a study, and the layers of ground that it takes."""

from collections.abc import Mapping

import numpy as np

from gridrisk.arrays import FloatArray
from gridrisk.errors import fault
from gridrisk.grid.crs import is_japanese
from gridrisk.hazard.ground_motion import MODELS, GroundMotion, Places
from gridrisk.hazard.rupture import Distances
from gridrisk.hazard.site import DEFAULT_VS30_MS, SITE, as_vs30, layers_in_use, vs30_layer
from gridrisk.inputs import Inputs
from gridrisk.messages import Known, Message, Place, Section, Text, warning
from gridrisk.results import Citation, Part

JAPANESE, WORLDWIDE = MODELS["si-midorikawa-1999"], MODELS["boore-2014"]


def motion_model(inputs: Inputs) -> GroundMotion:
    """The scenario's model. By default the worldwide one serves outside Japan, if it has this type of earthquake."""
    settings = inputs.scenario.earthquake
    assert settings
    if settings.model:
        return MODELS[settings.model]
    return JAPANESE if is_japanese(inputs.grid.crs) or settings.type not in WORLDWIDE.types else WORLDWIDE


def ground_layers(inputs: Inputs) -> list[str]:
    """The layers that the shaking is computed from; none without an earthquake."""
    if not inputs.quake:
        return []
    given = inputs.scenario.hazard
    return [name for name in layers_in_use(given) if name == vs30_layer(given) or name in motion_model(inputs).layers]


def places_on(layers: Mapping[str, FloatArray], away: Distances) -> Places:
    """The places with these layers' ground. A gap in Vs30 stays one; the default is for when no layer gives it."""
    size, source = len(away.rupture_km), vs30_layer(layers)
    vs30_ms = as_vs30(source, layers[source]) if source else np.full(size, float(DEFAULT_VS30_MS))
    return Places(*away, vs30_ms, layers.get("d1400_m", np.full(size, np.nan)))


def describe_ground(inputs: Inputs) -> Part:
    """The citations and warnings of the way to Vs30. Refuses Vs30 together with ARV."""
    given, part = inputs.scenario.hazard, Part()
    if "vs30_ms" in given and "arv" in given:
        raise fault(
            "vs30-and-arv",
            Place(inputs.scenario.file.name, section=Section("hazard", "arv")),
            Text("the ground is given twice, as Vs30 and as ARV, which is computed from Vs30."),
            Text("Drop [hazard.arv] or [hazard.vs30_ms]."),
        )
    source = vs30_layer(given)
    takes_arv = source == "arv" or motion_model(inputs) is JAPANESE
    for name, is_used in {"landform": source == "landform", "arv": takes_arv}.items():
        if is_used:
            own = SITE[name]
            part.citations.append(Citation(Text("Site effects"), own["name"], Known(own["source"]), own["status"]))
    if source is None:
        part.say(_default_ground())
    elif source == "landform":
        text = Text("Vs30 is the median for each landform, by figures of our own. Real ground varies widely about it.")
        remedy = Text("J-SHIS's column AVS, given as [hazard.vs30_ms], is closer.")
        part.say(warning("vs30-from-landform", Section("hazard", source), text, remedy))
    return part


def _default_ground() -> Message:
    section = Section("hazard", "vs30_ms")
    text = Text(
        "No layer describes the ground, so Vs30 is taken as {vs30:g} m/s everywhere. "
        "That is firm ground: soft lowland shakes more, and has more damage, than is shown.",
        vs30=DEFAULT_VS30_MS,
    )
    remedy = Text("Add [hazard.vs30_ms], [hazard.arv] or [hazard.landform], with a path or a constant value.")
    questions = section.ask("path", example="ground.csv"), section.ask("value", example=250.0)
    return warning("vs30-assumed", section, text, remedy, *questions)
