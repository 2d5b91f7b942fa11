import errno
import sqlite3
import unicodedata
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from gridrisk.errors import GridriskError, InputError
from gridrisk.ingest.formats.files import File
from gridrisk.ingest.formats.offline import vectors_offline
from gridrisk.ingest.formats.zips import unpack
from gridrisk.jobs.folders.file_names import safe_path
from gridrisk.jobs.folders.uploads import store
from gridrisk.messages import Section


def drop(folder, files, **options):
    pairs = files.items() if isinstance(files, dict) else files
    return store((piece for name, text in pairs for piece in (name, text.encode())), folder, **options)


def held(folder):
    return {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*") if path.is_file()}


def mosaic(tile, relative="1"):
    return f'<VRTDataset><SourceFilename relativeToVRT="{relative}">{tile}</SourceFilename></VRTDataset>'


@pytest.mark.parametrize(
    ("given", "safe"),
    [
        ("../../a.csv", "a.csv"),
        ("/etc/a.csv", "etc/a.csv"),
        ("C:\\Users\\a.csv", "Users/a.csv"),
        ("\\\\host\\share\\.. \\a.csv", "host/share/a.csv"),
        ("a.csv:stream", "a.csv_stream"),
        ("NUL.csv", "_NUL.csv"),
        ("com1 .shp", "_com1.shp"),
        ("console.csv", "console.csv"),
        ("a.csv. .", "a.csv"),
        ("<b>\0.csv", "_b__.csv"),
        ("Results./report.html", "_Results/report.html"),
        (unicodedata.normalize("NFD", "ガス管.xlsx"), "ガス管.xlsx"),
        ("\ufa19戸市 ①（配水）.csv", "\ufa19戸市 ①（配水）.csv"),
        ("管" * 200 + ".shp", "管" * 66 + ".shp"),
    ],
)
def test_names_are_made_safe(given, safe):
    assert str(safe_path(given)) == safe


@pytest.mark.parametrize("given", ["", "..", ".DS_Store", "a/.git/config", "~$book.xlsx", "__MACOSX/a.csv"])
def test_hidden_files_are_left_out(given):
    assert safe_path(given) is None


def test_the_same_file_is_reused_and_another_is_kept_beside_it(tmp_path):
    drops = [{"a.csv": "1"}, {"A.CSV": "1"}, {"A.csv": "2"}, {"a.csv": "2"}]
    assert [drop(tmp_path, files).names for files in drops] == [["a.csv"], ["a.csv"], ["A-2.csv"], ["A-2.csv"]]
    assert held(tmp_path) == {"a.csv": "1", "A-2.csv": "2"}


def test_a_shapefile_stays_a_set_and_takes_up_no_stray_part(tmp_path):
    old = {"p.shp": "shapes", "p.dbf": "old", "p-2.prj": "of another"}
    drop(tmp_path, old)
    new = drop(tmp_path, {"p.shp": "shapes", "p.dbf": "new", "p.shp.xml": "notes"})
    assert new.names == ["p-3.shp", "p-3.dbf", "p-3.shp.xml"]
    assert held(tmp_path) == old | {"p-3.shp": "shapes", "p-3.dbf": "new", "p-3.shp.xml": "notes"}
    assert drop(tmp_path, {"p.prj": "forgotten"}).names == ["p.prj"]


def test_names_that_clash_within_one_drop_are_parted(tmp_path):
    drop(tmp_path, [("P.shp", "P"), ("p.shp", "p"), ("p.dbf", "p"), ("P.dbf", "P"), ("a.csv", "1"), ("a.csv", "2")])
    assert held(tmp_path) == {"P.shp": "P", "P.dbf": "P", "p-2.shp": "p", "p-2.dbf": "p", "a.csv": "1", "a-2.csv": "2"}


def test_a_geodatabase_is_one_file_and_is_never_added_to(tmp_path):
    first = {"w.gdb/a1.gdbtable": "1", "w.gdb/gdb": "x"}
    assert drop(tmp_path, first).names == drop(tmp_path, first).names == ["w.gdb"]
    assert drop(tmp_path, first | {"w.gdb/a2.gdbtable": "2"}).names == ["w-2.gdb"]
    assert held(tmp_path / "w.gdb") == {"a1.gdbtable": "1", "gdb": "x"}


def test_a_mosaic_keeps_its_own_tiles(tmp_path):
    drop(tmp_path, {"m.vrt": mosaic("t.tif"), "t.tif": "old"})
    name, _ = drop(tmp_path, {"m.vrt": mosaic("t.tif"), "t.tif": "new"}).names
    assert (tmp_path / name).with_name("t.tif").read_text() == "new"
    assert (tmp_path / "t.tif").read_text() == "old"


def test_a_folder_becomes_a_study_of_its_name(tmp_path):
    files = {"町/scenario.toml": '[zones]\npath = "gis/z.csv"', "町/gis/z.csv": "z", "町/results/x/report.html": ""}
    for name in ("町", "町-2"):
        stored = drop(tmp_path, files, in_new_folder=True)
        assert stored.scenario == tmp_path / name / "scenario.toml"
        assert set(held(stored.study)) == {"scenario.toml", "gis/z.csv", "_results/x/report.html"}


def test_nothing_is_written_through_a_link(tmp_path):
    study, outside = tmp_path / "study", tmp_path / "outside"
    study.mkdir()
    outside.mkdir()
    (study / "gis").symlink_to(outside)
    (study / "b.csv").symlink_to(outside / "b.csv")
    assert drop(study, {"gis/a.csv": "1", "b.csv": "2"}).names == ["gis-2/a.csv", "b-2.csv"]
    assert not held(outside)


@pytest.mark.parametrize(
    ("name", "text", "code"),
    [
        ("s.TOML", '[zones]\npath = "../z.csv"', "path-outside-study"),
        ("m.vrt", mosaic("../t.tif"), "upload-reaches-outside"),
        ("m.tif.ovr", mosaic("/t.tif"), "upload-reaches-outside"),
        ("m.vrt", mosaic("t.tif", relative="false"), "upload-reaches-outside"),
        ("v.tab", '!table\nOpen Table "../t" Hide', "upload-reaches-outside"),
        ("g.xsd", '<xs:include schemaLocation="&#46;./t.xsd"/>', "upload-reaches-outside"),
        ("m.vrt", "<VRTDataset><a>", "damaged-file"),
    ],
)
def test_a_file_that_leads_outside_is_refused_with_all_its_drop(tmp_path, name, text, code):
    with pytest.raises(InputError) as caught:
        drop(tmp_path, {"a.csv": "1", name: text}, in_new_folder=True)
    assert caught.value.messages[0].code == code
    assert not list(tmp_path.iterdir())


def test_a_zip_unpacks_within_its_folder(tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("../../a.csv", f"{tmp_path}/b.csv", "..\\..\\c.csv", "C:/d.csv"):
            archive.writestr(name, "x")
    members = unpack(File(tmp_path / "a.zip", "a.zip", Section()), scratch)
    assert [path.resolve().is_relative_to(scratch) for path in members.values()] == [True] * 4


@pytest.mark.parametrize("module", ["VirtualOGR('{}')", "VirtualText('{}', 'UTF-8', 1, POINT, DOUBLEQUOTE, ',')"])
def test_a_database_cannot_read_another_file(tmp_path, module):
    import pyogrio

    (tmp_path / "other.csv").write_text("a,b\nprivate,2\n")
    with closing(sqlite3.connect(tmp_path / "v.sqlite")) as database, database:
        database.executescript("create table x(a); pragma writable_schema = 1")
        table = f"CREATE VIRTUAL TABLE t USING {module.format(tmp_path / 'other.csv')}"
        database.execute("insert into sqlite_master values ('table', 't', 't', 0, ?)", [table])
    with vectors_offline(), pytest.raises(RuntimeError):
        pyogrio.read_dataframe(tmp_path / "v.sqlite", layer="t")


def test_a_disk_that_fills_up_is_left_as_it_was(tmp_path, monkeypatch):
    rename = Path.rename

    def until_full(self, target):
        if target.name == "b.csv":
            raise OSError(errno.ENOSPC, "No space left on device")
        return rename(self, target)

    drop(tmp_path, {"old.csv": "0"})
    monkeypatch.setattr(Path, "rename", until_full)
    with pytest.raises(GridriskError) as caught:
        drop(tmp_path, {"old.csv": "0", "gis/a.csv": "1", "gis/b.csv": "2"})
    assert caught.value.messages[0].code == "no-room"
    assert [path.name for path in tmp_path.iterdir()] == ["old.csv"]
