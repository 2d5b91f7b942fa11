"""The form of models, what-ifs and crews: what its fields show, and the changes that a posted one asks for."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from werkzeug.datastructures import MultiDict

from gridrisk.app.answers import field_name, half_width
from gridrisk.jobs import choices
from gridrisk.jobs.editing import Setting, changed, value_at
from gridrisk.jobs.models import Fit, left_behind
from gridrisk.messages import Message, Text, Words, joined, listing
from gridrisk.scenario.repair import MOST_CREWS, MOST_DAYS
from gridrisk.vocabulary import JOINTS, MATERIALS

SPARE_ROWS = 3  # for more crews from a later day
_DAYS = ("start_day", "target_day")
_NUMBER = re.compile(r"-?([0-9]{1,15}|[1-9][0-9]{0,2}(,[0-9]{3}){1,4})(\.[0-9]*)?|\.[0-9]+")
_REWORDED = {
    "pace-needed": Text("Only water has a published pace. Give the repairs that one crew makes in a day."),
    "target-before-start": Text("The target day must come after the day on which the repairs begin."),
    "waits-for-no-crews": Text("Another system waits for this one. Give it crews, or untick that wait."),
    "waiting-circle": Text("The systems wait for each other in a circle. Untick one of the waits."),
    "no-crews": Text("Give a number of crews above 0."),
}


def crew_rows(settings: Mapping[str, Any], system: str) -> list[tuple[str, object]]:
    """The day and the crews that each row of fields shows."""
    rows = list((choices.crews_by_day(settings, system) or {"": ""}).items())
    return rows + [("", "")] * SPARE_ROWS


@dataclass
class Form:
    """A posted form. Each field is named after its setting, and one that is absent changes nothing."""

    settings: Mapping[str, Any]
    posted: "MultiDict[str, str]"
    changes: dict[Setting, object] = field(default_factory=dict)
    refusals: dict[str, Words] = field(default_factory=dict)  # by the name of the field

    def read(self, models: Mapping[str, Sequence[Fit]]) -> None:
        """Fill in the changes and the refusals. `models` are those on offer for each system."""
        for system, offered in models.items():
            setting, names = ("systems", system, "model"), [fit.name for fit in offered]
            model = self._choice(setting, names)
            if model in names and model != value_at(self.settings, setting):
                self.changes[setting] = model
                self.changes |= left_behind(changed(self.settings, {setting: model}), system, offered)
            self._what_ifs(system)
            self._repair(system)
        for key in _DAYS:
            self._set_number(("repair", key))
        if not self.refusals:
            self._end_repair()
        if not self.refusals:
            for message in choices.new_faults(self.settings, self.changes):
                self._explain(message)

    def _text(self, setting: Setting) -> str:
        return self.posted.get(field_name(setting), "").strip()

    def _refuse(self, setting: Setting, reason: Words) -> None:
        self.refusals.setdefault(field_name(setting), reason)

    def _set(self, setting: Setting, value: object) -> None:
        if value != value_at(self.settings, setting):
            self.changes[setting] = value

    def _choice(self, setting: Setting, offered: Collection[str]) -> str:
        chosen = self._text(setting)
        if chosen and chosen not in offered:
            self._refuse(setting, Text('"{answer}" is not one of the choices.', answer=chosen))
        return chosen

    def _number(self, setting: Setting) -> float | None:
        """What was typed, in digits of either width, and with or without commas between thousands."""
        typed = self._text(setting)
        text = half_width(typed)
        if not _NUMBER.fullmatch(text):
            if typed:
                self._refuse(setting, Text('"{answer}" is not a number. Type digits, with no unit.', answer=typed))
            return None
        number = float(text.replace(",", ""))
        return int(number) if number.is_integer() else number

    def _set_number(self, setting: Setting) -> None:
        """An emptied field removes its number. A table stays until a number replaces it, or its box is ticked."""
        current = value_at(self.settings, setting)
        if self._text((*setting, "remove")):
            self._set(setting, self._number(setting))
        elif field_name(setting) in self.posted and self._text(setting) != shown(current):
            if "," in self._text(setting) and setting[-1] != "cost_per_repair":  # 1,500 may mean one and a half
                self._refuse(setting, Text("Type a decimal point, and no comma."))
            self._set(setting, self._number(setting))

    def _what_ifs(self, system: str) -> None:
        """Remove the rules that are ticked, and add the one that is filled in."""
        rules, setting = choices.rules_of(self.settings, system), ("systems", system, "replace")
        gone = [at for at in range(len(rules)) if self._text((*setting, str(at + 1), "remove"))]
        if rule := self._new_rule(setting):
            covering = [rule["where"], {"material": rule["where"]["material"]}, {}]
            if any(value_at(own, ("where",)) in covering for at, own in enumerate(rules) if at not in gone):
                self._refuse((*setting, "old"), Text("An earlier what-if takes these pipes. Remove that one."))
            self.changes[(*setting, str(len(rules) + 1))] = rule
        self.changes |= {(*setting, str(at + 1)): None for at in gone}

    def _new_rule(self, setting: Setting) -> dict[str, Any] | None:
        old, new = (self._choice((*setting, key), MATERIALS) for key in ("old", "new"))
        joint = self._choice((*setting, "joint"), JOINTS)
        bounds = {key: bound for key in ("from", "up_to") if (bound := self._number((*setting, key))) is not None}
        if not (old or new or joint or bounds):
            return None
        for key, chosen in {"old": old, "new": new, "joint": joint}.items():
            if not chosen:
                self._refuse((*setting, key), Text("Choose this too, to add the what-if."))
        for key, bound in bounds.items():
            if bound < 0:
                self._refuse((*setting, key), Text("Give a number of {limit} or more.", limit=0))
        if "up_to" in bounds and bounds["up_to"] < bounds.get("from", 0):
            self._refuse((*setting, "up_to"), Text("This is less than the smallest diameter."))
        where: dict[str, object] = {"material": old}
        if bounds:
            where["diameter_mm"] = bounds
        return {"where": where, "becomes": {"material": new, "joint": joint}}

    def _repair(self, system: str) -> None:
        """A system's crews with their pace, cost and waits. With the crews go all of these."""
        setting = ("systems", system, "repair")
        current = value_at(self.settings, (*setting, "crews"))
        crews = self._crews(system, current)
        if crews is None and current is not None:
            self.changes[setting] = None
            return
        if crews != current:
            self.changes[(*setting, "crews")] = crews
            could_be_zones = isinstance(crews, dict) and "zones" in self.settings
            self._set((*setting, "crews_by"), "day" if could_be_zones else None)
        for key in ("per_crew_day", "cost_per_repair"):
            self._set_number((*setting, key))
        waits = (*setting, "waits_for")
        if field_name(waits) in self.posted:
            ticked = [name for name in self.posted.getlist(field_name(waits)) if name]
            before = value_at(self.settings, waits)
            if set(ticked) != set(map(str, before if isinstance(before, list) else ())):
                self.changes[waits] = ticked or None

    def _crews(self, system: str, current: object) -> object:
        """The crews that the rows of fields give, or the current ones if the rows are as they were shown."""
        setting = ("systems", system, "repair", "crews")
        rows = {(*setting, str(number)): row for number, row in enumerate(crew_rows(self.settings, system), 1)}
        typed = {
            row: tuple(
                self.posted.get(field_name((*row, key)), shown(value)).strip()
                for key, value in zip(("day", "count"), values, strict=True)
            )
            for row, values in rows.items()
        }
        if all(typed[row] == (day, shown(count)) for row, (day, count) in rows.items()):
            return None if self._text((*setting, "remove")) else current
        steps: dict[float, float] = {}
        for row in rows:
            day, count = self._number((*row, "day")), self._number((*row, "count"))
            if count is None:
                if day is not None and typed[row][0] != rows[row][0]:
                    self._refuse((*row, "count"), Text("Give the number of crews from this day."))
                continue
            if not isinstance(count, int) or not 0 <= count <= MOST_CREWS:
                self._refuse((*row, "count"), Text("Give a whole number from 0 to {most:,}.", most=MOST_CREWS))
            if (day or 0) in steps or not 0 <= (day or 0) <= MOST_DAYS:
                self._refuse((*row, "day"), Text("Give each number its own day, from 0 to {most:,}.", most=MOST_DAYS))
            steps[day or 0] = count
        if steps and steps[max(steps)] == 0:
            self._refuse((*setting, "1", "count"), Text("With no crews at the end, the repairs may never finish."))
        if steps.keys() <= {0}:
            return steps.get(0)
        return {str(day): steps[day] for day in sorted(steps)}

    def _end_repair(self) -> None:
        """Remove [repair] with the last crews. Keys that the form does not show need the user's consent."""
        after = changed(self.settings, self.changes)
        systems = choices.systems_of(after)
        had_crews = any(value_at(self.settings, ("systems", name, "repair")) for name in systems)
        if not had_crews or any(value_at(after, ("systems", name, "repair")) for name in systems):
            return
        repair = after.get("repair")
        unseen = [key for key in repair if key not in _DAYS] if isinstance(repair, dict) else []
        if unseen and not self._text(("repair", "remove")):
            reason = Text(
                "With the last crews go the scenario's other settings of repair: {keys}.", keys=listing(unseen)
            )
            self._refuse(("repair", "remove"), reason)
        self.changes = {setting: value for setting, value in self.changes.items() if setting[0] != "repair"}
        self.changes[("repair",)] = None

    def _explain(self, message: Message) -> None:
        """Put a refusal by the scenario's declarations at its field, in the form's words."""
        setting = message.questions[0].setting if message.questions else ()
        if setting[3:4] == ("crews",):
            setting = (*setting[:4], "1", "count")
        if message.code == "setting-out-of-range" and message.remedy:
            self._refuse(setting, message.remedy)
        else:
            self._refuse(
                setting, _REWORDED.get(message.code) or joined(" ", filter(None, [message.text, message.remedy]))
            )


def shown(value: object) -> str:
    """A setting in a field for a number. A table leaves it empty."""
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None or isinstance(value, dict | list) else str(value)
