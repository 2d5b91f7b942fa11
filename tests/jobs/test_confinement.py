"""No edit or upload brings in a path that leaves the study."""

import re

import pytest
import tomli_w

from gridrisk.errors import InputError
from gridrisk.jobs.editing import changed, confine, edit, revision_of, settings_of
from gridrisk.scenario import Scenario

OUTSIDE = [
    *("../x.csv", "a/../../x.csv", "..\\x.csv", ".. /x.csv", "*/../../x.csv", "../*/../study/x.csv", "../study2/x"),
    *("/data/x.csv", "\\data\\x.csv", "~/x.csv", "C:/x.csv", "C:x.csv", "//server/share/x.csv", "\\\\server\\x.csv"),
    *("https://example.invalid/x.csv", "file:x.csv", "link/x.csv", "l*/x.csv", "linked.csv", "*.csv", "x\0.csv"),
]
# The keys of free text that name no file.
NOT_FILES = {
    *("name", "crs", "layer", "sheet", "encoding", "unit", "where", "value", "classes", "fill", "groups", "language"),
    *("column", "columns", "materials", "joints", "defaults", "assume_joint", "ignore", "parameters", "zone_names"),
    *("becomes", "waits_for", "hydrants", "tiles", "tiles_credit"),
}


@pytest.fixture
def file(tmp_path):
    study = tmp_path / "study"
    study.mkdir()
    (tmp_path / "x.csv").touch()
    return study / "scenario.toml"


def text_settings(schema, definitions, setting=()):
    """Every setting that takes free text."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    if schema.get("type") == "string" and not schema.keys() & {"enum", "const"}:
        yield setting
    for option in [*schema.get("anyOf", ()), *schema.get("oneOf", ())]:
        yield from text_settings(option, definitions, setting)
    for key, own in schema.get("properties", {}).items():
        yield from text_settings(own, definitions, (*setting, key))
    if "items" in schema:
        yield from text_settings(schema["items"], definitions, setting)
    if isinstance(schema.get("additionalProperties"), dict):
        yield from text_settings(schema["additionalProperties"], definitions, (*setting, "any"))


def test_every_key_of_the_schema_is_confined_or_known_to_name_no_file(file):
    schema = Scenario.model_json_schema()
    settings = set(text_settings(schema, schema["$defs"]))
    files = [own for own in settings if not NOT_FILES & set(own) and not re.search("_column$", own[-1])]
    assert ("systems", "any", "repair", "crews", "path") in files
    for setting in files:
        for value in ("../x.toml", ["in.csv", "../x.csv"]):
            with pytest.raises(InputError, match="leads outside"):
                confine(tomli_w.dumps(changed({}, {setting: value})).encode(), file, file.parent)


@pytest.mark.parametrize("path", OUTSIDE)
def test_a_path_that_leads_outside_is_refused(file, path):
    try:
        (file.parent / "link").symlink_to(file.parent.parent)
        (file.parent / "linked.csv").symlink_to(file.parent.parent / "x.csv")
    except OSError:
        pytest.skip("this account may not make links")
    with pytest.raises(InputError) as caught:
        edit(file, {("zones", "path"): path}, "")
    assert caught.value.messages[0].code == "path-outside-study"
    assert not file.exists()


@pytest.mark.parametrize("path", ["x.csv", "data/*.csv", "data\\x.csv", "a/../x.csv", "./管路..[1].csv", "~1.csv"])
def test_a_path_within_the_study_is_written(file, path):
    edit(file, {("zones", "path"): path, ("name",): "../no path"}, "")
    assert settings_of(file)["zones"] == {"path": path}


def test_paths_that_the_users_own_file_has_stay(file):
    file.write_text('[earthquake]\nstations = "../x.csv"\n')
    edit(file, {("earthquake", "stations", "crs"): 6668}, revision_of(file))
    confine(file.read_bytes(), file, file.parent)
    with pytest.raises(InputError, match="leads outside"):
        edit(file, {("earthquake", "stations", "path"): "../y.csv"}, revision_of(file))
    with pytest.raises(InputError, match="leads outside"):
        confine(file.read_bytes(), file.with_name("other.toml"), file.parent)


def test_an_upload_is_judged_from_its_own_place(file):
    data = 'systems = 3\nzones.path = "../x.csv"\n'.encode("utf-16")
    confine(data, file.parent / "variants" / "a.toml", file.parent)
    with pytest.raises(InputError, match="leads outside"):
        confine(data, file, file.parent)
