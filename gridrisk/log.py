"""What a run has to tell its user besides the numbers."""

from collections.abc import Callable
from dataclasses import dataclass, field

Progress = Callable[[str, int, int], None]
"""Called with a step's name, the work done and the work in all."""


def no_progress(step: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""


@dataclass
class Log:
    warnings: dict[str, str] = field(default_factory=dict)  # English -> Japanese
    understood: dict[str, dict[str, str]] = field(default_factory=dict)  # layer -> topic -> finding
    hashes: dict[str, str] = field(default_factory=dict)  # input file -> SHA-256
    transformations: dict[str, str] = field(default_factory=dict)  # layer -> coordinate operation

    def warn(self, english: str, japanese: str) -> None:
        self.warnings[english] = japanese

    def warnings_in(self, language: str) -> list[str]:
        return list(self.warnings.values() if language == "ja" else self.warnings)

    def note(self, layer: str, topic: str, finding: str) -> None:
        topics = self.understood.setdefault(layer, {})
        earlier = topics.get(topic)
        if earlier is None or finding not in earlier.split("; "):
            topics[topic] = f"{earlier}; {finding}" if earlier else finding

    def absorb(self, other: "Log") -> None:
        self.warnings |= other.warnings
        self.hashes |= other.hashes
        self.transformations |= other.transformations
        self.understood |= {layer: dict(topics) for layer, topics in other.understood.items()}


def km(length_km: float) -> str:
    """A length for a message; a short one never reads as zero.

    >>> km(1234.56), km(0.004)
    ('1,234.6 km', '0.004 km')
    """
    return f"{length_km:,.1f} km" if length_km >= 10 else f"{length_km:.3g} km"
