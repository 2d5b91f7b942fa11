"""The Poisson-binomial distribution of a total over cells, by inverting its characteristic function.

With w = e^(iθ) − 1, the logarithm of that function is Σ n·log(1 + p·w), a power series in w whose coefficients are
the power sums Σ n·pᵏ. Its modulus is at most exp(−variance·|w|²/2), so a large total needs only small w, where the
series converges fast. A small total has few large p, and those are multiplied out directly. The cost is linear in the
cells, and cumulative probabilities are within 1e-8 of exact.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridrisk.arrays import FloatArray, IntArray, chunks
from gridrisk.threads import BATCH

_NEGLIGIBLE = 30.0  # e^-30


@dataclass(frozen=True)
class CountDistribution:
    """`pmf[i]` is the chance of exactly `first + i`; counts outside that window are negligible."""

    mean: float
    std: float
    first: int
    pmf: FloatArray

    def quantile(self, level: float) -> int:
        """The least count whose cumulative probability reaches `level`."""
        return self.first + int(np.searchsorted(np.cumsum(self.pmf), level - 1e-10))


def split_segments(segments: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The whole segments in N, and the share of one that is left."""
    whole = np.floor(segments + 1e-9)
    return whole, np.maximum(segments - whole, 0)


def _trials(segments: FloatArray, chance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The numbers of trials that can succeed, and their chances."""
    whole, rest = split_segments(segments)
    rest *= chance
    live = (whole > 0) & (chance > 0)
    whole, rest = whole[live], rest[rest > 0]
    return np.concatenate([whole, np.ones(len(rest))]), np.concatenate([chance[live], rest])


def _moments(n: FloatArray, p: FloatArray) -> FloatArray:
    """The mean and the variance of the successes."""
    return np.array([(n * p).sum(), (n * p * (1 - p)).sum()])


def count_distribution(segments: ArrayLike, probability: ArrayLike) -> CountDistribution:
    """Total coincidences over independent cells, each ⌊N⌋ trials of p and one of (N − ⌊N⌋)·p.

    >>> total = count_distribution([2], [0.5])
    >>> total.mean, total.pmf[:3].round(9)
    (1.0, array([0.25, 0.5 , 0.25]))
    >>> count_distribution([], []).quantile(0.95)
    0
    """
    count, chance = np.broadcast_arrays(np.atleast_1d(np.asarray(segments, float)), np.asarray(probability, float))
    if not ((count >= 0) & (chance >= 0) & (chance <= 1)).all():
        raise ValueError("Segments must be 0 or more and probabilities from 0 to 1; leave unknown cells out")
    batches = [(count[own], chance[own]) for own in chunks(len(count), BATCH)]
    mean, variance = map(float, sum((_moments(*_trials(*batch)) for batch in batches), np.zeros(2)))

    reach = int(8 * variance**0.5) + 16
    first = max(int(mean) - reach, 0)
    size = 2 * reach
    angle = 2 * np.pi * np.arange(reach + 1) / size
    angle = angle[variance * (1 - np.cos(angle)) < _NEGLIGIBLE]
    w = np.expm1(1j * angle)

    spectrum, certain = np.ones_like(w), 0.0
    for batch in batches:
        n, p = _trials(*batch)  # made again, since keeping them all would set the peak memory of a large run
        likely = p > 0.5  # counted as certain, less their rare failures
        certain += n[likely].sum()
        spectrum *= _product(n[~likely], p[~likely], w) * np.conj(_product(n[likely], 1 - p[likely], w))
    spectrum *= np.exp(1j * angle * (certain - first))
    return CountDistribution(mean, variance**0.5, first, np.maximum(np.fft.irfft(np.conj(spectrum), size), 0))


def draw_counts(
    whole: FloatArray, rest: FloatArray, probability: FloatArray, luck: FloatArray, random: np.random.Generator
) -> tuple[FloatArray, IntArray, FloatArray]:
    """Per cell, the chance of at least one coincidence; and, drawn by those chances, the cells hit and their counts.

    `whole` and `rest` are the cells' segments as `split_segments` gives them, and `luck` is uniform from 0 to 1.
    """
    p = np.minimum(probability, 1 - 1e-15)
    miss = np.log1p(-p)
    of_rest = rest * p
    any_chance = np.expm1(whole * miss)  # so far, minus the chance that a whole segment is hit
    any_chance *= of_rest - 1
    any_chance += of_rest
    hit = np.flatnonzero(luck < any_chance)
    left = whole[hit] - np.floor(np.log1p(-luck[hit]) / miss[hit]) - 1  # whole segments after the first that is hit
    in_whole = random.binomial(left.clip(0).astype(np.int64), p[hit])
    in_rest = random.random(len(hit)) < of_rest[hit]
    more = np.where(left >= 0, in_whole + in_rest, 0)  # none if the first to be hit is the last, partial one
    return any_chance, hit, (1 + more).astype(float)


def _product(n: FloatArray, p: FloatArray, w: np.ndarray) -> np.ndarray:
    """Π (1 + p·w)ⁿ, for p up to one half."""
    if not len(p):
        return np.ones_like(w)
    widest = float(np.abs(w[-1]))
    direct = p * widest > 0.5
    product = np.prod((1 + np.outer(w, p[direct])) ** n[direct], axis=1)
    p = p[~direct]
    term = n[~direct] * p
    sums = [0.0]  # the coefficients of the logarithm's series in -w
    while (total := float(term.sum())) * widest ** len(sums) > 1e-13:
        sums.append(-total / len(sums))
        term *= p
    return np.asarray(product * np.exp(np.vander(-w, len(sums), increasing=True) @ sums))
