"""Lines are measured and cut in batches, side by side, which must not show in the result."""

import os

import numpy as np
import pyproj.network
import pytest
import shapely
from pyproj import CRS, Geod, Transformer

from gridrisk.grid.mesh import Mesh
from gridrisk.ingest.formats.offline import proj_offline
from gridrisk.ingest.layers.pipes import lines
from gridrisk.threads import in_batches, side_by_side


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)


def test_batches_give_the_same_pieces_and_each_feature_its_geodesic_length(monkeypatch):
    random = np.random.default_rng(1)
    walks = [random.normal(0, 200, (random.integers(2, 6), 2)).cumsum(axis=0) for _ in range(90)]
    shapes = np.array([shapely.MultiLineString(walks[at : at + 1 + at % 2]) for at in range(89)])

    def pieces():
        drawn, *rest = lines.cut_segments(lines.segments_of(Mesh.of(10), shapes, CRS.from_epsg(6677)))
        return drawn.ends, drawn.line, *rest

    whole = pieces()
    monkeypatch.setattr(lines, "in_batches", lambda function, count, size=0: in_batches(function, count, 7))
    batched = pieces()
    for one, other in zip(whole, batched, strict=True):
        np.testing.assert_array_equal(one, other)
    degrees = shapely.transform(shapes, Transformer.from_crs(6677, 6668, always_xy=True).transform, interleaved=False)
    metres = [Geod(ellps="GRS80").geometry_length(shape) for shape in degrees]
    np.testing.assert_allclose(np.bincount(batched[2], batched[4]) * 1000, metres, rtol=1e-7)


def test_proj_is_offline_in_every_thread():
    def is_online(_):
        return pyproj.network.is_network_enabled()

    pyproj.network.set_network_enabled(True)
    try:
        assert all(side_by_side(is_online, range(4)))
        with proj_offline():
            assert not any(side_by_side(is_online, range(4)))
    finally:
        pyproj.network.set_network_enabled(None)
