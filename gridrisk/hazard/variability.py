"""Shaking that differs from its median: spatially correlated residuals of ln PGV, and the measures that follow them."""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import AnyArray, FloatArray, IntArray, chunks, sum_by
from gridrisk.grid.base import Box, Grid, unpack
from gridrisk.hazard.conversions import SHAKING, convert, relation_for, source_of
from gridrisk.hazard.kriging import Correlation, Places
from gridrisk.messages import Words

CORRELATIONS = tomllib.loads(files(__package__).joinpath("correlations.toml").read_text("utf-8"))
_TOLERANCE = 0.002
_ROUNDING = 1e-7  # a correlation that single precision loses
_BLOCK = 2**15  # points of noise that are made and transformed together, so that they stay in the cache
_PHASES = np.exp(2j * np.pi * (np.arange(2**12) + 0.5) / 2**12).astype(np.complex64)


@dataclass(frozen=True)
class Scatter:
    """An earthquake's residuals of ln PGV before the stations are heard, and the stations that narrow them."""

    model: str  # the name under which the correlation is cited
    status: str
    source: Words
    between_ln: FloatArray | float  # per cell of the study
    within_ln: FloatArray | float
    correlation: Correlation
    stations: Places | None = None
    error_ln: FloatArray | float = 0.0  # each station's own


def correlation_named(name: str) -> Correlation:
    """One of correlations.toml, or "none".

    >>> correlation_named("jayaram-baker-2009")(np.array([0, 25.7])).round(3)
    array([1.  , 0.05])
    """
    if name == "none":
        return Correlation(decay=1.0, local_share=1.0)
    return Correlation(**{key: CORRELATIONS[name][key] for key in ("decay", "power", "gain")})


def _levelled(distance_km: FloatArray, start_km: float, end_km: float) -> FloatArray:
    """Distances as they are up to `start_km`, and then rising ever more slowly until `end_km`."""
    beyond = np.clip(distance_km - start_km, 0, end_km - start_km)
    return np.asarray(np.minimum(distance_km, end_km) - beyond**2 / (2 * (end_km - start_km)))


def complex_noise(amplitude: AnyArray, random: np.random.Generator) -> AnyArray:
    """Values whose two parts are independent and normal, with `amplitude` as their standard deviation.

    This is Box and Muller's transform, which is several times as fast as `standard_normal`. Each value takes 20 random
    bits for its radius and 12 for its phase.
    """
    words = random.integers(2**64, size=(amplitude.size + 1) // 2, dtype=np.uint64)
    bits = words.view(np.uint32)[: amplitude.size].reshape(amplitude.shape)
    level = ((bits >> 12).view(np.int32).astype(np.float32) + 0.5) * 2.0**-20
    noise = _PHASES.take(bits & 0xFFF)
    noise *= amplitude * np.sqrt(-2 * np.log(level))
    return noise


class _Band(NamedTuple):
    """Some rows of a spectrum, whose transforms have one length."""

    rows: IntArray
    amplitude: AnyArray


def _bands(amplitude: AnyArray, used: int) -> list[_Band]:
    """A spectrum's rows in blocks, shortened where that leaves the covariance of the first `used` columns as it is.

    A row is a wave from south to north. The shorter the wave, the sooner its covariance from west to east dies away,
    so most rows need next to no padding.
    """
    from scipy import fft

    width = amplitude.shape[1]
    narrow = min(fft.next_fast_len(used + used // 8, real=True), width)
    wanted = fft.rfft(amplitude.astype(float) ** 2).real
    lag = np.arange(narrow)
    power = np.maximum(fft.ifft(wanted[:, np.minimum(lag, narrow - lag)]).real, 0)
    error = np.abs(fft.fft(power).real[:, :used] - wanted[:, :used]).max(axis=1)
    order = np.argsort(error, kind="stable")
    is_short = np.cumsum(error[order]) < _ROUNDING
    bands = []
    for rows, own in ((np.sort(order[is_short]), np.sqrt(power)), (np.sort(order[~is_short]), amplitude)):
        blocks = (rows[some] for some in chunks(len(rows), 16 * (_BLOCK // (16 * own.shape[1]) + 1)))
        bands += [_Band(block, own[block].astype(np.float32)) for block in blocks]
    return bands


class CorrelatedField:
    """Standard normal values at cells, by circulant embedding: white noise filtered by FFT on a padded grid.

    A correlation that is not positive definite there has its negative eigenvalues dropped, and the padding grows while
    that matters. `error` is the largest departure from the model that is left. Where the grid would pass `most`
    points, blocks of `stride` by `stride` cells share a value, but for its local share. With `taper`, the correlation
    levels off beyond the furthest two cells, so that a study much smaller than its range needs little padding.
    """

    def __init__(
        self,
        correlation: Correlation,
        rows: IntArray,
        columns: IntArray,
        cell_km: tuple[float, float],
        most: int,
        taper: bool = False,
    ) -> None:
        from scipy import fft

        self.local_share = correlation.local_share
        place = np.stack([rows - rows.min(), columns - columns.min()])
        self.stride = int((4 * np.prod(place.max(axis=1) + 1.0) / most) ** 0.5) + 1
        place //= self.stride
        used = place.max(axis=1) + 1
        self.used = used
        self.place = place[0] * used[1] + place[1]
        step_km = np.array(cell_km[::-1]) * self.stride  # north, then east
        across_km = float(np.hypot(*(used * step_km)))
        self.error = np.inf
        padding_km = 0.0
        while self.error > _TOLERANCE:
            shape = [fft.next_fast_len(int(size)) for size in np.maximum(2 * used - 1, 2 * padding_km / step_km)]
            if padding_km and np.prod(shape) > most:
                break
            north, east = (np.abs(fft.fftfreq(size, 1 / size)) * km for size, km in zip(shape, step_km, strict=True))
            distance_km = np.hypot(north[:, None], east)
            if taper and padding_km > across_km:
                distance_km = _levelled(distance_km, across_km, padding_km)
            wanted = correlation(distance_km)
            power = np.maximum(fft.fft2(wanted).real, 0)
            power /= power.sum()
            error = float(np.abs(fft.fft2(power).real - wanted)[: used[0], : used[1]].max())
            if error < self.error:
                self.error = error
                self.amplitude = np.sqrt(power).astype(np.float32)
            padding_km = max(2 * padding_km, 1.5 * float((used * step_km).min()))
        self.bands = _bands(self.amplitude, int(used[1]))

    def draws(self, random: np.random.Generator, count: int) -> Iterator[FloatArray]:
        """Independent fields, each with one value per cell."""
        from scipy import fft

        height = len(self.amplitude)
        row, column = np.divmod(self.place, self.used[1])
        place = column * height + row
        across = np.empty((self.used[1], height), np.complex64)  # turned, so that both transforms run along rows
        for left in range(count, 0, -2):
            for rows, amplitude in self.bands:
                noise = complex_noise(amplitude, random)
                across[:, rows] = fft.fft(noise, overwrite_x=True)[:, : self.used[1]].T
            pair = fft.fft(across, overwrite_x=True).ravel()[place]  # two independent fields
            yield self._with_local(pair.real.astype(float), random)
            if left > 1:
                yield self._with_local(pair.imag.astype(float), random)

    def _with_local(self, field: FloatArray, random: np.random.Generator) -> FloatArray:
        if self.local_share:
            field *= (1 - self.local_share) ** 0.5
            field += self.local_share**0.5 * random.standard_normal(len(field))
        return field

    def covariance(self, weights: FloatArray) -> FloatArray:
        """Of each cell's value with the sum of all the values times these weights."""
        from scipy import fft

        on_grid = sum_by(self.place, weights, int(self.used.prod())).reshape(self.used)
        spectrum = fft.fft2(on_grid.astype(np.float32), self.amplitude.shape) * self.amplitude**2
        spread = fft.ifft2(spectrum, norm="forward").real
        correlated = spread[: self.used[0], : self.used[1]].ravel()[self.place].astype(float)
        return np.asarray((1 - self.local_share) * correlated + self.local_share * weights)


def field_on(grid: Grid, keys: IntArray, correlation: Correlation, taper: bool) -> CorrelatedField:
    """The field at these cells, all taken to be of the size of the one in their middle."""
    width, height = grid.cell_size_m(Box.around(keys))
    most = int(np.clip(40 * len(keys), 4e6, 16e6))
    return CorrelatedField(correlation, *unpack(keys), (width / 1000, height / 1000), most, taper)


class Shaking:
    """Median hazard values. A residual multiplies PGV, and the other measures of shaking follow through intensity."""

    def __init__(self, median: Mapping[str, FloatArray], intensity_pgv: str) -> None:
        self.median = median
        self.relation = relation_for("pgv_cms", intensity_pgv)
        source = source_of("pgv_cms", median)
        self.pgv = convert(median[source], source, "pgv_cms", intensity_pgv) if source else np.zeros(0)
        self.intensity = self.relation.to_intensity(self.pgv)

    def moved(self, residual_ln: FloatArray) -> dict[str, FloatArray]:
        """The hazard where ln PGV departs from its median by these residuals."""
        hazard = dict(self.median)
        if not len(self.pgv):
            return hazard
        pgv = self.pgv * np.exp(residual_ln)
        rise = self.relation.to_intensity(pgv) - self.intensity
        for name in hazard.keys() & SHAKING:
            if name == "intensity":
                hazard[name] = hazard[name] + rise
            elif name == "pgv_cms":
                hazard[name] = pgv
            else:
                hazard[name] = hazard[name] * 10 ** (rise / relation_for(name, self.relation.name).b)
        return hazard
