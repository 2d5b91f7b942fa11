"""The restoration curves. Each plan's line is narrower than the one beneath it, so all show where they coincide."""

from collections.abc import Mapping

import numpy as np
from markupsafe import Markup

from gridrisk.columns import PLANS, SHARES_BACK
from gridrisk.export import charts
from gridrisk.export import repair as told
from gridrisk.messages import Text
from gridrisk.results import Restoration
from gridrisk.summary.repair import RepairTotal

_STROKES = {
    "unhindered": 'stroke="#b9c0ca" stroke-width="8"',
    "separate": 'stroke="#d98200" stroke-width="4"',
    "joint": 'stroke="#1d2430" stroke-width="1.8" stroke-dasharray="5 4"',
}
_ALONE = f'stroke="{charts.COLOURS[0]}" stroke-width="2.5"'


def _key(strokes: Mapping[str, str], language: str) -> Markup:
    entry = Markup('<span><svg width="30" height="10"><path d="M0 5H26" {}/></svg>{}</span> ')
    entries = [entry.format(Markup(stroke), PLANS[plan].render(language)) for plan, stroke in strokes.items()]
    return Markup('<p class="key">{}</p>').format(Markup().join(entries))


def curves(repair: RepairTotal, found: Mapping[tuple[str, str], Restoration], name: str, language: str) -> Markup:
    """The share of a system's damages that is back by each day, over the plausible range of the lead plan."""
    plans = told.plans(repair)
    strokes = _STROKES if len(plans) > 1 else {plans[0]: _ALONE}
    last = max(repair["plans"][plan]["systems"][name]["day_back"]["100"]["q95"] for plan in plans)
    ranges = told.ranges(repair, told.lead_plan(repair), name)
    ends = [ranges["day_back"][str(share)] for share in SHARES_BACK] if ranges else []
    ticks = charts.ticks(0, max(7, last, *(end["high"] or 0 for end in ends)), whole=True)
    frame = charts.Frame(ticks, charts.ticks(0, 100))
    marks = []
    if ends:
        days_around = [repair["start_day"], *(end["low"] for end in ends)]
        if ends[-1]["high"] is None:  # an open range is shaded to the chart's edge
            days_around += [ticks[-1], ticks[-1]]
            shares = [0, *SHARES_BACK, 100, 0]
        else:
            days_around += [end["high"] or 0 for end in reversed(ends)]
            shares = [0, *SHARES_BACK, *reversed(SHARES_BACK)]
        points = frame.points(np.minimum(days_around, ticks[-1]), shares)
        marks.append(f'<polygon points="{points}" fill="#d98200" opacity=".13"/>')
    for plan, stroke in strokes.items():
        curve = found[plan, name]
        days = np.append(curve.days[curve.days < ticks[-1]], ticks[-1])
        points = frame.points(days, 100 * np.interp(days, curve.days, curve.share_back))
        marks.append(f'<polyline points="{points}" fill="none" stroke-linejoin="round" {stroke}/>')
    labels = Text("Days after the earthquake"), Text("Damages back in service (%)")
    chart = frame.svg(marks, *(label.render(language) for label in labels))
    return chart + _key(strokes, language) if len(plans) > 1 else chart
