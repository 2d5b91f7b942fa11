"""The demos that the app offers. Their libraries load only in the process that writes one."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from gridrisk.messages import Text


@dataclass(frozen=True)
class Demo:
    title: Text
    description: Text
    write: Callable[[Path, str], Path]  # given a folder and a language


def _write_prefecture(folder: Path, language: str) -> Path:
    from gridrisk.demo.files import write_demo

    return write_demo(folder, language)


def _write_town(folder: Path, language: str) -> Path:
    from gridrisk.demo.town_files import write_town

    return write_town(folder, language)


DEMOS = {
    "demo": Demo(
        Text("Open the demo"),
        Text("Water and sewer pipes of a made-up prefecture, under a made-up earthquake. None of it is real."),
        _write_prefecture,
    ),
    "demo-town": Demo(
        Text("Open the town demo"),
        Text(
            "Water, sewer and gas pipes under the streets of a made-up town, near a made-up fault. None of it is real."
        ),
        _write_town,
    ),
}
"""By the name of the folder that each is written to."""


def write_offered(scenario: Path, name: str, language: str, _asked_at: float) -> Path:
    """Write a demo, as a job for a desk. The time is there so that the desk never answers from memory."""
    return DEMOS[name].write(scenario.parent, language)
