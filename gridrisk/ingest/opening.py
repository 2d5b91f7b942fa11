"""Opening a scenario's files for reading."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridrisk.ingest.formats.offline import proj_offline
from gridrisk.ingest.study import Study
from gridrisk.log import Log
from gridrisk.scenario import Scenario


@contextmanager
def open_study(scenario: Scenario, log: Log) -> Iterator[Study]:
    """A study that reads offline. Its working files go at the end of the block."""
    with (
        proj_offline(),
        tempfile.TemporaryDirectory(prefix="gridrisk-", ignore_cleanup_errors=True) as scratch,
        Study(scenario, Path(scratch), log) as study,
    ):
        yield study
