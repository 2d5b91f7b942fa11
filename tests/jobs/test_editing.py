"""Edits of a scenario file give the values meant, and keep the rest."""

import codecs
import random
import re
import tomllib
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy

import pytest

from gridrisk.errors import InputError
from gridrisk.jobs import editing
from gridrisk.jobs.editing import copy_scenario, edit, revision_of, settings_of

AWKWARD = """\
# c1 head
name = 'A # b'   # c2
grid.mesh = "250m"  # c3
grid.extra.deep = 1_000

# c4 about water
[systems.water]  # c5
  path = [
    "a.csv",  # c6
    # c7
    "b.csv",
  ]  # c8
  materials = {"鋳鉄"="cast_iron", x.y = 1, x.z = 2}  # c9
  repair.crews = 3
  note = '''
[not.a.table]
'''

[hazard.pl]
value = 0
# c10 about the rule
[[systems.water.replace]]
where = { material = "pvc" }  # c11
[systems.water.replace.becomes]
material = "steel"

[ "hazard" . 'intensity' ]
value = 6.0

[[systems.water.replace]]  # c12
where.material = "clay"

[systems.gas.repair]
rules = [{ a = 1 }, { a = 2 }]
# c13 end"""


@pytest.fixture
def file(tmp_path):
    return tmp_path / "scenario.toml"


def after(file, text, changes):
    file.write_bytes(text.encode())
    assert edit(file, changes, revision_of(file)) == revision_of(file)
    return file.read_bytes().decode()


def code_of(caught):
    return caught.value.messages[0].code


def some_value(rng, depth=0):
    kind = rng.randrange(7 if depth < 2 else 4)
    if kind < 4:
        return rng.choice([1, 2.5, True, False, "", "管 # x", 'a"b', "]\n[", "\x1b\x7f", "c\\d", "\u2028"])
    if kind == 4:
        return [some_value(rng, depth + 1) for _ in range(rng.randrange(3))]
    tables = [{some_key(rng): some_value(rng, depth + 1) for _ in range(rng.randrange(3))} for _ in range(2)]
    return tables if kind == 5 else tables[0]


def some_key(rng):
    return rng.choice(["a", "repair", "network", "水道", "a.b", "3", "with space", "zones", "earthquake"])


def some_change(rng, values):
    """Change `values` in place, and return the same change as a setting and its value."""
    holder, setting = values, ()
    while True:
        if isinstance(holder, dict):
            key = rng.choice([*holder, *holder, some_key(rng)])
            child, setting = holder.get(key), (*setting, key)
        else:
            key = rng.randrange(len(holder) + 1)
            child, setting = dict(enumerate(holder)).get(key), (*setting, str(key + 1))
        if not isinstance(child, dict | list) or rng.random() < 0.2:
            break
        holder = child
    goes_when_empty = setting[:-1] in (("systems",), ("hazard",)) or setting[-2:-1] == ("replace",)
    if child is not None and rng.random() < 0.4 and not (goes_when_empty and len(holder) == 1):
        del holder[key]
        return {setting: None}
    value = some_value(rng)
    if isinstance(holder, list):
        holder[key : key + 1] = [deepcopy(value)]
    else:
        holder[key] = deepcopy(value)
    return {setting: value}


@pytest.mark.parametrize("seed", range(25))
def test_any_edits_give_the_values_meant_and_keep_every_comment(file, seed):
    rng = random.Random(seed)
    file.write_text(AWKWARD, "utf-8")
    meant = tomllib.loads(AWKWARD)
    for _ in range(15):
        edit(file, some_change(rng, meant), revision_of(file))
        text = file.read_text("utf-8")
        assert tomllib.loads(text) == meant
        assert sorted(map(int, re.findall(r"# c(\d+)", text))) == list(range(1, 14))


@pytest.mark.parametrize(
    ("setting", "value", "old", "new"),
    [
        (("name",), "B", "'A # b'", '"B"'),
        (("grid", "mesh"), "1km", '"250m"', '"1km"'),
        (("systems", "water", "path", "2"), "c.csv", '"b.csv"', '"c.csv"'),
        (("systems", "water", "repair", "per_crew_day"), 2, "crews = 3\n", "crews = 3\n  repair.per_crew_day = 2\n"),
        (("systems", "water", "replace", "1", "where", "material"), "clay", '"pvc"', '"clay"'),
        (("systems", "water", "materials", "鋳鉄"), "pvc", '"cast_iron"', '"pvc"'),
        (("hazard", "pl"), None, "[hazard.pl]\nvalue = 0\n", ""),
    ],
)
def test_nothing_else_changes(file, setting, value, old, new):
    assert after(file, AWKWARD, {setting: value}) == AWKWARD.replace(old, new) + "\n"


def test_new_tables_land_near_their_kin(file):
    text = '[systems.water]\npath = "w.csv"\n\n# gas\n[systems.gas]\npath = "g.csv"\n\n[output]\nlanguage = "ja"\n'
    changes = {
        ("name",): "A",
        ("earthquake", "mw"): 7.0,
        ("systems", "water", "materials", "鋳鉄"): "cast_iron",
        ("systems", "water", "repair", "crews"): {3: 5, 10: 20},
        ("systems", "water", "replace", "1"): {"where": {"material": "pvc"}, "becomes": {"material": "steel"}},
        ("repair", "start_day"): 1,
    }
    assert after(file, text, changes).split("\n\n") == [
        'name = "A"',
        "[earthquake]\nmw = 7.0",
        '[systems.water]\npath = "w.csv"\nmaterials = { "鋳鉄" = "cast_iron" }',
        "[systems.water.repair]\ncrews = { 3 = 5, 10 = 20 }",
        '[[systems.water.replace]]\nwhere = { material = "pvc" }\nbecomes = { material = "steel" }',
        '# gas\n[systems.gas]\npath = "g.csv"',
        "[repair]\nstart_day = 1",
        '[output]\nlanguage = "ja"\n',
    ]


def test_rules_that_stay_keep_their_own_comments(file):
    rules = [f"[[systems.w.replace]]\nwhere = {{ a = {number} }}\n" for number in range(3)]
    last = "[[systems.w.replace]]  # the last\nwhere = { a = 9 }\n"
    changes = {("systems", "w", "replace", "1"): None, ("systems", "w", "replace", "3"): None}
    assert after(file, "\n".join([*rules, last]), changes) == "\n".join([rules[1], last])


def test_open_lines_go_once_they_are_settled(file):
    water = '[systems.water]\npath = "w.csv"\n'
    crs = '# crs = "EPSG:6677"  # TODO: which?\n'
    rest = f'# unit = "m"  # mine\n\n[systems.gas]\n{crs}\n'
    text = f"{water}{crs}{rest}# [hazard.pl]  # TODO: no file\n# value = 0\n\n[output]\n"
    changes = {("systems", "water", "crs"): 6668, ("systems", "water", "unit"): "km", ("hazard", "pl", "value"): 5}
    expected = f'[hazard.pl]\nvalue = 5\n\n{water}crs = 6668\nunit = "km"\n{rest}[output]\n'
    assert after(file, text, changes) == expected


@pytest.mark.parametrize(
    ("text", "setting", "expected"),
    [
        ('earthquake.stations = "x.csv"', "earthquake.stations.crs", '{ path = "x.csv", crs = "v" }'),
        ('earthquake.fault = ["a", "b"]', "earthquake.fault.layer", '{ path = ["a", "b"], layer = "v" }'),
        ('systems.w.unit = "km"', "systems.w.unit.diameter", '{ length = "km", diameter = "v" }'),
        ('systems.w.unit = "in"', "systems.w.unit.length", '{ diameter = "in", length = "v" }'),
        ('systems.w.spread_by = "population"', "systems.w.spread_by.path", '{ path = "v" }'),
    ],
)
def test_a_short_form_becomes_a_table(file, text, setting, expected):
    changed = after(file, f"{text}  # mine\n", {tuple(setting.split(".")): "v"})
    assert changed == f"{text.partition(' = ')[0]} = {expected}  # mine\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "cp932"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
    ],
)
def test_the_encoding_and_the_line_ends_stay(file, mark, encoding, line_end):
    def saved(text):
        return mark + text.replace("\n", line_end).encode(encoding)

    file.write_bytes(saved('# 水道の管路\nname = "想定"\n'))
    edit(file, {("name",): "地震①", ("grid", "mesh"): "1km"}, revision_of(file))
    assert file.read_bytes() == saved('# 水道の管路\nname = "地震①"\n\n[grid]\nmesh = "1km"\n')


@pytest.mark.parametrize("name", ["𠮷田", "3〜5"])  # cp932 lacks the first, and gives the second back as another letter
def test_text_that_the_encoding_cannot_hold_makes_it_utf8(file, name):
    file.write_bytes('# 水道の管路\nname = "想定"\n'.encode("cp932"))
    edit(file, {("name",): name}, revision_of(file))
    assert file.read_bytes() == f'# 水道の管路\nname = "{name}"\n'.encode()


@pytest.mark.parametrize("first", [None, "", 'name = "A"\n'])
def test_an_edit_made_outside_is_not_overwritten(file, first):
    if first is not None:
        file.write_text(first)
    revision = revision_of(file)
    file.write_text('name = "B"\n')
    with pytest.raises(InputError) as caught:
        edit(file, {("name",): "C"}, revision)
    assert code_of(caught) == "scenario-changed"
    assert file.read_text() == 'name = "B"\n'


def test_one_of_several_edits_at_once_wins(file):
    def attempt(number):
        try:
            return edit(file, {("name",): str(number)}, "")
        except InputError:
            return None

    with ThreadPoolExecutor(6) as pool:
        assert list(filter(None, pool.map(attempt, range(6)))) == [revision_of(file)]
    assert list(file.parent.iterdir()) == [file]


@pytest.mark.parametrize("wrong", ['name = "other"\n', "name = \n"])
def test_text_that_reads_back_wrong_is_not_written(file, monkeypatch, wrong):
    monkeypatch.setattr(editing, "rewritten", lambda *_: wrong)
    with pytest.raises(InputError) as caught:
        after(file, 'name = "A"\n', {("name",): "B"})
    assert code_of(caught) == "cannot-edit"
    assert file.read_text() == 'name = "A"\n'


def test_a_position_that_a_list_lacks_is_refused(file):
    with pytest.raises(InputError) as caught:
        after(file, AWKWARD, {("systems", "water", "replace", "3"): None})
    assert code_of(caught) == "no-such-setting"


def test_copies_get_a_file_a_name_and_a_results_folder_of_their_own(tmp_path):
    study = tmp_path / "scenario-3"
    (study / "results" / "scenario-4").mkdir(parents=True)
    text = '# mine\nname = "A"\n[zones]\npath = "../towns.shp"\n'
    (study / "scenario.toml").write_text(text)
    second = copy_scenario(study / "scenario.toml")
    third = copy_scenario(second)
    assert [second.name, third.name] == ["scenario-2.toml", "scenario-5.toml"]
    assert [second.read_text(), third.read_text()] == [text.replace("A", "A (2)"), text.replace("A", "A (5)")]
    assert (study / "scenario.toml").read_text() == text


def test_a_copy_keeps_a_number_of_the_users_own(tmp_path):
    (tmp_path / "plan-2030.toml").write_text("[output]\n")
    copy = copy_scenario(tmp_path / "plan-2030.toml")
    assert (copy.name, settings_of(copy)["name"]) == ("plan-2030-2.toml", "plan-2030 (2)")
