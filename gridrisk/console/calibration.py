"""A calibration in the terminal."""

from gridrisk.console.terminal import say, show_warnings, table
from gridrisk.export.calibration import Calibration, interval
from gridrisk.messages import Text, TextFor
from gridrisk.rounding import rounded
from gridrisk.vocabulary import term


def show_calibration(calibration: Calibration) -> None:
    show_warnings(calibration.warnings)
    fits = [
        (
            TextFor("an estimate", "scale") if name == "scale" else term(name),
            calibration.headline(name),
            interval(fit),
            interval(calibration.counting[name]),
        )
        for name, fit in calibration.estimates.items()
    ]
    table(calibration.model.name, ["", Text("Estimate"), Text("95 % interval"), Text("Counting noise alone")], fits)
    say(Text("The interval cannot show an error that most of the area shares."))
    say(calibration.next_earthquake)
    rows = [(name, f"{observed:,.6g}", rounded(fitted)) for name, observed, fitted in calibration.rows]
    group = Text("Zone") if calibration.by_zone else Text("Predicted per km")
    table(Text("After the fit"), [group, Text("Observed"), Text("Predicted")], rows)
