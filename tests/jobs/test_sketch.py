"""The light map of a scenario, and the short list of CRSs. Plane zone IX has its origin at 36°N, 139°50'E."""

import json

import numpy as np
import pyogrio.raw
import pytest
import shapely

from gridrisk import InputError
from gridrisk.jobs.sketch import drawings, sketch
from gridrisk.jobs.sketch.crs_choices import crs_candidates, landing

pytestmark = pytest.mark.filterwarnings("ignore:'crs' was not provided")

CRS_OF_WATER = ("systems", "water", "crs")
WATER = '[systems.water]\npath = "pipes.shp"\nmodel = "jwwa-1998"\n'
ZONES = '[zones]\npath = "town.geojson"\ncolumn = "name"\n'
IN_ZONE_IX = [(-10_000, -35_000), (-9_000, -35_000)]
ON_EARTH = 139 + 50 / 60 - 10 / 90.5, 36 - 35 / 110.95  # by the km in a degree there


def write_pipes(folder, *lines):
    shapes = shapely.to_wkb(shapely.linestrings(lines))
    pyogrio.raw.write(
        folder / "pipes.shp", shapes, [np.full(len(lines), "X1", object)], ["material"], geometry_type="LineString"
    )


def write_town(study, *bounds):
    feature = {"type": "Feature", "properties": {"name": "Town"}, "geometry": shapely.box(*bounds).__geo_interface__}
    study.write("town.geojson", json.dumps({"type": "FeatureCollection", "features": [feature]}))


def by_role(path):
    return {layer.role: layer for layer in sketch(path)}


def test_layers_are_drawn_in_spite_of_faults(study):
    write_pipes(study.folder, IN_ZONE_IX)
    write_town(study, 139.7, 35.66, 139.76, 35.7)
    quake = '[earthquake]\nhypocentre = [139.5, 35.5, 10]\nstations = "gone.csv"\n'
    layers = by_role(
        study.scenario(f'nonsense = 1\n{WATER}crs = "EPSG:6677"\n{ZONES}{quake}[hazard.pl]\npath = "gone.tif"')
    )
    assert layers.keys() == {"pipes", "zones", "epicentre"}
    assert layers["pipes"].lines[0][:2] == pytest.approx(ON_EARTH, abs=3e-4)
    assert layers["zones"].names == [("Town", 139.73, 35.68)]
    assert layers["epicentre"].points == [[139.5, 35.5]]


def test_a_layer_with_no_crs_is_not_placed(study):
    write_pipes(study.folder, [(139.7, 35.6), (139.8, 35.6)])
    assert sketch(study.scenario(WATER)) == []


def test_mesh_codes_are_drawn_as_cells(study):
    study.write("water.csv", "mesh,material,length_km\n53394611,DIP,1\n")
    [ring] = by_role(study.scenario('[systems.water]\npath = "water.csv"'))["pipes"].rings
    assert (min(ring[::2]), min(ring[1::2]), max(ring[::2])) == pytest.approx((139.7625, 35.675, 139.775))


def test_many_pipes_are_a_sample_that_says_so(study, monkeypatch):
    monkeypatch.setattr(drawings, "MOST_SHAPES", 10)
    write_pipes(study.folder, *([(x, 0), (x, 50)] for x in range(100)))
    pipes = by_role(study.scenario(WATER + "crs = 6677"))["pipes"]
    assert (len(pipes.lines), str(pipes.label)) == (10, "water (a sample)")


@pytest.mark.parametrize("is_swapped", [False, True])
def test_the_zone_that_lands_on_the_town_leads(study, is_swapped):
    write_pipes(study.folder, [point[::-1] if is_swapped else point for point in IN_ZONE_IX])
    write_town(study, 139.7, 35.66, 139.76, 35.7)
    path = study.scenario(WATER + ZONES)
    found = crs_candidates(path, CRS_OF_WATER)
    assert [(own.code, own.is_swapped) for own in found.choices if own.fits] == [
        (6677, is_swapped),
        (30169, is_swapped),
    ]
    assert "Saitama" in str(found.choices[0].name)
    assert str(found.choices[-1].where).endswith("km from your other layers")
    assert "450 m" in str(found.notes[-1])
    assert landing(path, CRS_OF_WATER, 6677, is_swapped)[1].lines[0][:2] == pytest.approx(ON_EARTH, abs=3e-4)


def test_with_nothing_to_go_by_the_maker_must_be_asked(study):
    write_pipes(study.folder, IN_ZONE_IX)
    found = crs_candidates(study.scenario(WATER + '[hazard.pl]\npath = "pipes.shp"\ncrs = 6677'), CRS_OF_WATER)
    assert {6670, 6677} <= {own.code for own in found.choices} <= set(range(6669, 6688))
    assert not any(own.fits or own.where for own in found.choices)
    assert "cannot tell these apart" in str(found.notes[0])


@pytest.mark.parametrize(("lon", "lat", "codes"), [(139.7, 35.6, [6668, 4326, 4301]), (-123.9, 46, [4326])])
def test_degrees_have_only_the_datums_of_their_place(study, lon, lat, codes):
    write_pipes(study.folder, [(lon, lat), (lon + 0.01, lat)])
    assert [own.code for own in crs_candidates(study.scenario(WATER), CRS_OF_WATER).choices] == codes


def test_a_local_system_is_found_across_the_date_line(study):
    """The Fiji Map Grid has (2,000 km, 4,000 km) at 178°45'E, 17°S, where a degree of longitude is 106.5 km."""
    write_pipes(study.folder, [(2_140_000, 4_000_000), (2_141_000, 4_000_000)])
    write_town(study, -179.99, -17.1, -179.9, -16.9)
    first = crs_candidates(study.scenario(WATER + ZONES), CRS_OF_WATER).choices[0]
    assert (first.code, first.fits) == (3460, True)


def test_a_grid_is_offered_the_utm_zone_of_the_pipes(study):
    write_pipes(study.folder, [(-123.9, 46), (-123.91, 46)])
    assert crs_candidates(study.scenario(WATER + "crs = 4326"), ("grid", "crs")).choices[0].code == 32610


@pytest.mark.parametrize(("code", "words"), [(1, "not a known"), (5703, "does not place"), (4326, "no place on Earth")])
def test_a_typed_code_may_be_refused(study, code, words):
    write_pipes(study.folder, IN_ZONE_IX)
    with pytest.raises(InputError, match=words):
        landing(study.scenario(WATER), CRS_OF_WATER, code, False)
