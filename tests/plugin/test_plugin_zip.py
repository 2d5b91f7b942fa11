import ast
import configparser
import zipfile

import pytest
from helpers import cli

from gridrisk import InputError, __version__
from gridrisk.jobs.plugin import write_plugin


def test_the_zip_is_one_plugin_that_needs_only_qgis(plugin_zip):
    with zipfile.ZipFile(plugin_zip) as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    assert {name.split("/")[0] for name in files} == {"gridrisk_processing"}
    metadata = configparser.ConfigParser()
    metadata.read_string(files["gridrisk_processing/metadata.txt"])
    general = metadata["general"]
    assert (general["version"], general["qgisMinimumVersion"]) == (__version__, "3.22")
    assert general.getboolean("hasProcessingProvider") and general.getboolean("supportsQt6")
    for name in (name for name in files if name.endswith(".py")):
        for node in ast.walk(ast.parse(files[name], feature_version=(3, 7))):
            modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom) and not node.level:
                modules = [node.module]
            assert not {module.split(".")[0] for module in modules} & {"gridrisk", "PyQt5", "PyQt6", "sip"}, name
            assert getattr(node, "attr", "") != "exec_", name


def test_it_is_the_same_each_time_and_replaces_an_earlier_plugin(plugin_zip, tmp_path):
    path = tmp_path / "プラグイン 1.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("gridrisk_processing/location.json", "{}")
    done = cli("plugin", "-o", path)
    assert "Install from ZIP" in done.stdout
    assert path.read_bytes() == plugin_zip.read_bytes()
    with zipfile.ZipFile(path) as archive:
        assert {entry.date_time for entry in archive.infolist()} == {(1980, 1, 1, 0, 0, 0)}


def test_nothing_else_is_overwritten(tmp_path):
    with zipfile.ZipFile(tmp_path / "pipes.zip", "w") as archive:
        archive.writestr("pipes.shp", "")
    (tmp_path / "notes.zip").write_text("notes")
    (tmp_path / "folder.zip").mkdir()
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.iterdir()}
    for path in before:
        with pytest.raises(InputError, match="exists already"):
            write_plugin(path)
    with pytest.raises(InputError, match=r"ending in \.zip"):
        write_plugin(tmp_path / "plugin")
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.iterdir()} == before
