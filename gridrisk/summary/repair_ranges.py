"""The crews that would meet a target day, and the plausible ranges of the repair figures."""

from typing import Literal

from typing_extensions import TypedDict

from gridrisk.summary.plausible import Plausible


class PlausibleDays(TypedDict):
    """The days at each end of the plausible range. `high` is null if that end has too many damages to simulate."""

    low: float
    high: float | None


class PlausibleCrews(TypedDict):
    """The crews needed at each end of the plausible range.

    An end is null if no number meets the target there, or if it has too many damages to simulate.
    """

    low: int | None
    high: int | None


class CrewsNeeded(TypedDict):
    """A constant number of crews, all at work from the start day. It is null if no number meets the target.

    `zones` divides it where crews are per zone. `waited_for` is given under `joint`, for a system that waits: how few
    crews of the other systems let this one meet the target, though they miss it themselves.
    """

    crews: int | None
    zones: dict[str, int] | None
    waited_for: dict[str, int] | None
    plausible: PlausibleCrews | None


class PlanCrews(TypedDict):
    systems: dict[str, CrewsNeeded]


class RepairTarget(TypedDict):
    """Per plan, a set of crews with which every system's mean last day is no later than `day`."""

    day: float
    realisations: int
    plans: dict[str, PlanCrews]


class RepairRanges(TypedDict):
    """The plausible ranges of one system's figures under one plan. `mean_day` is null if no damage was drawn."""

    mean_day: PlausibleDays | None
    last_day: PlausibleDays
    day_back: dict[str, PlausibleDays]
    crew_days_worked: Plausible
    cost: Plausible | None


class PlanRanges(TypedDict):
    systems: dict[str, RepairRanges | None]


class RepairPlausible(TypedDict):
    """The figures with every system's rates divided and multiplied by its error factor, and the crews as given.

    A system is null if its error is unknown, or that of a system that it waits for. The ranges are `around` the
    figures for the models' rates, or with [uncertainty] around the mean over its realisations.
    """

    around: Literal["model_rates", "uncertainty_mean"]
    plans: dict[str, PlanRanges]
