"""How long the app takes to give a prefecture's totals after a change, beside its first reading of the files."""

import sys
import time
from pathlib import Path

from gridrisk.jobs import editing
from gridrisk.jobs.check import appraise
from gridrisk.jobs.desk import Desk

WATER = "systems", "water"
CHANGES = {
    "first reading": {},
    "another model": {(*WATER, "model"): "ala-2001"},
    "a what-if": {(*WATER, "replace"): [{"where": {"material": "cast_iron"}, "becomes": {"material": "ductile_iron"}}]},
    "other crews": {(*WATER, "repair", "crews"): 50},
}


def main(original: Path) -> None:
    desk, path = Desk(), editing.copy_scenario(original)
    try:
        for label, changes in CHANGES.items():
            start = time.perf_counter()
            editing.edit(path, changes, editing.revision_of(path))
            found = desk.ask(appraise, path, patient=True)
            assert found.summary, found.checked.errors
            print(f"{f'app, {original.parent.name}: {label}':<42}{time.perf_counter() - start:7.2f} s", flush=True)
    finally:
        desk.close()
        path.unlink()


if __name__ == "__main__":
    for name in sys.argv[1:]:
        main(Path(name))
