"""What `gridrisk run` shows of repair."""

from gridrisk.console.terminal import note, table
from gridrisk.export import repair as told
from gridrisk.export import repair_tables
from gridrisk.messages import Text
from gridrisk.summary import Summary


def show_repair(summary: Summary) -> None:
    if "repair" not in summary:
        return
    repair = summary["repair"]
    table(Text("Repair: the day all is back in service"), *repair_tables.last_days(repair))
    note(*filter(None, [told.gain_sentence(repair), *told.caveats(repair)]))
    if "target" in repair:
        table(Text("Crews needed to finish by day {day:g}", day=repair["target"]["day"]), *repair_tables.crews(repair))
