"""Coincident damage to collocated pipes, after Nojima."""

from gridrisk.coincidence.distribution import CountDistribution, count_distribution
from gridrisk.coincidence.nojima import (
    binomial_pmf,
    coincidence_rate,
    expected_segments,
    poisson_mean,
    poisson_pmf,
    segment_probability,
)

__all__ = [
    "CountDistribution",
    "binomial_pmf",
    "coincidence_rate",
    "count_distribution",
    "expected_segments",
    "poisson_mean",
    "poisson_pmf",
    "segment_probability",
]
