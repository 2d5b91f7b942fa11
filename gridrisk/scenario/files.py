"""Which settings name files. It works on scenarios that do not validate."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

# Each holds a path, a list of paths, or a table with `path`. A star stands for any name.
FILE_SETTINGS = (
    ("grid", "boundary"),
    ("earthquake", "fault"),
    ("earthquake", "stations"),
    ("earthquake", "station_places"),
    ("hazard", "*"),
    ("zones",),
    ("population",),
    ("uncertainty", "between_ln"),
    ("uncertainty", "within_ln"),
    ("repair", "first"),
    ("systems", "*"),
    ("systems", "*", "model"),
    ("systems", "*", "spread_by"),
    ("systems", "*", "network", "sources"),
    ("systems", "*", "repair", "crews"),
)


def names_files(setting: Sequence[str]) -> bool:
    return any(
        len(pattern) == len(setting) and all(own in ("*", key) for own, key in zip(pattern, setting, strict=True))
        for pattern in FILE_SETTINGS
    )


def named_paths(table: Mapping[str, Any], *above: str) -> Iterator[tuple[tuple[str, ...], str]]:
    """Every path in the settings, after the keys that lead to it. A built-in model's name counts as one.

    >>> list(named_paths({"zones": {"path": ["a.shp"]}, "systems": {"w": {"spread_by": "population"}}}))
    [(('zones', 'path'), 'a.shp')]
    """
    for key, value in table.items():
        if isinstance(value, dict):
            yield from named_paths(value, *above, key)
        elif (key, value) == ("spread_by", "population"):
            continue
        elif names_files((*above, key)) or (key == "path" and names_files(above)):
            paths = value if isinstance(value, list) else [value]
            yield from (((*above, key), path) for path in paths if isinstance(path, str))
