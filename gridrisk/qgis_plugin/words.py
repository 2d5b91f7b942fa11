"""The plugin's own texts. `gridrisk plugin` copies their translations from the catalogue into the zip."""

from __future__ import annotations

import json
from functools import lru_cache
from pathlib import Path

from qgis.core import QgsApplication


def language() -> str:
    """The language of QGIS's menus, such as ja."""
    return str(QgsApplication.locale()).replace("-", "_").split("_")[0]


@lru_cache(maxsize=None)
def _translations(code: str) -> dict[str, str]:
    return dict(json.loads(Path(__file__).with_name("translations.json").read_text("utf-8")).get(code, {}))


def Text(template: str, **values: object) -> str:
    """A literal with named placeholders, in the user's language. The catalogue finds texts by this name."""
    return _translations(language()).get(template, template).format(**values)
