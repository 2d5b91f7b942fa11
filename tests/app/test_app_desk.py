"""The steps that run and compare, the side bar, and the page that waits."""

import io
import json
import re
import tomllib
import zipfile

import desk_jobs
import pytest
from desk_jobs import until
from helpers import SCENARIO, SEWER_DAMAGES, WATER, WATER_DAMAGES
from playwright.sync_api import expect

from gridrisk.jobs import editing
from gridrisk.jobs.folders import variants
from gridrisk.jobs.folders.outputs import usual_results

TEXT = SCENARIO.format(hazard="hazard.csv", water="water.csv", intensity="", pl="", water_keys="", more="")


@pytest.fixture
def path(study, shared_desk):
    study.write("scenario.toml", TEXT)
    yield study.folder / "scenario.toml"
    shared_desk.cancel()
    settle(shared_desk)


def settle(desk):
    until(lambda: desk.status() is None)


def page(client, address):
    settle(client.application.config["DESK"])
    return client.wait_for(address).text


def side_bar(client):
    client.get("/state/")
    return page(client, "/state/")


def run(client, path, **form):
    assert client.post("/run/", data={"revision": editing.revision_of(path), **form}).status_code == 303
    return page(client, "/run/")


def is_marked_outdated(html):
    return "hidden" not in re.search(r'<p id="outdated"[^>]*>', html)[0]


def test_a_run_gives_the_known_results_and_offers_them(client, path):
    html = run(client, path)
    folder = path.parent / "results" / path.parent.name
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    assert summary["systems"]["water"]["damages"] == pytest.approx(sum(WATER_DAMAGES.values()))
    assert path.read_text() == TEXT
    assert str(folder) in html and "<iframe" in html and not is_marked_outdated(html)
    assert "Warnings:" in html and '<ul lang="en">' not in html
    with client.get("/run/file/report.html") as report:
        policy = report.headers["Content-Security-Policy"]
        assert report.data == (folder / "report.html").read_bytes()
    assert policy.startswith("sandbox allow-scripts")
    assert not re.search("allow-same-origin|img-src|default-src", policy)
    with client.get("/run/archive") as download, zipfile.ZipFile(io.BytesIO(download.data)) as archive:
        assert set(archive.namelist()) == {f"{folder.name}/{name}" for name in ["summary.json", *summary["files"]]}
        assert archive.read(f"{folder.name}/zones.xlsx") == (folder / "zones.xlsx").read_bytes()


def test_only_the_results_own_files_are_served(client, path):
    folder = usual_results(path)
    folder.mkdir(parents=True)
    names = ["report.html", "link.csv", "../../water.csv", str(path)]
    (folder / "summary.json").write_text(json.dumps({"format_version": 1, "provenance": {}, "files": names}))
    (folder / "report.html").write_text("ours")
    (folder / "notes.txt").write_text("the user's")
    (folder / "link.csv").symlink_to(path.parent / "water.csv")
    for name in ("link.csv", "../../water.csv", "..%2F..%2Fwater.csv", "notes.txt"):
        assert client.get(f"/run/file/{name}").status_code == 404
    with client.get("/run/archive") as download, zipfile.ZipFile(io.BytesIO(download.data)) as archive:
        assert [name.partition("/")[2] for name in archive.namelist()] == ["summary.json", "report.html"]


def test_results_are_outdated_by_a_setting_a_file_or_the_build_and_not_by_a_comment(client, path, study):
    run(client, path)
    path.write_text(TEXT + "# a comment\n")
    assert not is_marked_outdated(page(client, "/run/"))
    for text in (TEXT + "[shaking]\nintensity_shift = 0.1\n", "not [ TOML"):
        path.write_text(text)
        assert is_marked_outdated(page(client, "/run/"))
    path.write_text(TEXT)
    study.write("water.csv", WATER[:-1])
    assert is_marked_outdated(page(client, "/run/"))
    assert "Results are outdated" in side_bar(client)
    study.write("water.csv", WATER)
    assert not is_marked_outdated(page(client, "/run/"))
    summary = usual_results(path) / "summary.json"
    summary.write_text(summary.read_text("utf-8").replace('"build": "', '"build": "0'), "utf-8")
    assert is_marked_outdated(page(client, "/run/"))


@pytest.mark.parametrize("name", ["scenario.toml", "water.csv"])
def test_an_edit_during_a_run_leaves_its_results_outdated(client, path, name):
    def edit(step, done, total):
        if str(step) == "Assessing" and done == 0:
            file = path.with_name(name)
            file.write_text(
                file.read_text().replace("jwwa-1998", "jwwa-1998'\nerror_factor = 3 #").replace("1.25", "9")
            )

    path.write_text(TEXT.replace('"jwwa-1998"', "'jwwa-1998'"))
    variants.run(path, edit)
    assert is_marked_outdated(page(client, "/run/"))


def test_the_first_report_is_in_the_readers_language_until_another_is_chosen(client, path):
    client.speak("ja")
    run(client, path)
    assert '<html lang="ja">' in (usual_results(path) / "report.html").read_text("utf-8")
    run(client, path, language="en")
    assert tomllib.loads(path.read_text())["output"] == {"language": "en"}


def test_open_questions_come_before_a_run(client, path, study):
    study.write("water.csv", [*WATER, [WATER[1][0], "X1", "", 100, 1]])
    assert "Open questions: 1" in side_bar(client)
    assert "/questions/" in client.post("/run/", data={"revision": editing.revision_of(path)}).location
    assert not usual_results(path).exists()


def test_the_side_bar_has_ranges_and_tells_of_unassessed_pipe(client, path):
    html = side_bar(client)
    for name, damages in (("water", WATER_DAMAGES), ("sewer", SEWER_DAMAGES)):
        low, high = re.search(rf"<span>{name}</span> <b>(\d+) to (\d+)</b>", html).groups()
        assert int(low) < sum(damages.values()) < int(high)
    assert re.search(r"0\.30* km of pipe is unassessed", html)


def test_a_copy_is_run_and_compared_with_the_original_first(client, path):
    assert "/choices/?scenario=scenario-2.toml" in client.post("/compare/copy").location
    copy = path.with_name("scenario-2.toml")
    editing.edit(copy, {("systems", "sewer", "length_per_damage_m"): 50}, editing.revision_of(copy))
    assert "Tick two" in client.post("/compare/", data={"file": [copy.name, "../scenario.toml"]}).text
    run(client, path)
    made = (usual_results(path) / "summary.json").stat().st_mtime_ns
    client.post("/compare/", data={"file": [copy.name, path.name]})
    assert not is_marked_outdated(page(client, "/compare/"))
    assert (usual_results(path) / "summary.json").stat().st_mtime_ns == made
    with client.get("/compare/file/summary.json") as answer:
        summary = json.loads(answer.data)
    assert [own["name"] for own in summary["results"]] == [path.parent.name, f"{path.parent.name} (2)"]
    sewer = sum(SEWER_DAMAGES.values())
    assert summary["totals"]["sewer_damages"] == pytest.approx([sewer, sewer / 2])
    editing.edit(copy, {("systems", "water", "model"): "none"}, editing.revision_of(copy))
    html = page(client, "/compare/")
    assert is_marked_outdated(html) and "water: another model" in html
    client.post("/compare/", data={"file": [copy.name, path.name]})
    assert "scenario-2.toml: this scenario could not be run" in page(client, "/compare/")


def test_pages_show_the_progress_during_a_run_and_keep_a_form(client, path, shared_desk):
    shared_desk.start(desk_jobs.write_forever, path)
    until(lambda: shared_desk.status().step)
    for address in ("/run/", "/compare/", "/questions/"):
        answer = client.get(address)
        assert answer.status_code == 202 and 'value="1" max="4"' in answer.text
    html = client.post("/compare/", data={"file": ["a", "b"]}).text
    assert 'name="file" value="b"' in html and "data-reload" not in html


def test_in_the_browser(served, path, shared_desk):
    """Run, read, cancel another run, and notice an edit."""

    page = served.open("run")
    page.locator("main").get_by_role("button", name="Run").click()
    expect(page.frame_locator("#report").locator("#map[data-shown]")).to_be_attached(timeout=60_000)
    assert page.frames[1].evaluate("origin") == "null"
    report = (usual_results(path) / "report.html").read_bytes()

    shared_desk.start(desk_jobs.write_forever, path)
    page.reload()
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#report")).to_be_visible(timeout=60_000)
    assert (usual_results(path) / "report.html").read_bytes() == report

    page.locator("#state button").focus()
    expect(page.locator("#state .edited")).to_be_hidden()
    path.write_text(TEXT + "[shaking]\nintensity_shift = 0.1\n")
    expect(page.locator("#state .edited")).to_be_visible(timeout=60_000)
    expect(page.locator("#outdated")).to_be_visible(timeout=60_000)
    expect(page.locator("#state button")).to_be_focused()
