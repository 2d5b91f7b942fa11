"""Damages .inp files at random, then reads and solves them: python fuzz_epanet.py FOLDER FIRST_SEED COUNT [FILE ...]

Anything but a result or an InputError ends the process, with its seed printed last and its file left in the folder.
"""

import faulthandler
import random
import re
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from gridrisk import InputError
from gridrisk.ingest.formats.epanet import read_inp
from gridrisk.ingest.formats.epanet_rewrite import for_solver
from gridrisk.ingest.formats.files import File
from gridrisk.ingest.formats.reading import Reading
from gridrisk.ingest.layers.names import GLOSSARY
from gridrisk.messages import Section
from gridrisk.network.breakage import NO_DAMAGE, Breakage, openings_of
from gridrisk.network.solver import open_solver
from gridrisk.network.tanks import hours_to_empty

# Made up, with every kind of node, link and line.
NETWORK = """[TITLE]
Made up
[JUNCTIONS]
a 0 1 day
b 2 1
c 1 2
d 0 1
e 0 1
f 0 1 ;far
g 0
h
[RESERVOIRS]
r 30 day
[TANKS]
t 40 3 1 6 10 0 volume YES
u 35 3 1 6 10 0 * NO
[PIPES]
1 a b 500 200 100 0 Open
2 b t 500 200 100 0.5
3 b c 300 150 100 CV
4 c u 300 150 100 0 Closed
5 d e 300 150 100
6 g h 300 150 100
[PUMPS]
p r a HEAD lift SPEED 1 PATTERN day
q r b POWER 2
[VALVES]
v c d 150 PRV 20 0
w e f 150 GPV loss
x b g 150 PCV 50 1 opening
y h f 100 FCV 1
[DEMANDS]
b 2 day
b 1
[EMITTERS]
e 0.1
[LEAKAGE]
1 1 0.1
[STATUS]
q Closed
4 6 Open
v 25
[PATTERNS]
day 1 1.2 0.8
1 0.9 1.1
[CURVES]
lift 20 25
loss 0 0
loss 10 2
volume 0 0
volume 8 600
opening 0 0
opening 100 100
[CONTROLS]
LINK p CLOSED IF NODE t ABOVE 5.5
LINK 5 OPEN IF NODE b BELOW 90
LINK 2 OPEN AT TIME 0:00
LINK v 22 AT CLOCKTIME 6 AM
[TIMES]
Duration 24:00
Pattern Timestep 1:00
Pattern Start 60 min
Start ClockTime 6 am
[OPTIONS]
Units LPS
Headloss H-W
Pressure METERS
Pattern day
Specific Gravity 1
Viscosity 1
Demand Multiplier 1.5
Emitter Exponent 0.5
Checkfreq 2
[END]
"""
NUMBERS = b"0 -1 0.5 7 1e-9 1e-320 1e7 1e19 1e308 -1e308".split()
WORDS = NUMBERS + b'nan inf 1:2:3:4:5 -1:00 : * " "" ; [ [END] [PIPE] [TANKS] [STATUS] %s%n'.split()
WORDS += "CV GPV PCV PSV PBV TCV HEAD POWER CLOSED DISABLED D-W C-M CMS GPM PM \0 \x1a \r 管 １０".encode().split(b" ")
WORDS += [b"x" * 2000, b"1 " * 700, b"\xff\x81"]


def mutated(data: bytes, chance: random.Random) -> bytes:
    lines = [line.split() for line in data.splitlines() if line.strip()]
    for _ in range(chance.choice([1, 1, 2, 3, 8])):
        line, other = chance.choice(lines), chance.choice(lines)
        at = chance.randrange(len(line) + 1)
        match chance.randrange(10):
            case 0:
                del line[at:]
            case 1:
                line.clear()
            case 2:
                lines.insert(chance.randrange(len(lines)), list(line))
            case 3:
                line.insert(at, chance.choice(WORDS))
            case 4:
                line[at : at + 1] = other[at : at + 1]
            case 5:
                line[at : at + 1] = [chance.randbytes(chance.randint(1, 4))]
            case 6:
                line[at : at + 1] = [chance.choice(WORDS)]
            case _:  # an extreme number, which gets as far as the solver
                if numbers := [at for at, word in enumerate(line) if at and re.fullmatch(rb"[\d.:]+", word)]:
                    line[chance.choice(numbers)] = chance.choice(NUMBERS)
    data = b"\n".join(b" ".join(line) for line in lines)
    return data[: chance.randrange(len(data))] if chance.random() < 0.05 else data


def outcome(path: Path, chance: random.Random) -> str:
    file = File(path, path.name, Section("systems", "water"))
    reading = Reading(glossary=GLOSSARY, scratch=path.parent, note=lambda *_: None)
    try:
        inp = read_inp(reading, file, drawn=chance.random() < 0.05)
        text = for_solver(inp)
        for line in text.split("\n"):
            written = line.partition(";")[0]
            assert re.fullmatch(r"[ -~]{0,1000}", written) and len(written.split()) < 40
        with open_solver(file.place, text, (0, 15)) as solver:
            link = np.sort(chance.choices(range(sum(inp.links["type"] == "pipe")), k=3))
            sizes = np.full(len(inp.links), 1e-3)
            breakage = Breakage(link, np.array([0, 0.5, 1]), np.array([0, 1, 0], bool))
            solver.damage(openings_of(breakage, sizes, sizes), np.arange(len(inp.nodes)) == 1)
            hours_to_empty(solver)
            with solver.discharging(0, 0.01), solver.emptied(np.ones(len(solver.tanks), bool)):
                solutions = [solver.solve()[0]]
            solver.damage(openings_of(NO_DAMAGE, sizes, sizes), np.zeros(len(inp.nodes), bool))
            solutions.append(solver.solve()[0])
    except InputError as error:
        assert error.text("ja")
        return error.messages[0].code
    assert all(np.isfinite(values).all() for solution in filter(None, solutions) for values in solution)
    return "solved" if solutions[1] else "unsolved"


if __name__ == "__main__":
    folder, first, count, *files = sys.argv[1:]
    originals = [Path(name).read_bytes() for name in files] or [NETWORK.encode()]
    path, outcomes = Path(folder, "fuzz.inp"), Counter()
    faulthandler.enable()
    for seed in range(int(first), int(first) + int(count)):
        print(seed, flush=True)
        faulthandler.dump_traceback_later(60, exit=True)
        chance = random.Random(seed)
        path.write_bytes(mutated(chance.choice(originals), chance))
        outcomes[outcome(path, chance)] += 1
    print(dict(outcomes))
