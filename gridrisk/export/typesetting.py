"""Breaking text into lines that fit a width, since QGIS breaks Japanese in some versions and not in others."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

_MM_PER_POINT = 25.4 / 72
_WIDE = "\u2e80-\U0010ffff"
# A word or one Japanese character, with the marks that may not end or start a line. A unit stays with its number.
_PIECE = re.compile(
    rf"[(「（]*(?:[{_WIDE}]|[^ {_WIDE}]+(?: (?:[kcm]?m(?:/s)?|gal|days?|%)(?![A-Za-z]))?)[、\u3002・ー」）)]* *"
)
_EMS = {**dict.fromkeys(" ijlI.,:;'|/", 0.33), **dict.fromkeys("ftr()[]-!", 0.41), **dict.fromkeys("mwMW%@+=<>#&−", 1)}


def _ems(letter: str) -> float:
    """A letter's width in DejaVu Sans, or a little more. No font that QGIS is likely to fall back on is wider."""
    if unicodedata.east_asian_width(letter) in "WFA":
        return 1
    return _EMS.get(letter, 0.78 if letter.isupper() else 0.64)


@dataclass(frozen=True)
class Type:
    """A size of type in points. Widths and heights are in mm."""

    size: float
    bold: bool = False
    colour: tuple[int, int, int] = (0, 0, 0)

    def width(self, text: str) -> float:
        return sum(map(_ems, text)) * self.size * _MM_PER_POINT * (1.12 if self.bold else 1.02)

    def height(self, lines: list[str]) -> float:
        """Japanese fonts set their lines further apart."""
        spacing = 1.5 if re.search(f"[{_WIDE}]", "".join(lines)) else 1.25
        return len(lines) * spacing * self.size * _MM_PER_POINT

    def _pieces(self, text: str, width: float) -> Iterator[str]:
        for piece in _PIECE.findall(" ".join(text.split())):
            yield from piece if self.width(piece.rstrip()) > width else [piece]

    def wrap(self, text: str, width: float) -> list[str]:
        """The text's lines.

        >>> Type(10).wrap("within the same 100 m", 35)
        ['within the same', '100 m']
        """
        lines = [""]
        for piece in self._pieces(text, width):
            if self.width(lines[-1] + piece.rstrip()) > width:
                lines.append("")
            lines[-1] += piece
        return [line.strip() for line in lines]

    def shorten(self, text: str, width: float, most: int) -> list[str]:
        """At most so many lines, with an ellipsis if there are more."""
        lines = self.wrap(text, width)
        return lines if len(lines) <= most else [*lines[: most - 1], lines[most - 1][:-2] + "…"]
