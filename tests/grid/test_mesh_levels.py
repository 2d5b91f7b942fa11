"""Tokyo's 50 m mesh, the levels that are not read, and damaged codes."""

import random
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from helpers import SOUTH, WEST, A, B, cell_box, warned

from gridrisk import InputError
from gridrisk.grid.mesh import JGD2011, Mesh
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.names import GLOSSARY
from gridrisk.ingest.layers.places import cells_of, has_mesh_codes
from gridrisk.log import Log
from gridrisk.messages import Place, Section
from gridrisk.scenario import FileLayer

GIVEN = '[systems.w]\npath = "water.csv"\nmodel = "given"\n'


def layer_and_table(codes, header="mesh", shapes=None):
    spec = FileLayer(path="a.csv")
    layer = Layer(section=Section("a"), spec=spec, grid=Mesh.of(10), folder=Path(), scratch=Path(), log=Log())
    columns, rows = [pa.chunked_array([codes])], np.arange(len(codes))
    geometry = None if shapes is None else np.array(shapes)
    return layer, Table(Place("a.csv"), GLOSSARY, [(header,)], columns, rows, geometry=geometry, crs=JGD2011)


def ledger(study, codes, header="mesh"):
    study.write("water.csv", [[header, "length_km", "damages"], *([code, 1, 1] for code in codes)])


def test_a_50m_cell_is_a_twentieth_of_the_1km_cell():
    mesh = Mesh.of(12)
    keys, valid = mesh.decode(np.array([533946110319, 533946112000, 533946110020]))
    assert valid.tolist() == [True, False, False] and mesh.encode(keys[:1]) == 533946110319
    expected = [WEST + 19 * 2.25 / 3600, SOUTH + 3 * 1.5 / 3600, WEST + 45 / 3600, SOUTH + 4 * 1.5 / 3600]
    np.testing.assert_allclose(np.ravel(mesh.bounds(keys[:1])), expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("form", ["53394611{}{}", "5339-46-11-{}-{}", "53394611-{}{}"])
def test_50m_lengths_are_summed(study, form):
    ledger(study, [form.format(*pair) for pair in (("00", "00"), ("04", "04"), ("04", "05"))])
    cells = study.assess(GIVEN).cells
    assert dict(zip(cells["cell"], cells["w_length_km"], strict=True)) == {A: 2, B: 1}


@pytest.mark.parametrize(
    ("codes", "header", "level"),
    [([533946005, 533946245], "mesh", "2 km"), ([5339461, 5339464], "mesh", "5 km"),
     ([5339461100, 5339461111, 5339461159], "mesh", "100 m"), ([5339461105, 5339461159], "L03b_001", "100 m"),
     ([A, B], "100mメッシュコード", "100 m"), ([A, B], "1/10細分区画", "100 m"),
     ([533946112341, 533946114444], "mesh", "62.5 m"),
     ([533946111111], "mesh_62.5m", "62.5 m"), ([53394611111], "50mメッシュ", "50 m")],
)  # fmt: skip
def test_other_levels_are_refused_by_name(study, codes, header, level):
    ledger(study, codes, header)
    (problem,) = study.problems(GIVEN)
    assert (problem["code"], problem["values"]["level"]) == ("mesh-level-not-read", level)


def test_codes_that_fit_both_50m_and_62m_are_not_read_in_silence(study):
    ledger(study, [533946111112])
    assert warned(study.assess(GIVEN), "62.5 m")
    ledger(study, [533946111112], "50mメッシュコード")
    assert not warned(study.assess(GIVEN), "62.5 m")


def test_polygons_have_mesh_codes_only_where_they_lie():
    assert has_mesh_codes(*layer_and_table([A], "KEY_CODE", [cell_box(0, 0)]))
    assert not has_mesh_codes(*layer_and_table(["122170001101"], "KEY_CODE", [cell_box(0, 0)]))
    assert not has_mesh_codes(*layer_and_table(["40230011211"], "KEY_CODE", [cell_box(0, 0)]))
    assert has_mesh_codes(*layer_and_table(["40230011211"], "KEY_CODE"))


def damaged(rng):
    code = list(rng.choice([A, "533946110319", "5339-46-11-1-2", "53394611", "5.339461111E+09", "533946005"]))
    for _ in range(rng.randrange(3)):
        at = rng.randrange(len(code))
        code[at : at + rng.randrange(2)] = rng.choice([*"0123456789-.,eE+_ '=５²٣\0", "9" * 25, "e999", "0x"])
    return "".join(code)


@pytest.mark.slow
def test_a_damaged_code_gives_its_own_cell_or_an_input_error(rounds=600):
    rng, read = random.Random(1), 0
    for _ in range(rounds):
        codes = [damaged(rng) for _ in range(rng.choice([1, 1, 3]))]
        try:
            mesh, keys = cells_of(*layer_and_table(codes))
        except InputError:
            continue
        read += 1
        for code, again in zip(codes, mesh.encode(keys), strict=True):
            assert not (code.isascii() and code.isdecimal()) or int(code) == again
    assert 0.1 * rounds < read < 0.9 * rounds
