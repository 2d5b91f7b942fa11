"""Residuals about a ground-motion model, given those at stations (Worden and others 2018). Any one unit will do.

A residual is `between` times the event's standard normal deviate, plus `within` times a standard normal field. The two
are kriged apart: the event term reaches every place, whereas the field decays, and so needs only the stations nearby.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import AnyArray, FloatArray, IntArray, chunks
from gridrisk.hazard.rupture import EARTH_KM

_BLOCK = 8192  # places that share a choice of stations
_CHUNK = 512  # places whose correlations with the stations are in memory together
_FELT = 1e-6  # the least correlation at which a station moves the mean
_NEAR = 0.03  # and at which it narrows the field's spread, which goes with the square
# In made-up trials, passing over the stations beyond that changed the spread by at most 0.0004 in ln.
_LEAST_VARIANCE = 1e-9  # of a station's error, so that exact stations may share a place


@dataclass(frozen=True)
class Correlation:
    """Of the field within an event. `local_share` of its variance belongs to each station or cell alone.

    The rest is correlated as max(0, gain·exp(−decay·h^power) + 1 − gain) at h km, which a call gives.

    >>> Correlation(decay=1 / 20)(np.array([0, 20.0])).round(3)
    array([1.   , 0.368])
    """

    decay: float
    local_share: float = 0.0
    power: float = 1.0
    gain: float = 1.0

    def __call__(self, distance_km: AnyArray) -> AnyArray:
        decayed: AnyArray = np.exp(-self.decay * (distance_km if self.power == 1 else distance_km**self.power))
        return decayed if self.gain == 1 else np.maximum(self.gain * decayed + 1 - self.gain, 0)


class Places(NamedTuple):
    """Stations or cells, with the standard deviations of their residuals between events and within one."""

    lon: FloatArray
    lat: FloatArray
    between: FloatArray | float
    within: FloatArray | float


def directions(lon: FloatArray, lat: FloatArray) -> FloatArray:
    """Unit vectors from the earth's centre, a row per place."""
    lon, lat = np.radians(lon), np.radians(lat)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def chords_km(one: FloatArray, other: FloatArray, dtype: type = np.float64) -> AnyArray:
    """Straight distances between two sets of directions. At 300 km they are 0.01 % short of those on the ground."""
    squares = one @ (-2 * EARTH_KM**2 * other.T)
    squares += 2 * EARTH_KM**2
    distance: AnyArray = squares.astype(dtype, copy=False)
    np.sqrt(np.abs(distance, out=distance), out=distance)
    return distance


class Blocks:
    """Places in compact groups, each of which is out of the reach of many stations."""

    def __init__(self, lon: FloatArray, lat: FloatArray) -> None:
        self.points = directions(lon, lat)
        self.members = list(self._halved(np.arange(len(lon))))

    def _halved(self, members: IntArray) -> Iterator[IntArray]:
        if len(members) > _BLOCK:
            widest = np.ptp(self.points[members[:: len(members) // 1024]], axis=0).argmax()
            order = np.argpartition(self.points[members, widest], len(members) // 2)
            for half in np.array_split(members[order], 2):
                yield from self._halved(half)
        elif len(members):
            yield members

    def gaps_km(self, members: IntArray, stations: FloatArray) -> FloatArray:
        """Per station, a distance within which none of these places lies."""
        points = self.points[members]
        centre = points.mean(axis=0)
        radius = np.linalg.norm(points - centre, axis=1).max()
        return np.asarray(EARTH_KM * np.maximum(np.linalg.norm(stations - centre, axis=1) - radius, 0))


class Kriging:
    """What the stations' residuals tell. `error` is the standard deviation of each station's own error.

    `event_mean` and `event_std` are those of the event's deviate: times `between`, they are the event term's.
    `leave_one_out` is each residual less its prediction from the other stations, and `leave_one_out_std` its spread.
    """

    def __init__(
        self, stations: Places, residuals: FloatArray, error: FloatArray | float, correlation: Correlation
    ) -> None:
        from scipy.linalg import inv

        self.stations = stations
        self.correlation = correlation
        self.points = directions(stations.lon, stations.lat)
        between, within, self.error = (
            np.broadcast_to(spread, len(residuals)) for spread in (stations.between, stations.within, error)
        )
        self.correlated_std = within * np.sqrt(1 - correlation.local_share)
        self.own_variance = correlation.local_share * within**2 + np.maximum(self.error**2, _LEAST_VARIANCE)
        self.precision = inv(self.field_covariance(np.arange(len(residuals))))  # given the event term
        self._event_weights = self.precision @ between
        self.event_std = float(1 + between @ self._event_weights) ** -0.5
        self.event_mean = self.event_std**2 * float(self._event_weights @ residuals)
        self._weights = self.precision @ (residuals - self.event_mean * between)
        diagonal = self.precision.diagonal() - (self.event_std * self._event_weights) ** 2
        self.leave_one_out: FloatArray = self._weights / diagonal
        self.leave_one_out_std: FloatArray = diagonal**-0.5

    def mean(self, cells: Places) -> FloatArray:
        """The mean residual at cells. It is quicker than `at`."""
        field = self.to_cells(Blocks(cells.lon, cells.lat), self._weights[None])[0]
        return np.asarray(cells.between * self.event_mean + cells.within * field.astype(float))

    def at(self, cells: Places) -> tuple[FloatArray, FloatArray]:
        """The mean residual at cells, and the standard deviation that is left about it."""
        from scipy.linalg import cholesky, solve_triangular

        blocks, weights = Blocks(cells.lon, cells.lat), self._scaled(np.stack([self._weights, self._event_weights]))
        kriged, explained = np.zeros((2, len(cells.lon))), np.zeros(len(cells.lon))
        for members in blocks.members:
            felt, count = self._reaching(blocks, members)
            near = felt[:count]
            factor = cholesky(self.field_covariance(near), lower=True, check_finite=False).astype(np.float32)
            scale = self._scaled(np.ones(len(self.points)))[near, None]
            for own, rho in self._correlations(blocks, members, felt):
                kriged[:, own] = weights[:, felt] @ rho
                if count:
                    whitened = solve_triangular(factor, scale * rho[:count], lower=True, check_finite=False)
                    explained[own] = np.einsum("ij,ij->j", whitened, whitened)
        field, of_event = cells.within * kriged
        variance = (self.event_std * (cells.between - of_event)) ** 2 + cells.within**2 * np.maximum(1 - explained, 0)
        return cells.between * self.event_mean + field, np.sqrt(variance)

    def between_left(self, cells: Places, blocks: Blocks) -> FloatArray:
        """How far each cell moves with one standard deviation of what is still unknown of the event term."""
        of_event = cells.within * self.to_cells(blocks, self._event_weights[None])[0]
        return np.asarray(self.event_std * (cells.between - of_event), dtype=float)

    def to_cells(self, blocks: Blocks, weights: FloatArray) -> AnyArray:
        """Per row of weights, the covariance of the standard field at each cell with the stations' weighted sum."""
        scaled = self._scaled(weights)
        sums = np.zeros((len(weights), len(blocks.points)), dtype=np.float32)
        for members in blocks.members:
            felt = self._reaching(blocks, members)[0]
            of_felt = scaled[:, felt]
            for own, rho in self._correlations(blocks, members, felt):
                sums[:, own] = of_felt @ rho
        return sums

    def to_stations(self, blocks: Blocks, weights: FloatArray) -> FloatArray:
        """The transpose of `to_cells`: the covariance of each station with the standard field's weighted sum."""
        sums = np.zeros(len(self.points))
        for members in blocks.members:
            felt = self._reaching(blocks, members)[0]
            for own, rho in self._correlations(blocks, members, felt):
                sums[felt] += rho @ weights[own]
        return self._scaled(sums).astype(float)

    def _scaled(self, weights: FloatArray) -> AnyArray:
        """Weights of covariances between the stations and the standard field, as weights of correlations."""
        return np.asarray(weights * self.correlated_std * np.sqrt(1 - self.correlation.local_share), dtype=np.float32)

    def field_covariance(self, chosen: IntArray) -> FloatArray:
        """Among these stations, with their own errors and without the event term."""
        points, std = self.points[chosen], self.correlated_std[chosen]
        covariance: FloatArray = self.correlation(chords_km(points, points))
        covariance *= std
        covariance *= std[:, None]
        np.fill_diagonal(covariance, std**2 + self.own_variance[chosen])
        return covariance

    def _reaching(self, blocks: Blocks, members: IntArray) -> tuple[IntArray, int]:
        """The stations that are felt in a block, and how many of them, which come first, are near it."""
        most = self.correlation(blocks.gaps_km(members, self.points))
        near, far = np.flatnonzero(most >= _NEAR), np.flatnonzero((most < _NEAR) & (most >= _FELT))
        return np.concatenate([near, far]), len(near)

    def _correlations(self, blocks: Blocks, members: IntArray, felt: IntArray) -> Iterator[tuple[IntArray, AnyArray]]:
        """A block's places a few at a time, each time with their correlations, a row per station."""
        stations = self.points[felt]
        for chunk in chunks(len(members), _CHUNK):
            own = members[chunk]
            yield own, self.correlation(chords_km(blocks.points[own], stations, np.float32)).T
