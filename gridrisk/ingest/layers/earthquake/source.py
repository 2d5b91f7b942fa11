"""The rupture: the scenario's word, else the fault files', else the telegram's."""

from typing import NamedTuple

import numpy as np

from gridrisk.arrays import FloatArray
from gridrisk.errors import fault
from gridrisk.grid.crs import extent_text
from gridrisk.ingest.formats.faults import FaultFile
from gridrisk.ingest.formats.telegram import Telegram
from gridrisk.ingest.layers.earthquake import shapes
from gridrisk.log import Log, finding
from gridrisk.messages import Place, Plural, Section, Text, km, listing, warning
from gridrisk.scenario import Earthquake

SECTION = Section("earthquake")
_TYPED = Place(section=SECTION)
_ASK_MW = SECTION.ask("mw", example=7.0)
_TYPES = {"crustal": Text("crustal"), "interface": Text("plate interface"), "intraslab": Text("intraslab")}
_ASK_TYPE = SECTION.ask("type", choices=_TYPES)
_HYPOCENTRE = Text("the hypocentre")

# Limits of our own, wide enough to pass published faults and to catch slips.
_OFF_FAULT_KM, _OTHER_FAULT_KM = 20, 300
_CRUST_KM, _DEEPEST_CRUSTAL_TOP_KM = 30, 100
_WIDEST_GAP_KM = 100
_AREA_FACTOR = 30


class Magnitude(NamedTuple):
    mw: float
    mj: float | None = None


def magnitude_of(settings: Earthquake, files: list[FaultFile], telegram: Telegram | None, log: Log) -> Magnitude:
    """Mw, and what it was converted from."""
    stated = {file.mw: file.origin for file in files if file.mw is not None}
    if settings.mw is not None:
        value, is_mj, origin = settings.mw, False, _TYPED
    elif settings.mj is not None:
        value, is_mj, origin = settings.mj, True, _TYPED
    elif len(stated) == 1:
        [(value, origin)], is_mj = stated.items(), False
    elif stated:
        text = Text("the fault files give different magnitudes: {values}.", values=listing(stated))
        raise fault("magnitudes-disagree", SECTION, text, Text("Give mw for the whole earthquake."), _ASK_MW)
    elif telegram and telegram.magnitude is not None:
        value, is_mj, origin = telegram.magnitude, telegram.is_mj, telegram.origin
    else:
        text = Text("neither the scenario nor its files give the magnitude.")
        raise fault("no-magnitude", SECTION, text, Text("Give mw, or JMA's magnitude as mj."), _ASK_MW)
    if not 1 <= value <= 10:
        text = Text("a magnitude of {value:g} is impossible for a damaging earthquake.", value=value)
        raise fault("impossible-magnitude", origin, text, Text("Give mw under [earthquake]."), _ASK_MW)
    magnitude = _from_mj(value, settings.type, log) if is_mj else Magnitude(value)
    _note(log, Text("Mw {mw:.2f}, {type}", mw=magnitude.mw, type=_TYPES[settings.type]), origin)
    return magnitude


def _from_mj(mj: float, kind: str, log: Log) -> Magnitude:
    """Inland, J-SHIS's relation (after Takemura 1990). Elsewhere the two are taken as equal."""
    if kind == "crustal":
        magnitude = Magnitude(0.78 * mj + 1.08, mj)
        text = Text(
            "Mj {mj:g} was converted to Mw {mw:.2f} by J-SHIS's relation for inland earthquakes. It can be far too "
            "low: for Noto 2024 it gives 7.0, where Mw was 7.5.",
            mj=mj,
            mw=magnitude.mw,
        )
    else:
        magnitude = Magnitude(mj, mj)
        text = Text(
            "Mj {mj:g} was taken as Mw. This rule is unchecked, and Mj falls short in great earthquakes.", mj=mj
        )
    log.add(warning("magnitude-converted", SECTION, text, Text("Give mw once it is known."), _ASK_MW))
    return magnitude


def _note(log: Log, text: Text, origin: Place) -> None:
    log.add(finding("values", SECTION, Text("{what} (from {file})", what=text, file=origin) if origin.file else text))


def hypocentre_of(
    settings: Earthquake, files: list[FaultFile], telegram: Telegram | None, planes: FloatArray, log: Log
) -> tuple[FloatArray, bool]:
    """The hypocentre, and whether it is only the fault's centre."""
    stated = _stated_hypocentre(settings, files, telegram, log)
    if stated:
        point, origin = stated
        _check_hypocentre(point, origin, planes, log)
    elif len(planes):
        point, origin = shapes.centre_of(planes), _TYPED
        text = Text("No hypocentre is given, so the fault's centre was taken, {depth:.1f} km deep.", depth=point[2])
        log.add(warning("hypocentre-assumed", SECTION, text, Text("Give hypocentre if it is known.")))
    else:
        epicentre = telegram.epicentre if telegram else None
        text = Text("neither the scenario nor its files give the hypocentre with its depth.")
        remedy = Text("Give hypocentre = [longitude, latitude, depth in km], or a fault.")
        question = SECTION.ask("hypocentre", example=[*(epicentre or (130.75, 32.79)), 10])
        raise fault("no-hypocentre", SECTION, text, remedy, question)
    lon, lat, depth = point
    text = Text(
        "hypocentre at longitude {lon:.4f}, latitude {lat:.4f}, {depth:.1f} km deep", lon=lon, lat=lat, depth=depth
    )
    _note(log, text, origin)
    return point, stated is None


def _stated_hypocentre(
    settings: Earthquake, files: list[FaultFile], telegram: Telegram | None, log: Log
) -> tuple[FloatArray, Place] | None:
    if settings.hypocentre:
        return np.array(settings.hypocentre), _TYPED
    if found := [(file.hypocentre, file.origin) for file in files if file.hypocentre is not None]:
        if len({point.tobytes() for point, _ in found}) > 1:
            text = Text("The fault files give different hypocentres. That of {file} was taken.", file=found[0][1])
            log.add(warning("hypocentres-differ", SECTION, text, Text("Give hypocentre if it is known.")))
        return found[0]
    if telegram and telegram.epicentre and telegram.depth_km is not None:
        return np.array([*telegram.epicentre, telegram.depth_km]), telegram.origin
    return None


def _check_hypocentre(point: FloatArray, origin: Place, planes: FloatArray, log: Log) -> None:
    """Refuse a hypocentre that is impossible, or that belongs to another fault. Warn of one that misses its own."""
    question = SECTION.ask("hypocentre", example=[130.75, 32.79, 10])
    shapes.check_points(point[None], origin, _HYPOCENTRE, question)
    gap = shapes.gap_km(planes, point) if len(planes) else 0
    if gap <= _OFF_FAULT_KM:
        return
    if abs(point[0]) <= 90 and shapes.gap_km(planes, point[[1, 0, 2]]) <= _OFF_FAULT_KM:
        raise shapes.swapped(origin, Text("the hypocentre or the fault"), question)
    remedy = Text("Check that both are of one earthquake, and that depths are in km.")
    if gap > _OTHER_FAULT_KM:
        text = Text("the hypocentre lies {distance} from the fault.", distance=km(gap))
        raise fault("hypocentre-far-from-fault", origin, text, remedy, question)
    text = Text("The hypocentre lies {distance} off the fault.", distance=km(gap))
    log.add(warning("hypocentre-off-fault", SECTION, text, remedy, question))


def check_fault(settings: Earthquake, planes: FloatArray, mw: float, log: Log) -> None:
    """Say what the fault is, and doubt one that does not fit the earthquake."""
    area, depths = shapes.areas_km2(planes).sum(), planes[..., 2]
    text = Plural(
        "{count:,} plane of {area:,.0f} km², from {top:.1f} to {bottom:.1f} km deep",
        "{count:,} planes of {area:,.0f} km² in all, from {top:.1f} to {bottom:.1f} km deep",
        len(planes),
        area=area,
        top=depths.min(),
        bottom=depths.max(),
    )
    extent = extent_text(planes[..., 0].ravel(), planes[..., 1].ravel())
    log.add(finding("values", SECTION, text), finding("extent", SECTION, extent))
    top = depths.min(axis=1).max()
    if settings.type == "crustal" and top > _DEEPEST_CRUSTAL_TOP_KM:
        problem = Text("a plane starts {depth:,.0f} km down, far below the crust.", depth=top)
        remedy = Text("If that is in metres, give it in km. Otherwise set type.")
        raise fault("depth-in-metres", SECTION, problem, remedy, _ASK_TYPE)
    if shapes.are_apart(planes, _WIDEST_GAP_KM):
        doubt = Text("Some of the fault's planes lie over {distance} from the others.", distance=km(_WIDEST_GAP_KM))
        log.add(warning("planes-apart", SECTION, doubt, Text("Check their coordinates.")))
    usual = 10 ** (mw - 4)  # km², to a factor of a few (Wells and Coppersmith 1994)
    if not usual / _AREA_FACTOR < area < usual * _AREA_FACTOR:
        doubt = Text(
            "The fault covers {area:,.1f} km², where about {usual:,.1f} km² is usual for Mw {mw:.1f}.",
            area=area,
            usual=usual,
            mw=mw,
        )
        log.add(warning("fault-size-doubtful", SECTION, doubt, Text("Check the magnitude and the planes."), _ASK_MW))


def doubt_type(settings: Earthquake, magnitude: Magnitude, depth_km: float, log: Log) -> None:
    """No file gives the type, and the default is unlikely for a deep or a great earthquake."""
    is_great = max(magnitude.mw, magnitude.mj or 0) >= 8
    is_doubtful = "type" not in settings.model_fields_set and (depth_km > _CRUST_KM or is_great)
    if is_doubtful or (settings.type == "crustal" and depth_km > _DEEPEST_CRUSTAL_TOP_KM):
        text = Text(
            "The earthquake was taken as crustal, which is unlikely for Mw {mw:.1f} at a depth of {depth:.0f} km.",
            mw=magnitude.mw,
            depth=depth_km,
        )
        log.add(
            warning("type-doubtful", SECTION, text, Text("Set type, and check that the depth is in km."), _ASK_TYPE)
        )
