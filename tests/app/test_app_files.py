"""The Files step: adopting dropped files, and changing what they are used as."""

import html
import re
import shutil

from helpers import WATER

from gridrisk.jobs.editing import revision_of, settings_of


def fields(page):
    """The hidden fields of a page."""
    pairs = re.findall(r'type="hidden" name="([^"]+)" value="([^"]*)"', page.text)
    return {name: html.unescape(value) for name, value in pairs}


def test_adopting_goes_back_unless_a_file_is_left_unused(client, study):
    done = client.post("/files/adopt", data={"name": ["water.csv", "hazard.csv"], "back": "earthquake"})
    assert "/earthquake/" in done.location
    assert list(settings_of(study.folder / "scenario.toml")["systems"]) == ["water"]
    study.write("water2.csv", WATER)
    done = client.post("/files/adopt", data={"name": "water2.csv", "back": "earthquake"})
    assert "/files/" in done.location and "Use it in place of water.csv" in client.wait_for(done.location).text


def test_a_dropped_scenario_is_used_as_it_is(client, study):
    before = study.scenario().read_bytes()
    study.write("gas.csv", WATER)
    client.post("/files/adopt", data={"name": ["scenario.toml", "gas.csv"]})
    assert (study.folder / "scenario.toml").read_bytes() == before


def test_an_edit_made_outside_is_not_overwritten(client, study):
    path = study.scenario()
    form = fields(client.wait_for("/files/")) | {"use-2.1": ""}
    revision = revision_of(study.scenario(more="# mine"))
    assert client.post("/files/", data=form).status_code == 422 and revision_of(path) == revision
    assert client.post("/files/", data=form | {"revision": revision}).status_code == 303
    assert list(settings_of(path)["systems"]) == ["water"]
    assert client.post("/files/", data={"was-1": "[]"}).status_code == 400


def test_seasides_loose_parts_and_a_shakemap(client, shared):
    for folder in ("seaside", "shakemap"):
        shutil.copytree(shared / "data" / folder, client.folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    page = client.wait_for(client.post("/files/adopt").location).text
    table = page[page.index('id="files"') : page.index("</table>")]
    assert re.findall(r'scope="row">(.*?)<', table) == ["Seaside_water_pipelines_wgs84.shp", "lomaprieta_grid.xml"]
    assert re.findall(r'value="([^"]+)" selected', table) == ["pipes.water", "hazard.pgv_cms", "hazard.pga_gal"]


def test_uses_are_changed_and_asked_in_the_browser_and_names_stay_text(served, study):
    name = "&lt;i&gt; 'x' {0}.csv"
    study.write(name, WATER)
    page = served.open("files")
    page.get_by_role("button", name="Draft one from these files").click()
    page.get_by_label(f"Use of {name}", exact=True).select_option(label="Sewer pipes")
    page.get_by_label("Use of water.csv", exact=True).select_option(label="Gas pipes")
    page.get_by_role("button", name="Apply").last.click()
    page.get_by_label("Use it in place of sewer.csv").check()
    with page.expect_navigation():
        page.get_by_role("button", name="Apply").first.click()
    systems = settings_of(study.folder / "scenario.toml")["systems"]
    assert {name: own["path"] for name, own in systems.items()} == {"sewer": name, "gas": "water.csv"}
