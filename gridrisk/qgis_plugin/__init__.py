"""The QGIS plugin. It runs in QGIS's own Python, which may be 3.7, and imports nothing of gridrisk."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """What QGIS calls to load a plugin."""
    from .provider import Plugin

    return Plugin()
