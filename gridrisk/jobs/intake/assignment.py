"""Giving files their uses in a scenario's settings, and what must be asked first."""

import re
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from itertools import count
from pathlib import Path

from gridrisk.errors import fault
from gridrisk.ingest.layers.utm import grid_outside_japan
from gridrisk.ingest.survey.earthquake import SHAKING
from gridrisk.ingest.survey.pipes import MODELS
from gridrisk.jobs.editing import Setting
from gridrisk.jobs.intake.proposals import open_questions, part_of, proposals_for
from gridrisk.jobs.intake.study_files import files_in, sources_of
from gridrisk.jobs.intake.uses import (
    BOUNDARY,
    FAULT,
    PIPES,
    PLACES,
    STATIONS,
    Query,
    Source,
    Tables,
    Wish,
    keys_at,
    layers_of,
    table_at,
    use_of,
)
from gridrisk.messages import Place, Text, Words, listing
from gridrisk.toml_schema import as_list
from gridrisk.vocabulary import SYSTEMS

_OF_THE_FILE = ("crs", "encoding", "decimal", "axes", "points", "cell_column")  # true of a file whatever its use
_CHOOSING = ("column", "where", "zone_column")
_OF_THE_MODEL = ("parameters", "error_factor")
_OF_TOTALS = ("zone_column", "spread_by", "zone_names")
OF_THE_SOURCE = ("mw", "mj", "hypocentre", "mechanism")
"""The keys of `[earthquake]` that win over its files."""
_NAMED_BY_KIND = re.compile(r"(water|sewer|gas|pipes)\d*", re.IGNORECASE)


def is_current(folder: Path, settings: Tables, wish: Wish) -> bool:
    """Whether a wish is about files of this study, and about a use that they still have."""
    read = {setting: sources_of(folder, keys_at(settings, setting)) for setting in layers_of(settings)}
    if wish.instead_of:
        return set(wish.sources) <= set(read.get(wish.instead_of, ()))
    files = {*files_in(folder), *(source.file for sources in read.values() for source in sources)}
    return all(source.file in files for source in wish.sources) and _naming(wish.sources) is not None


def refuse_stale(folder: Path, settings: Tables, wishes: Sequence[Wish]) -> None:
    for wish in wishes:
        if not is_current(folder, settings, wish):
            text = Text("this file or its use has changed in the meantime.")
            raise fault("use-changed", Place(listing(wish.sources, 3)), text, Text("Look at the list, and try again."))


def grant(folder: Path, settings: Tables, wishes: Sequence[Wish]) -> tuple[Tables, list[tuple[Wish, list[Query]]]]:
    """The settings with every wish that needs no more answers, and the others with their queries.

    All old uses are dropped first, so that two files can change places. A wish that waits drops nothing.
    """
    ready = list(wishes)
    waiting: list[tuple[Wish, list[Query]]] = []
    while True:
        draft = _Draft(folder, settings)
        taken = [draft.take_out(wish) for wish in ready]
        asked = [(wish, draft.put(wish, keys)) for wish, keys in zip(ready, taken, strict=True)]
        if not any(queries for _, queries in asked):
            return draft.finished(), waiting
        waiting += [(wish, queries) for wish, queries in asked if queries]
        ready = [wish for wish, queries in asked if not queries]


def _naming(sources: Sequence[Source]) -> Tables | None:
    """`path` and `layer` for these sources. None if no one layer can name them, as it reads each part of each file."""
    files, parts = (list(dict.fromkeys(column)) for column in zip(*sources, strict=True))
    if len(files) * len(parts) != len(set(sources)) or (None in parts and len(parts) > 1):
        return None
    keys = {"path": files} if None in parts else {"path": files, "layer": parts}
    return {key: names if len(names) > 1 else names[0] for key, names in keys.items()}


def _without(keys: Tables, names: Iterable[str]) -> Tables:
    unwanted = set(names)
    return {key: value for key, value in keys.items() if key not in unwanted}


def _mend_mentions(settings: Tables, names: Mapping[str, str | None]) -> None:
    """Give systems their new names wherever another table mentions them. None is for one that is gone."""

    def mended(listed: object) -> list[str]:
        return [new for name in as_list(listed) if (new := names.get(str(name), name))]

    if groups := table_at(settings, ("coincidence",)).get("groups"):
        settings["coincidence"]["groups"] = [own for own in map(mended, as_list(groups)) if len(own) > 1]
    if spreads := table_at(settings, ("uncertainty", "model_ln")):
        settings["uncertainty"]["model_ln"] = {new: spreads[old] for old in spreads for new in mended(old)}
    for name in table_at(settings, ("systems",)):
        repair = table_at(settings, ("systems", name, "repair"))
        if "waits_for" in repair:
            repair["waits_for"] = mended(repair["waits_for"])


class _Draft:
    """A copy of the settings while uses are taken out of it and put in."""

    def __init__(self, folder: Path, settings: Tables) -> None:
        self.folder, self.before, self.settings = folder, settings, deepcopy(settings)
        self.renamed: dict[str, str] = {}

    def take_out(self, wish: Wish) -> Tables:
        """Drop a wish's old use. Returns the keys that it had."""
        old = wish.instead_of
        if not old:
            return {}
        keys = deepcopy(keys_at(self.before, old))
        if rest := [own for own in self._sources(old) if own not in wish.sources]:
            self._rename_sources(old, rest)
            return _without(keys, ("repair", "network"))
        table_at(self.settings, old[:-1]).pop(old[-1], None)
        return keys

    def put(self, wish: Wish, old_keys: Tables) -> list[Query]:
        """Give the sources their use. If any query is open, change nothing and return them all."""
        if not wish.use:
            return []
        use, queries = wish.use, []
        if use.endswith("."):
            kinds = {own.removeprefix(use): label for own, label in PIPES.items() if own.startswith(use)}
            queries.append(Query("kind", Text("Which pipes are these?"), kinds))
            use += next((kind for kind in wish.answer("kind") if kind in kinds), "")
        keys = self._keys(wish, use, old_keys)
        asked = list(open_questions(self.folder, wish.sources[0], use, keys))
        queries += [query for query, _ in asked]
        rivals = self._rivals(wish, use)
        if rivals:
            queries.append(self._ask_how(wish, use, keys, rivals))
        if not all(wish.answer(own.name) and set(wish.answer(own.name)) <= own.choices.keys() for own in queries):
            return queries
        for query, values in asked:
            chosen = [values[choice] for choice in wish.answer(query.name)]
            keys[query.name] = {"Layer": chosen} if query.takes_many else chosen[0]
        self._place(wish, use, keys, rivals)
        return []

    def finished(self) -> Tables:
        """The settings, with no table that was left empty and no mention of a system that is gone."""
        for name in ("hazard", "systems", "grid", "earthquake", "uncertainty"):
            if self.before.get(name) and self.settings.get(name) == {}:
                del self.settings[name]
        systems = table_at(self.settings, ("systems",))
        gone = {name: None for name in table_at(self.before, ("systems",)) if name not in systems}
        if gone or self.renamed:
            _mend_mentions(self.settings, gone | self.renamed)
        return self.settings

    def _sources(self, setting: Setting) -> list[Source]:
        return sources_of(self.folder, keys_at(self.settings, setting))

    def _set(self, setting: Setting, keys: Tables) -> None:
        parent = self.settings
        for key in setting[:-1]:
            parent[key] = table_at(parent, (key,))
            parent = parent[key]
        is_bare = ".".join(setting) in (FAULT, STATIONS, PLACES) and keys.keys() == {"path"}
        parent[setting[-1]] = keys["path"] if is_bare else keys

    def _rename_sources(self, setting: Setting, sources: list[Source]) -> None:
        naming = _naming(sources)
        if naming is None:
            text = Text("the same sheets or layers are read from several files, so one cannot be left out alone.")
            raise fault("parts-go-together", Place(listing(sources, 3)), text, Text("Leave it out of every file."))
        self._set(setting, naming | _without(keys_at(self.settings, setting), ("path", "layer", "sheet")))

    def _keys(self, wish: Wish, use: str, old_keys: Tables) -> Tables:
        """The new table, with what the survey found and what has been answered of the file."""
        source, naming = wish.sources[0], _naming(wish.sources) or {}
        others = [keys_at(self.before, own) for own in layers_of(self.before)]
        known = [own.keys for own in part_of(self.folder, source).proposals]
        known += [own for own in others if source in sources_of(self.folder, own)]
        keys = {key: own[key] for own in known for key in _OF_THE_FILE if key in own}
        if proposals := proposals_for(self.folder, source, use):
            keys |= deepcopy(_without(proposals[0].keys, ["where"] if len(proposals) > 1 else []))
        form, _, kind = use.partition(".")
        if form not in ("pipes", "totals"):
            return naming | _without(keys, ["cell_column"] if use in ("zones", BOUNDARY, FAULT) else [])
        is_same_kind = False
        if wish.instead_of[:1] == ("systems",):
            keys = _without(old_keys, ("path", "layer", "sheet", "kind")) | {
                key: keys[key] for key in _OF_TOTALS if key in keys and key not in old_keys
            }
            is_same_kind = use_of(self.before, wish.instead_of).endswith(f".{kind}")
        if keys.get("model") != "given" and not is_same_kind:
            keys = _without(keys, _OF_THE_MODEL) | {"model": MODELS.get(kind, MODELS["water"])}
        return naming | _without(keys, _OF_TOTALS if form == "pipes" else ("cell_column", "network"))

    def _rivals(self, wish: Wish, use: str) -> list[Setting]:
        """The tables that do this job already."""
        if use.startswith(("pipes.", "totals.")):
            systems = [("systems", name) for name in table_at(self.settings, ("systems",))]
            return [own for own in systems if use_of(self.settings, own).partition(".")[2] == use.partition(".")[2]]
        places = [use]
        if use in SHAKING:
            places += ["earthquake", *(own for own in sorted(SHAKING - {use}) if self._is_of_other_files(wish, own))]
        if use in (FAULT, STATIONS, PLACES):
            places += sorted(SHAKING)
        if use == FAULT:
            places += [f"earthquake.{key}" for key in ("planes", *OF_THE_SOURCE)]
        settings = [tuple(place.split(".")) for place in places]
        return [own for own in settings if keys_at(self.settings, own)]

    def _is_of_other_files(self, wish: Wish, use: str) -> bool:
        """Whether a layer that was there before comes from none of a wish's files, and so may be of another event."""
        setting = tuple(use.split("."))
        files = {source.file for source in self._sources(setting)}
        return bool(keys_at(self.before, setting)) and files.isdisjoint(source.file for source in wish.sources)

    def _describe(self, rival: Setting) -> Words:
        if rival in layers_of(self.settings):
            return listing(self._sources(rival), 3)
        if rival[0] == "earthquake":
            return Text("the earthquake that is given")
        return Text("one value for the whole area")

    def _ask_how(self, wish: Wish, use: str, keys: Tables, rivals: list[Setting]) -> Query:
        """Whether the sources replace what is there or join it. A choice ends in the number of its rival."""
        every = listing(dict.fromkeys(map(self._describe, rivals)))
        choices: dict[str, Words] = {}
        for number, rival in enumerate(rivals):
            files = self._describe(rival)
            if use in PIPES or number == 0:
                choices[f"replace {number}"] = Text("Use it in place of {old}", old=files if use in PIPES else every)
            if self._can_join(wish, use, keys, rival):
                choices[f"join {number}"] = Text(
                    "Add it to {old} as another part, read with the same unit, coordinate system and codes", old=files
                )
        if use in PIPES:
            choices["beside 0"] = Text("Use it as a system of its own")
        elif use in SHAKING and all(".".join(rival) in SHAKING - {use} for rival in rivals):
            choices["beside 0"] = Text("Use both: they are of the same earthquake")
        elif use == FAULT and any(rival[-1] in OF_THE_SOURCE for rival in rivals):
            choices["shape 0"] = Text("Take the fault from it, and keep the magnitude and hypocentre that are given")
        return Query("how", Text("The scenario has this already: {old}. How should it be used?", old=every), choices)

    def _can_join(self, wish: Wish, use: str, keys: Tables, rival: Setting) -> bool:
        """Whether one table could read both. Two faults or telegrams are alternatives."""
        old = keys_at(self.settings, rival)
        if "path" not in old or use_of(self.settings, rival) != use:
            return False
        sources = [*self._sources(rival), *wish.sources]
        families = {own.family for source in sources for own in proposals_for(self.folder, source, use)}
        is_alike = all(as_list(old.get(key)) == as_list(keys.get(key)) for key in _CHOOSING)
        return is_alike and len(families) < 2 and _naming(sources) is not None

    def _place(self, wish: Wish, use: str, keys: Tables, rivals: list[Setting]) -> None:
        how, number = wish.answer("how")[0].split() if rivals else ("beside", "0")
        if how == "join":
            rival = rivals[int(number)]
            sources = list(dict.fromkeys([*self._sources(rival), *wish.sources]))
            self._rename_sources(rival, sources)
        elif use not in PIPES:
            for rival in rivals:
                if how == "replace" or (how == "shape" and rival[-1] not in OF_THE_SOURCE):
                    del table_at(self.settings, rival[:-1])[rival[-1]]
            self._set(tuple(use.split(".")), keys)
        elif how == "replace":
            rival = rivals[int(number)]
            old = keys_at(self.settings, rival)
            is_modelled = "given" not in (old.get("model"), keys["model"])
            kept = ["kind", "repair", "replace"]
            kept += ["model", *_OF_THE_MODEL] if is_modelled else []
            kept += ["network"] if use.startswith("pipes.") else []
            self._set(rival, keys | {key: old[key] for key in kept if key in old})
        else:
            self._add_system(wish, use.partition(".")[2], keys)
        self._choose_grid(wish.sources[0], use)

    def _add_system(self, wish: Wish, kind: str, keys: Tables) -> None:
        """A system is named after its kind, unless it has a name of the user's."""
        systems, usual = table_at(self.settings, ("systems",)), kind if kind in SYSTEMS else "pipes"
        old = wish.instead_of[1] if wish.instead_of[:1] == ("systems",) else None
        numbered = (usual if number == 1 else f"{usual}{number}" for number in count(1))
        name = next(own for own in numbered if own not in systems)
        if old and old not in systems and not _NAMED_BY_KIND.fullmatch(old):
            name = old
        if old and old != name and len(sources_of(self.folder, keys_at(self.before, wish.instead_of))) == 1:
            self.renamed[old] = name
        self._set(("systems", name), keys if name == kind else keys | {"kind": kind})

    def _choose_grid(self, source: Source, use: str) -> None:
        """Square cells, if a study's first pipes or zones lie outside Japan."""
        place = next((own.place for own in proposals_for(self.folder, source, use) if own.place), None)
        grid = table_at(self.settings, ("grid",))
        is_open = not (self.before.get("systems") or grid.keys() & {"crs", "mesh"})
        if place and is_open and (cells := grid_outside_japan(*place)):
            self.settings["grid"] = cells | grid
