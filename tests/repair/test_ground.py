"""The damages that repair plans are made for, against closed forms. All data are made up."""

import math
import pickle
import re
from itertools import combinations

import numpy as np
import pytest
import shapely
from helpers import A, B, C, D, frame, lonlat

import gridrisk
from gridrisk import pipeline
from gridrisk.log import Log
from gridrisk.stages.collocation import collocate
from gridrisk.stages.repair.ground import prepare
from gridrisk.stages.start import start_results
from gridrisk.stages.uncertainty import uncertain_residuals

FAR = "5339461121"  # east of B, so before C by row and after D by code
TABLES = {  # km and rate per km
    "a": {A: (20, 3.0), B: (7.03, 1.0), C: (4, 2.0)},
    "b": {A: (15, 2.0), B: (30, 4.0)},
    "c": {A: (25, 5.0), B: (10, 2.0), D: (0.05, 9.0)},
}


def system(name, path, model="given"):
    toml = f'[systems.{name}]\npath = "{path}"\nmodel = "{model}"\n'
    return toml + f"[systems.{name}.repair]\ncrews = 5\nper_crew_day = 1\n"


def tables(study, systems):
    for name, cells in systems.items():
        study.write(f"{name}.csv", [["cell", "length_km", "rate_per_km"], *([at, *own] for at, own in cells.items())])
    return "".join(system(name, f"{name}.csv") for name in systems)


def lines(study, **systems):
    toml = '[grid]\ncrs = "EPSG:6677"\ncell_m = 1000\n'
    for name, pipes in systems.items():
        shapes = shapely.linestrings(np.reshape([pipe[:4] for pipe in pipes], (-1, 2, 2)).astype(float))
        frame(shapes, crs=6677, rate_per_km=[pipe[4] for pipe in pipes]).to_file(study.folder / f"{name}.gpkg")
        toml += system(name, f"{name}.gpkg")
    return toml


class Prepared:
    def __init__(self, study, toml):
        inputs, models = pipeline.read(gridrisk.load_scenario(study.scenario(toml)), Log())
        shaken, _, self.damages = pipeline._up_to_damage(inputs, models, start_results(inputs))
        self.inputs, self.groups = shaken.inputs, collocate(shaken.inputs, self.damages)[0]
        residuals, _ = uncertain_residuals(self.inputs, self.damages, shaken.scatter)
        self.ground, part = prepare(self.inputs, self.damages, self.groups, residuals)
        self.warnings = [message.code for message in part.messages]
        self.codes = inputs.grid.labels(inputs.keys).to_pylist()

    def expected_shared(self, systems):
        return self.ground.shared_segments()[tuple(sorted(map(self.ground.systems.index, systems)))][0]

    def draw(self, count, scale=None):
        self.draws = [own for task in self.ground.tasks(count) for own in self.ground.draw(task, scale)]
        assert sum(own.weight for own in self.draws) == pytest.approx(1)
        return self

    def counts(self, name):
        at = self.ground.systems.index(name)
        return np.array([np.bincount(own.cell[at], minlength=len(self.codes)) for own in self.draws])

    def shared(self, group):
        ats = [self.ground.systems.index(name) for name in group]
        return [len(set.intersection(*(set(own.works[at].segment) for at in ats)) - {-1}) for own in self.draws]

    def visits(self, at=0):
        return list(dict.fromkeys(str(self.codes[cell]) for cell in self.draws[0].cell[at]))


def eq8(length_km, rates, segment_km=0.1):
    return length_km / segment_km * math.prod(1 - math.exp(-rate * segment_km) for rate in rates)


def eq8_of_tables(group, segment_km, share=1.0, scale=(1, 1, 1)):
    times = dict(zip(TABLES, scale, strict=True))
    return sum(
        eq8(
            share * min(TABLES[name][cell][0] for name in group),
            [TABLES[name][cell][1] * times[name] for name in group],
            segment_km,
        )
        for cell in (A, B)
    )


def assert_averages(counts, expected):
    error = np.maximum(np.std(counts, axis=0), np.sqrt(expected)) / math.sqrt(len(counts))
    assert (np.abs(np.mean(counts, axis=0) - expected) <= 4 * error).all()


def assert_damages_average(own):
    for name, damage in own.damages.items():
        assert_averages(own.counts(name), np.nan_to_num(damage.damages))


@pytest.mark.parametrize(
    ("names", "segment_m", "share", "keys"),
    [
        ("ab", 100, 1, ""),
        ("abc", 100, 1, ""),
        ("abc", 1000, 1, ""),
        ("abc", 73, 0.6, 'collocated_share = 0.6\ngroups = [["a", "c"]]'),
    ],
)
def test_shared_segments_average_eq_8_and_damages_their_count(study, names, segment_m, share, keys):
    toml = tables(study, {name: TABLES[name] for name in names})
    own = Prepared(study, f"{toml}[coincidence]\n{keys}\n[repair]\nsegment_m = {segment_m}").draw(600)
    for group in [*combinations(names, 2), names]:
        expected = eq8_of_tables(group, segment_m / 1000, share)
        assert own.expected_shared(group) == pytest.approx(expected)
        assert_averages(own.shared(group), expected)
    assert_damages_average(own)
    assert not own.warnings


def test_totals_vary_as_poisson_counts_do(study):
    own = Prepared(study, tables(study, {name: TABLES[name] for name in "ab"})).draw(2000)
    for name in "ab":
        expected = sum(length * rate for length, rate in TABLES[name].values())
        assert own.counts(name).sum(axis=1).var() == pytest.approx(expected, rel=0.15)


def test_scale_multiplies_the_rates_and_draws_repeat(study):
    own = Prepared(study, tables(study, TABLES))
    scale = dict(zip(TABLES, (2, 0.5, 0), strict=True))
    own.draw(300, [scale[name] for name in own.ground.systems])
    assert_averages(own.shared("ab"), eq8_of_tables("ab", 0.1, scale=(2, 0.5, 0)))
    for name, times in scale.items():
        assert_averages(own.counts(name), times * own.damages[name].damages)
    task, copy = own.ground.tasks(30)[1], pickle.loads(pickle.dumps(own.ground))
    for one, other in zip(own.ground.draw(task), copy.draw(task, [1, 1, 1]), strict=True):
        np.testing.assert_array_equal(one.works[0].segment, other.works[0].segment)


@pytest.mark.parametrize("keys", ["", 'groups = [["a", "b"]]'])
def test_measured_lines_share_segments_even_across_a_cells_edge(study, keys):
    toml = lines(
        study,
        a=[(0, 998, 4000, 998, 6), (0, 500, 3000, 500, 1)],
        b=[(0, 1002, 4000, 1002, 4), (0, 1500, 4000, 1500, 9), (0, 503, 3000, 503, 2)],
        c=[(0, 996, 2000, 996, 8)],
    )
    own = Prepared(study, f"{toml}[coincidence]\nwithin_m = 10\n{keys}").draw(600)
    closed = {"ab": eq8(4, [6, 4]) + eq8(3, [1, 2]), "ac": eq8(2, [6, 8]), "bc": eq8(2, [4, 8])}
    for group, expected in (closed | {"abc": eq8(2, [6, 4, 8])}).items():
        assert own.expected_shared(group) == pytest.approx(expected, rel=0.002)
        assert_averages(own.shared(group), expected)
    assert_damages_average(own)


def test_shared_segments_give_way_where_they_would_exceed_the_damages(study):
    a = [(0, y, 1000, y, 50) for y in (498, 502)]
    b = [(0, 500, 1000, 500, 1), *((1000, y, 2000, y, 0) for y in (498, 500, 502))]
    own = Prepared(study, lines(study, a=[*a, (1000, 501, 2000, 501, 0)], b=b) + "[coincidence]\nwithin_m = 10")
    assert eq8(2, [50, 1]) > 1.8
    assert own.expected_shared("ab") == pytest.approx(1, rel=0.002)
    assert own.warnings == ["fewer-shared-segments"]
    assert_damages_average(own.draw(600))


def test_a_table_lies_beside_measured_lines_as_the_paper_assumes(study):
    for name, row, rate in (("a", 0.5, 6), ("b", 0.51, 4)):
        line = shapely.LineString([lonlat(0.1, row), lonlat(0.9, row)])
        frame([line], rate_per_km=[rate]).to_file(study.folder / f"{name}.gpkg")
    toml = system("a", "a.gpkg") + system("b", "b.gpkg") + tables(study, {"c": {A: (0.1, 5)}})
    own = Prepared(study, toml + '[coincidence]\nwithin_m = 10\ngroups = [["a", "b"]]')
    assert own.expected_shared("abc") == pytest.approx(eq8(0.1, [6, 4, 5]))
    assert own.expected_shared("ab") == pytest.approx(eq8(own.damages["a"].length_km.sum(), [6, 4]))
    assert own.warnings == ["repair-collocation-assumed"]


def test_cells_go_by_km_per_damage_and_then_by_code(study):
    cells = {A: (30, 9.0), FAR: (70, 0.7), D: (110, 0.7), C: (130, 0.7), B: (90, 0.5)}
    assert Prepared(study, tables(study, {"a": cells})).draw(1).visits() == [B, C, D, FAR, A]


def test_cells_go_first_then_by_people_per_damage_and_unknown_last(study):
    study.write("people.csv", [["cell", "population"], [A, ""], [B, 100], [C, 900], [D, 0], [FAR, 1]])
    frame([shapely.Point(lonlat(2.5, 0.5))]).to_file(study.folder / "shelters.gpkg")
    toml = tables(study, {"a": {A: (30, 1), B: (30, 1), C: (300, 1), D: (30, 1), FAR: (30, 1)}})
    toml += '[population]\npath = "people.csv"\n[repair]\nfirst = "shelters.gpkg"'
    assert Prepared(study, toml).draw(1).visits() == [FAR, B, C, D, A]


def test_a_segments_damages_stay_together_at_no_favoured_place(study):
    own = Prepared(study, tables(study, {"a": {A: (20, 8)}, "b": {A: (20, 5)}})).draw(200)
    places = []
    for drawn in own.draws:
        segment = drawn.works[0].segment
        runs = segment[(np.diff(segment, prepend=-1) != 0) & (segment >= 0)]
        assert len(runs) == len(set(runs))
        places.append((np.flatnonzero(segment >= 0).mean() + 0.5) / len(segment))
    assert np.mean(places) == pytest.approx(0.5, abs=0.01)


def test_kinds_follow_their_damages_and_unassessed_pipe_has_none(study):
    rows = [[A, 100, 10, 3], [A, 600, 40, 0.25], [A, 900, 5, 0], [B, 100, 1, 1], [B, 600, 9, 1], [C, 100, 50, ""]]
    study.write("a.csv", [["cell", "diameter_mm", "length_km", "rate_per_km"], *rows])
    own = Prepared(study, system("a", "a.csv")).draw(300)
    diameter = own.inputs.pipes["a"].kinds["diameter_mm"].to_numpy()
    for cell, diameter_mm, length_km, rate in rows:
        at = [str(code) for code in own.codes].index(cell)
        counts = [((drawn.cell[0] == at) & (diameter[drawn.kind[0]] == diameter_mm)).sum() for drawn in own.draws]
        assert_averages(counts, length_km * (rate or 0))


def test_too_many_damages_are_refused(study):
    own = Prepared(study, tables(study, TABLES))
    with pytest.raises(gridrisk.InputError, match="damages to repair"):
        own.draw(1, [1e6, 1, 1])


def uncertain(study, realisations, keys, length_km=200):
    study.write("a.csv", [["cell", "material", "length_km"], *([at, "cast_iron", length_km] for at in (A, B, C))])
    toml = "[hazard.pgv_cms]\nvalue = 60\n" + system("a", "a.csv", "ala-2001") + system("b", "a.csv", "ala-2001")
    return f"{toml}[uncertainty]\nrealisations = {realisations}\n{keys}"


@pytest.mark.parametrize("count", [400, 150])
def test_under_uncertainty_a_linear_model_rises_by_the_lognormal_mean(study, count):
    own = Prepared(study, uncertain(study, 400, "between_ln = 0.48\nwithin_ln = 0.36\nmodel_ln = { b = 0.5 }"))
    weight = [drawn.weight for drawn in own.draw(count).draws]
    assert len(weight) == count
    for name, variance in (("a", 0.6**2), ("b", 0.6**2 + 0.5**2)):
        expected = own.damages[name].damages.sum() * math.exp(variance / 2)
        assert weight @ own.counts(name).sum(axis=1) == pytest.approx(expected, rel=0.06)


def test_the_earthquakes_are_those_of_uncertainty(study):
    toml = uncertain(study, 9, "between_ln = 0.5\nwithin_ln = 0.5\nmodel_ln = { b = 0.5 }", length_km=20_000)
    own = Prepared(study, toml).draw(100)
    plain = study.assess(re.sub(r"\[systems.\w.repair][^[]*", "", toml))
    weight = [drawn.weight for drawn in own.draws]
    for name in "ab":
        assert weight @ own.counts(name) == pytest.approx(plain.cells[f"{name}_uncertain_mean"].to_numpy(), rel=0.02)


def test_a_few_of_many_earthquakes_are_weighted_fairly(study):
    quakes = Prepared(study, uncertain(study, 900, "between_ln = 0.5")).ground.quakes
    means = []
    for seed in range(100):
        part = quakes.part(20, np.random.default_rng(seed))
        assert sum(map(len, part.values())) == 20
        means.append(sum(own @ quakes.strata[at][1].deviate[: len(own)] for at, own in part.items()))
    assert np.mean(means) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("rate", [0, 5])
def test_systems_that_never_meet_share_nothing(study, rate):
    toml = lines(study, a=[(0, 100, 900, 100, rate)], b=[(0, 500, 900, 500, rate)], c=[(0, 1500, 900, 1500, rate)])
    for keys in ("[coincidence]\nwithin_m = 10", "[coincidence]\nwithin_m = 10\n[uncertainty]\nrealisations = 100"):
        own = Prepared(study, toml + keys).draw(100)
        assert all((work.segment == -1).all() for drawn in own.draws for work in drawn.works)
        assert_damages_average(own)
