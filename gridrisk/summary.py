"""The shape of summary.json. Its JSON Schema is generated from these types."""

from typing import Any, NotRequired

from typing_extensions import TypedDict


class MaterialTotal(TypedDict):
    length_km: float
    unassessed_km: float
    damages: float | None


class SystemTotal(TypedDict):
    """`length_km` includes unassessed pipe; the damages leave it out."""

    model: str
    kind: str
    length_km: float
    unassessed_km: float
    damages: float
    leaks: float
    breaks: float
    damaged_km: NotRequired[float]
    replaced_km: NotRequired[float]
    resistant_km: NotRequired[float]
    people_without_water: NotRequired[dict[str, float]]
    defaulted_km: dict[str, float]
    beyond_range_km: dict[str, float]
    clipped_km: float
    by_material: dict[str, MaterialTotal]


class CoincidenceTotal(TypedDict):
    """One group at one segment length. The figures are null if all its collocated pipe is unassessed."""

    systems: list[str]
    segment_m: float
    collocated_km: float
    expected: float | None
    std: float | None
    q05: int | None
    q50: int | None
    q95: int | None


class Source(TypedDict):
    name: str
    source: str
    status: str
    unchecked: NotRequired[list[str]]
    breaks: NotRequired[str]


class Provenance(TypedDict):
    """`inputs` holds each file's SHA-256; `conversions` says how each derived measure was made."""

    version: str
    scenario: dict[str, Any]
    grid: dict[str, Any]
    inputs: dict[str, str]
    models: dict[str, Source]
    conversions: dict[str, list[Source]]
    outage: NotRequired[Source]
    transformations: dict[str, str]


class Summary(TypedDict):
    """The totals of one run. `files` lists what the run wrote, and is what a rerun may replace."""

    format_version: int
    name: str
    systems: dict[str, SystemTotal]
    coincidence: list[CoincidenceTotal]
    networks: dict[str, Any]
    warnings: list[str]
    provenance: Provenance
    files: NotRequired[list[str]]
