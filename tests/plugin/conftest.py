import json
import os
import subprocess
from pathlib import Path

import pytest
from helpers import cli

INSIDE = Path(__file__).with_name("inside")


class Qgis:
    """One running QGIS with the plugin installed."""

    def __init__(self, process, log):
        self.process = process
        self.log = log

    def __call__(self, function, *arguments, **named):
        """Call "module.function" of the folder `inside` in QGIS, in an empty project. Both ways go as JSON."""
        print(json.dumps([function, arguments, named], default=str), file=self.process.stdin, flush=True)
        line = self.process.stdout.readline()
        assert line, self.log.read_text("utf-8", "replace")
        answer = json.loads(line)
        assert "trace" not in answer, answer["trace"]
        return answer["value"]


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    path = tmp_path_factory.mktemp("plugin") / "plugin.zip"
    done = cli("plugin", "-o", path)
    assert done.returncode == 0, done.stderr
    return path


@pytest.fixture(scope="session")
def in_qgis(qgis, plugin_zip, tmp_path_factory):
    profile = tmp_path_factory.mktemp("プロファイル 1")
    log = profile / "stderr.txt"
    command = ["/usr/bin/python3", "-B", INSIDE / "host.py", plugin_zip, profile]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    with log.open("w") as errors, subprocess.Popen(command, stderr=errors, env=environment, **pipes) as process:
        try:
            yield Qgis(process, log)
        finally:
            process.kill()
