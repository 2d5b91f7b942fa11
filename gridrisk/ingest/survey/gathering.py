"""From what each file seems to hold to the tables of one scenario, with no kind of system twice."""

from collections.abc import Iterable
from dataclasses import replace

import shapely

from gridrisk.ingest.survey import earthquake, totals
from gridrisk.ingest.survey.proposal import BOUNDARY, ONE_AREA, UNNAMED_AREAS, OpenLine, Proposal
from gridrisk.messages import Text

_JOINED: OpenLine = ("", Text("these are read as parts of one; remove any that repeats another or does not belong"))


def gather(by_path: dict[str, list[Proposal]]) -> list[Proposal]:
    """One proposal per table, with its `path`. Parts of one file are joined first, and then files of one shape."""
    whole_files = [
        replace(proposal, keys={"path": [path]} | proposal.keys)
        for path, proposals in by_path.items()
        for proposal in _joined(map(_with_list_of_layers, proposals), "layer")
    ]
    found = _each_once(_joined(_with_outlines_apart(whole_files), "path"))
    totals.settle(found)
    return earthquake.settle(found)


def _with_outlines_apart(proposals: list[Proposal]) -> list[Proposal]:
    """Beside a file of several named zones, a single area is more likely the outline of them all."""
    if not any(own.section == "zones" and not own.family for own in proposals):
        return proposals
    doubt = Text("one area beside the zones; should pipes outside it be left out? Or is it one more zone?")
    for own in proposals:
        if own.family == ONE_AREA:
            own.section, own.doubt = BOUNDARY, doubt
            del own.keys["column"]
    return proposals


def _with_list_of_layers(proposal: Proposal) -> Proposal:
    listed = {"layer": [proposal.keys["layer"]]} if "layer" in proposal.keys else {}
    return replace(proposal, keys=proposal.keys | listed)


def _joined(proposals: Iterable[Proposal], key: str) -> list[Proposal]:
    """Proposals that differ only in the list under `key` become one."""
    found: list[Proposal] = []
    for proposal in proposals:
        twin = next((other for other in found if _are_parts(other, proposal, key)), None)
        if twin is None:
            found.append(proposal)
        elif more := [name for name in proposal.keys.get(key, ()) if name not in twin.keys[key]]:
            twin.keys[key] += more
            twin.questions = list(dict([_JOINED, *proposal.questions, *twin.questions]).items())
    return found


def _are_parts(one: Proposal, other: Proposal, key: str) -> bool:
    if key == "path" and one.section == "systems.pipes":  # files of an unknown kind may be of different systems
        return False
    if one.family != other.family:
        return False
    if one.bounds and other.bounds:  # tiles lie side by side; rasters of one place are alternatives
        own, next_to = shapely.box(*one.bounds), shapely.box(*other.bounds)
        if own.intersection(next_to).area > 0.5 * min(own.area, next_to.area):
            return False
    return (one.section, one.doubt, one.keys | {key: None}) == (other.section, other.doubt, other.keys | {key: None})


def _each_once(proposals: list[Proposal]) -> list[Proposal]:
    """A second table for one layer or one kind of system stays a comment, lest water coincide with water."""
    live: set[str] = set()
    for proposal in sorted(proposals, key=lambda own: own.section == "systems.pipes" or own.family == UNNAMED_AREAS):
        if proposal.doubt:
            continue
        may_be_water = proposal.section == "systems.pipes" and "systems.water" in live
        if proposal.section not in live and not may_be_water:
            live.add(proposal.section)
        elif proposal.section.startswith("systems."):
            proposal.doubt = Text("another system? If these are more pipes of one above, add them to its path instead")
        else:
            proposal.doubt = Text("another file for the same layer")
    return proposals
