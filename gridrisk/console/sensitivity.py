"""What the answer hangs on, in short."""

from gridrisk.console.terminal import note, say, table
from gridrisk.export import sensitivity
from gridrisk.export.wording import between
from gridrisk.messages import Text, Words
from gridrisk.summary import Summary

_MOST = 5


def show_sensitivity(summary: Summary) -> None:
    """The longest bars as a table, and the report's sentences."""
    if not summary.get("sensitivity"):
        return
    bars = sensitivity.bars(summary)
    title = Text("{subject}: {text}", subject=sensitivity.TITLE, text=sensitivity.measured(summary))
    notes: list[Words | None] = [*sensitivity.findings(summary), sensitivity.failures(summary)]
    if bars:
        rows = [(bar.label, between(bar.low.figure, bar.high.figure)) for bar in bars[:_MOST]]
        if len(bars) > _MOST:
            rows.append((Text("{count} more, with shorter spans", count=len(bars) - _MOST), Text("in the report")))
        table(title, ["", ""], rows)
        notes.append(sensitivity.ONE_AT_A_TIME)
    else:
        say(title, "bold", gap=True)
        notes.append(sensitivity.unchanged(summary))
    note(*filter(None, notes))
