"""EPANET, through epanet-plus. Everything in and out is in metres and m³/s."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from gridrisk.arrays import BoolArray, FloatArray, IntArray, run_starts
from gridrisk.errors import InputError, fault
from gridrisk.messages import Place, Question, Section, Text, Words, listing
from gridrisk.network.breakage import Openings
from gridrisk.network.splicing import Splicer

HOW_TO_INSTALL = 'pip install ".[hydraulics]"'
_GALLON, _DAY = 0.003785411784, 86_400
# m³/s in each of EPANET's flow units, by its code: CFS, GPM, MGD, IMGD, AFD, LPS, LPM, MLD, CMH, CMD, CMS
_FLOW = [0.3048**3, _GALLON / 60, 1e6 * _GALLON / _DAY, 4546.09 / _DAY, 1233.48184 / _DAY, 1e-3, 1e-3 / 60]
_FLOW += [1000 / _DAY, 1 / 3600, 1 / _DAY, 1]
_PSI_PER_M = 0.4333 / 0.3048  # EPANET's own constant
# Trials, damping limit, and the trial after which statuses are left alone until the flows settle.
_PLAIN = (45, 0.0, 10)
_DAMPED = (300, 10.0, 10)  # can settle with an opening under pressure still shut, so plain trials must finish it
_ATTEMPTS = (_PLAIN, _DAMPED, (500, 0.0, 500), (1000, 0.1, 50))
_ATTEMPTS_LATER = ((30, 0.0, 10), (100, 10.0, 10))
_ACCURACY = 1e-3
_ACCURACY_LATER = 1e-2
_STAND_IN = re.compile(r"\b[NLPC]\d+\b|\[\?\d+\]|\?")  # for an ID, an unknown section or a faulty word
_ONE_AT_A_TIME = Lock()  # the library keeps state per process


class Solution(NamedTuple):
    head_m: FloatArray  # pressure head
    delivered: FloatArray
    demanded: FloatArray
    closed: BoolArray  # per link: closed or parted anywhere along it


def is_installed() -> bool:
    return find_spec("epanet_plus") is not None


def ask_to_skip(network: Section) -> Question:
    """The question that turns a network's hydraulics off."""
    return network.ask("hydraulics", choices={False: Text("leave out the hydraulics")})


class _OtherExponentError(RuntimeError):
    """The file's own emitters cannot share an exponent with leaks."""


@contextmanager
def open_solver(origin: Place, text: str, heads_m: tuple[float, float]) -> Iterator["Solver"]:
    """A solver for the file's first instant. Demand is met not at all at the first head, and fully from the second.

    `text` is never the user's own. It has stand-ins for the IDs, with nodes and links in the user's order.
    After a ";", each line has the number and the words of the user's line, which only our messages use.
    """
    from epanet_plus import EpanetAPI

    with _ONE_AT_A_TIME:
        api = EpanetAPI(ignore_error_codes=[1, 2, 3, 4, 5, 6])
        try:
            _open(api, text, os.devnull)
            solver = Solver(api, text, heads_m)
        except RuntimeError as error:
            api.close()  # once only: a second close frees its memory twice
            raise _refusal(origin, api, text, error) from None
        try:
            yield solver
        finally:
            api.closeH()
            api.close()


def _open(api: Any, text: str, report: str) -> None:
    api.openfrombuffer(re.sub(r";.*", "", text), "network.inp", report, "")


class _Complaint(NamedTuple):
    number: str
    reason: str  # in EPANET's English
    row: int | None  # of the user's file
    line: str


def _refusal(origin: Place, api: Any, text: str, error: RuntimeError) -> InputError:
    """The fault for a file that cannot be opened. EPANET's numbers and the file's own lines serve in any language."""
    remedy = Text("Mend it, or set hydraulics = false.")
    questions = [ask_to_skip(origin.section / "network")] if origin.section else []
    if isinstance(error, _OtherExponentError):
        words = Text("EPANET refuses this file: its emitters have an exponent other than 0.5, which leaks need.")
        return fault("emitter-exponent", origin, words, remedy, *questions)
    found = list(_complaints(_report(api, text) + f"\n{error}", text))
    complaints = ([complaint for complaint in found if complaint.row] or found)[:3]
    reasons: list[Words] = [
        Text('error {number} at "{line}"', number=number, line=line) if line else Text("error {number}", number=number)
        for number, _, _, line in complaints
    ]
    words = Text(
        "EPANET refuses this file: {reasons}", reasons=listing(dict.fromkeys(reasons)) or Text("no reason given")
    )
    detail = "; ".join(dict.fromkeys(complaint.reason for complaint in complaints)) or str(error)
    place = origin.at(line=complaints[0].row) if complaints else origin
    return fault("epanet-refuses", place, words, remedy, *questions, detail=detail)


def _report(api: Any, text: str) -> str:
    """EPANET names the faulty lines only in its report file."""
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        report = Path(folder, "report")
        report.touch()
        with suppress(RuntimeError):
            _open(api, text, str(report))
            api.openH()  # checks tanks, pumps, curves and unconnected nodes
            api.closeH()
        api.close()
        return report.read_text("utf-8", errors="replace")


def _complaints(report: str, text: str) -> Iterator[_Complaint]:
    """The errors in a report, each traced to the user's line by the line that it echoes or the stand-in it names."""
    notes: dict[str, str] = {}
    section = ""
    for line in text.split("\n"):
        written, _, note = line.partition(";")
        if written.startswith("["):
            section = written
        notes.setdefault(f"{section} {written}", note)
        notes.setdefault(written.partition(" ")[0], note)
    for number, reason, following in re.findall(r"Error (\d+): *(.*)(?=\n? *(.*))", report):
        if echoed := re.fullmatch(r"(.*) in (\[\w+\]) section:", reason):
            reason, note = echoed[1], notes.get(f"{echoed[2]} {following}", "")
        else:
            note = notes.get(named[0], "") if (named := _STAND_IN.search(reason)) else ""
        row, _, line = note.partition(" ")
        yield _Complaint(number, _STAND_IN.split(reason)[0].strip(" :"), int(row) if row else None, line)


def _option(text: str, name: str, default: float) -> float:
    """From the text, since epanet-plus 0.3.1 cuts the options that it returns to whole numbers."""
    found = re.findall(rf"\n{name} ([^;]+);", text)
    return float(found[-1] if found else default)


def _levels(text: str, tanks: list[str]) -> FloatArray:
    """Each tank's initial and lowest level. From the text, since EPANET's own can round to outside the tank."""
    section = text.partition("\n[TANKS]\n")[2].partition("\n[")[0]
    rows = (line.partition(";")[0].split() for line in section.split("\n"))
    levels = {row[0]: row[2:4] for row in rows if row}
    return np.array([levels[tank] for tank in tanks], dtype=float).reshape(-1, 2)


class Solver:
    """Nodes and links are numbered from 0, in the order of the text. EPANET counts from 1."""

    def __init__(self, api: Any, text: str, heads_m: tuple[float, float]) -> None:
        from epanet_plus import EpanetConstants

        self.api = api
        self.en = en = EpanetConstants
        is_us = api.getflowunits() < 5
        gravity = _option(text, "SPECIFIC GRAVITY", 1)
        self.flow = _FLOW[api.getflowunits()]
        self.metre = 0.3048 if is_us else 1.0
        pressure = _PSI_PER_M * gravity if is_us else 1.0  # the file's unit of pressure in one metre of head
        self.emitter = self.flow * pressure**0.5  # the m³/s that a coefficient of 1 gives at one metre of head
        api.setoption(en.EN_PRESS_UNITS, en.EN_PSI if is_us else en.EN_METERS)
        if any(api.getnodevalues(en.EN_EMITTER)) and _option(text, "EMITTER EXPONENT", 0.5) != 0.5:
            raise _OtherExponentError
        api.setoption(en.EN_EMITEXPON, 0.5)
        api.setoption(en.EN_EMITBACKFLOW, 0)  # or leaks under suction would feed the network
        api.setoption(en.EN_UNBALANCED, 0)  # so that a run can go on after a retry
        api.setoption(en.EN_ACCURACY, _ACCURACY)
        api.setdemandmodel(en.EN_PDA, heads_m[0] * pressure, heads_m[1] * pressure, 0.5)
        api.settimeparam(en.EN_DURATION, 0)
        api.setreport("MESSAGES NO")
        api.setstatusreport(0)
        api.openH()
        self.splicer = Splicer(api, en)
        self.tanks = self.splicer.tanks
        self.elevation_m = self.splicer.elevation * self.metre
        self.opened: IntArray = np.zeros(0, dtype=np.int64)  # the link of each opening
        self.levels = _levels(text, [api.getnodeid(tank + 1) for tank in self.tanks.tolist()])
        self.lowest_volume = self._of_tanks(en.EN_MINVOLUME)

    def _nodes(self, what: int) -> FloatArray:
        """One of EPANET's values for each of the file's nodes."""
        values = np.fromiter(self.api.getnodevalues(what), float)  # its _numpy twin crashes in 0.3.1
        return np.asarray(values[self.splicer.index(np.arange(self.splicer.nodes)) - 1])

    @cached_property
    def _demanded(self) -> FloatArray:
        """At the first instant, once that is solved. Damage does not change it."""
        demanded = self._nodes(self.en.EN_FULLDEMAND)
        demanded[self.splicer.junctions :] = 0  # once nodes are added, EPANET leaves those of the sources unset
        return np.asarray(demanded.clip(0) * self.flow)

    def _of_tanks(self, what: int) -> FloatArray:
        return np.array([self.api.getnodevalue(tank, what) for tank in self.splicer.index(self.tanks).tolist()])

    def damage(self, openings: Openings, cut_off: BoolArray) -> None:
        """Give the network these openings and no others. They leave the nodes that are `cut_off` with no source."""
        self.api.closeH()
        self.splicer.splice(openings, openings.discharge / self.emitter, cut_off)
        self.api.openH()
        self.opened = openings.link

    @contextmanager
    def discharging(self, node: int, discharge: float) -> Iterator[None]:
        """With one junction losing a further `discharge`·√(head in m)."""
        own = self.api.getnodevalue(node + 1, self.en.EN_EMITTER)
        self.api.setnodevalue(node + 1, self.en.EN_EMITTER, own + discharge / self.emitter)
        try:
            yield
        finally:
            self.api.setnodevalue(node + 1, self.en.EN_EMITTER, own)

    @contextmanager
    def emptied(self, empty: BoolArray) -> Iterator[None]:
        """With these tanks at their lowest level, where they give no water."""
        initial, lowest = self.levels.T
        self._fill(np.where(empty, lowest, initial))
        try:
            yield
        finally:
            self._fill(initial)

    def _fill(self, levels: FloatArray) -> None:
        for tank, level in zip(self.splicer.index(self.tanks).tolist(), levels.tolist(), strict=True):
            self.api.setnodevalue(tank, self.en.EN_TANKLEVEL, level)

    @contextmanager
    def running(self, seconds: int) -> Iterator[None]:
        """With this much time to `advance` through."""
        self.api.settimeparam(self.en.EN_DURATION, seconds)
        try:
            yield
        finally:
            self.api.settimeparam(self.en.EN_DURATION, 0)

    def advance(self, seconds: int) -> int:
        """Move on, but not past the next event. Gives the seconds taken, which are 0 at the end of the run."""
        self.api.settimeparam(self.en.EN_HYDSTEP, seconds)
        return int(self.api.nextH())

    def storage(self) -> tuple[FloatArray, FloatArray]:
        """Each tank's m³ above its lowest level, and its outflow."""
        volume = (self._of_tanks(self.en.EN_TANKVOLUME) - self.lowest_volume) * self.metre**3
        return volume, -self._of_tanks(self.en.EN_DEMAND) * self.flow

    def _converges(self, attempt: tuple[int, float, int]) -> bool:
        """Iterate from the present flows. EPANET raises no error for running out of trials."""
        api, en = self.api, self.en
        for option, value in zip((en.EN_TRIALS, en.EN_DAMPLIMIT, en.EN_MAXCHECK), attempt, strict=True):
            api.setoption(option, value)
        api.runH()
        settled = api.getstatistic(en.EN_RELATIVEERROR) <= _ACCURACY
        return bool(settled and api.getstatistic(en.EN_ITERATIONS) <= attempt[0])

    def start(self) -> tuple[bool, int]:
        """Solve the first instant: whether an attempt converges, and how many failed."""
        for failed, attempt in enumerate(_ATTEMPTS):
            with suppress(RuntimeError):  # an ill-conditioned matrix
                self.api.initH(self.en.EN_INITFLOW)
                if self._converges(attempt) and (attempt != _DAMPED or self._converges(_PLAIN)):
                    return True, failed
        return False, len(_ATTEMPTS)

    def resume(self) -> bool:
        """Solve a later instant, for the tanks' flows alone. Those settle while a dry district's heads still swing."""
        for attempt in _ATTEMPTS_LATER:
            with suppress(RuntimeError):
                if self._converges(attempt) or self.api.getstatistic(self.en.EN_RELATIVEERROR) <= _ACCURACY_LATER:
                    return True
        return False

    def solve(self) -> tuple[Solution | None, int]:
        """The first instant's solution, if there is one; and how many attempts failed."""
        en, links = self.en, self.splicer.links
        settled, failed = self.start()
        if not settled:
            return None, failed
        demanded = self._demanded
        delivered = (self._nodes(en.EN_DEMANDFLOW) * self.flow).clip(0, demanded)
        head_m = self._nodes(en.EN_HEAD) * self.metre - self.elevation_m
        if not np.isfinite([head_m, delivered, demanded]).all():  # the flows can settle though a value overflows
            return None, failed
        closed = np.fromiter(self.api.getlinkvalues(en.EN_STATUS), float) == 0
        closed[self.opened[closed[links : links + len(self.opened)]]] = True
        return Solution(head_m, delivered, demanded, closed[:links]), failed

    def flows(self) -> tuple[FloatArray, FloatArray]:
        """Per link in the last solution, the flow in at its start and the flow out at its end."""
        links = self.splicer.links
        flow = np.fromiter(self.api.getlinkvalues(self.en.EN_FLOW), float) * self.flow
        last = np.flatnonzero(np.roll(run_starts(self.opened), -1))
        at_end = flow[:links].copy()
        at_end[self.opened[last]] = flow[links + last]
        return flow[:links], at_end
