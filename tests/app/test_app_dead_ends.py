"""Whatever a scenario holds, the app has a way on that needs no editor."""

import html
import re

import pytest
from helpers import HAZARD, WATER

from gridrisk.app import remedies
from gridrisk.errors import InputError
from gridrisk.export.locks import locked
from gridrisk.jobs import editing
from gridrisk.jobs.check import appraise

TEXT = """[hazard.intensity]
path = "hazard.csv"
[hazard.pl]
path = "hazard.csv"
[systems.water]
path = "water.csv"
model = "jwwa-1998"
"""


@pytest.fixture
def path(study, client):
    study.write("hazard.csv", HAZARD)
    study.write("water.csv", WATER)
    return client.folder / "scenario.toml"


def post(client, path, address, **fields):
    return client.post(address, data={"revision": editing.revision_of(path), **fields})


@pytest.mark.parametrize(
    "more",
    [
        "colour = 1",
        "parameters = { x = 1 }",
        'replace = [{ where = { material = "pvc" }, becomes = { x = 1 } }]',
        "[hazard.x]\nvalue = 1",
        "[earthquake]\nmw = 7",
    ],
)
def test_a_setting_that_no_form_can_mend_can_be_taken_out(client, path, more):
    path.write_text(TEXT + more)
    [name] = re.findall(r'form="take-out" name="setting" value="(.*?)"', client.wait_for("/questions/").text)
    assert post(client, path, "/questions/take-out", setting="systems/water").status_code == 422
    post(client, path, "/questions/take-out", setting=html.unescape(name))
    assert appraise(path).checked.ok


def test_a_scenario_that_cannot_be_read_is_set_aside_and_kept(client, path):
    for number in (1, 2):
        path.write_text(f"not [ TOML {number}")
        assert 'form="set-aside"' in client.wait_for("/questions/").text
        done = post(client, path, "/questions/set-aside")
    assert "Draft one from these files" in client.wait_for(done.location).text
    assert sorted(file.read_text() for file in path.parent.glob("*.txt")) == ["not [ TOML 1", "not [ TOML 2"]


@pytest.mark.parametrize("step", ["questions", "choices"])
def test_another_model_takes_none_of_the_old_one_s_own_keys(client, path, step):
    own = 'parameters = { x = 1 }\ndefaults = { thickness_mm = 5, material = "pvc" }\n'
    path.write_text(TEXT.replace("jwwa-1998", "koike") + own)
    post(client, path, f"/{step}/", **{"systems/water/model": "jwwa-1998"})
    water = editing.settings_of(path)["systems"]["water"]
    assert water == {"path": "water.csv", "model": "jwwa-1998", "defaults": {"material": "pvc"}}


def test_a_remedy_names_no_flag(tmp_path):
    (tmp_path / "results").write_text("a file")
    with pytest.raises(InputError) as caught, locked(tmp_path / "results"):
        pass
    [message] = caught.value.messages
    assert remedies.is_technical(message.remedy)
    assert str(remedies.in_app(message)) == "Move or rename it, and run again."
