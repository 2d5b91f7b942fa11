"""What replacing pipe would gain."""

from typing import NotRequired

from typing_extensions import TypedDict

from gridrisk.summary.spread import Spread


class DemandStep(TypedDict):
    """Demand served at once, in the first of the hydraulics' `realisations`, less any that failed for some plan.

    `bore_times_rate` is that of as many km chosen by bore area times damage rate. `advantage` is `served` less that,
    in the same realisations.
    """

    realisations: int
    served: Spread
    bore_times_rate: Spread
    advantage: Spread


class StrengtheningStep(TypedDict):
    """`most_damaged_first` is the mean service if as many km were chosen by their damage rate alone.

    When the ranking is on demand served, the first and the last step and at least every other one have `demand`.
    """

    links: int
    replaced_km: float
    service_ratio: Spread
    most_damaged_first: float
    demand: NotRequired[DemandStep]
