"""Replacing pipes in a what-if: what the new pipe is given, what it drops, and what it keeps."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridrisk.arrays import BoolArray, FloatArray
from gridrisk.errors import Faults, fault
from gridrisk.fragility.binding import BoundModel
from gridrisk.fragility.conditions import holds, in_words
from gridrisk.fragility.model import OF_ANY_PIPE, Model
from gridrisk.messages import Place, Text, km, listing
from gridrisk.scenario import System
from gridrisk.scenario.systems import Replacement
from gridrisk.toml_schema import Scalar


class Change(NamedTuple):
    """What one what-if did."""

    rule: Replacement
    kinds: BoolArray
    dropped: list[str]
    kept: list[str]  # values of which the model does not say whether they describe the pipe


class Replaced(NamedTuple):
    kinds: pd.DataFrame
    renewed: BoolArray  # the kinds with a new material or joint
    changes: list[Change]


def replaced(system: System, model: Model, kinds: pd.DataFrame) -> Replaced:
    """The kinds after the scenario's what-ifs. The first rule that fits a pipe applies."""
    renewed = np.zeros(len(kinds), dtype=bool)
    if not system.replace:
        return Replaced(kinds, renewed, [])
    before, after = kinds.fillna({"joint": "ordinary"}), kinds.copy()
    untouched = np.ones(len(kinds), dtype=bool)
    changes = []
    for rule in system.replace:
        chosen = untouched.copy()
        for name, condition in rule.where.items():
            chosen &= holds(name, condition, before[name].to_numpy())
        is_new_type = "material" in rule.becomes or "joint" in rule.becomes
        settings, dropped, kept = _inherited(system, model, rule, kinds[chosen], is_new_type)
        if "material" in rule.becomes:
            settings["joint"] = None
        for name, value in (settings | rule.becomes).items():
            after.loc[chosen, name] = value if value is None or isinstance(value, str) else float(value)
        untouched &= ~chosen
        renewed |= chosen & is_new_type
        changes.append(Change(rule, chosen, dropped, kept))
    return Replaced(after, renewed, changes)


def _inherited(
    system: System, model: Model, rule: Replacement, old: pd.DataFrame, is_new_type: bool
) -> tuple[dict[str, Scalar | None], list[str], list[str]]:
    """What stands in place of the old pipes' own values, the names that lose a value, and the doubtful that stay."""
    describes = {"rate_per_km": "pipe", **{name: own.describes for name, own in model.parameters.items()}}
    settings: dict[str, Scalar | None] = {}
    dropped, kept = [], []
    for name in model.pipe_attributes() if len(old) else ():
        if name in (*OF_ANY_PIPE, *rule.becomes) or describes.get(name) == "site":
            continue
        values, is_system_wide = old[name].dropna(), name in system.defaults or name in system.parameters
        if name not in describes:
            if len(values):
                kept.append(name)
        elif is_new_type and describes[name] == "pipe":
            settings[name] = None
            if len(values) or is_system_wide:
                dropped.append(name)
        else:
            settings[name] = system.defaults.get(name)
            if (values != settings[name]).any():
                dropped.append(name)
            if is_system_wide and describes[name] is None:
                kept.append(name)
    return settings, dropped, kept


def check_new_pipes(place: Place, bound: BoundModel, changes: list[Change], kind_km: FloatArray) -> None:
    """Refuse a new pipe that cannot be assessed without what it dropped."""
    faults = Faults()
    lines = [line for _, tables in bound.terms for table in tables for line in table]
    for rule, kinds, dropped, _ in changes:
        chosen = kinds & (kind_km > 0)
        gaps = [gap for gap in bound.gaps if (gap.kinds & chosen).any()]
        empty = {name: chosen & pd.isna(bound.attributes[name]) for name in dropped}
        is_unlisted = any(gap.missing is None and empty.keys() & gap.attributes for gap in gaps)
        needed = [
            name
            for name in dropped
            if is_unlisted
            or any(gap.missing == name for gap in gaps)
            or any(name in case.inputs() and (fits & empty[name]).any() for case, fits in lines)
        ]
        if needed:
            text = Text(
                "{model} cannot assess the new pipe ({new}; {length}): it does not take over the old pipe's {names}.",
                model=bound.model.name,
                new=in_words(rule.becomes),
                length=km(kind_km[chosen].sum()),
                names=listing(needed, len(needed)),
            )
            remedy = Text("Give the new pipe's own values: becomes = {{ ..., {key} = ... }}.", key=needed[0])
            faults.add(fault("what-if-lacks-values", place, text, remedy))
    faults.raise_any()
