import io
import re
import shutil
import signal
import socket
import subprocess
import sys
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
from helpers import cli
from werkzeug.test import Client

from gridrisk.app import uploads
from gridrisk.jobs.folders import studies

HERE = "http://127.0.0.1:8000"
JSON = {"Accept": "application/json"}
JAPANESE = re.compile("[ぁ-ん]")


def body_of(files):
    part = '--b\r\nContent-Disposition: form-data; name="file"; filename="{}"\r\n\r\n{}\r\n'
    return ("".join(part.format(*pair) for pair in files.items()) + "--b--\r\n").encode()


def put(app, token, body, **options):
    options |= {"content_type": "multipart/form-data; boundary=b", "headers": JSON, "base_url": HERE}
    return Client(app).put(f"/{token}/uploads/", input_stream=io.BytesIO(body), **options)


@pytest.mark.parametrize(
    ("path", "headers"),
    [
        ("/", {}),
        ("/static/app.css", {}),
        ("/{token}0/", {}),
        ("/管/", {}),
        ("/{token}/", {"Host": "localhost:8000"}),
        ("/{token}/", {"Host": "127.0.0.1:8001"}),
        ("/{token}/", {"Origin": "null"}),
        ("/{token}/", {"Origin": "http://127.0.0.1:8001"}),
    ],
)
def test_a_stranger_is_refused_in_every_language_and_learns_no_token(app, client, path, headers):
    answer = Client(app).get(path.format(token=client.token), base_url=HERE, headers=headers)
    assert answer.status_code == 403
    assert "refused" in answer.text and JAPANESE.search(answer.text)
    assert client.token not in answer.text + str(answer.headers)


@pytest.mark.parametrize("path", ["/", "/static/drop.js", "/report.css"])
def test_every_answer_has_the_headers(client, path):
    answer = client.get(path, headers={"Origin": HERE})
    assert answer.status_code == 200
    assert answer.headers["Referrer-Policy"] == "strict-origin"
    assert answer.headers["X-Content-Type-Options"] == "nosniff"
    assert answer.headers.getlist("Cache-Control") == ["no-store"]
    assert "script-src 'self';" in answer.headers["Content-Security-Policy"]


def test_a_view_may_have_its_own_policy(app, client):
    app.add_url_rule("/own", "own", lambda: ("", {"Content-Security-Policy": "sandbox"}))
    assert client.get("/own").headers.getlist("Content-Security-Policy") == ["sandbox"]


@pytest.mark.parametrize(
    "name",
    [
        "",
        "../s.toml",
        "/s.toml",
        "..\\s.toml",
        "C:s.toml",
        "a.csv",
        "out/s.toml",
        "results/s.toml",
        "\0.toml",
        "no/s.toml",
    ],
)
def test_no_scenario_leads_outside(client, name):
    (client.folder / "out").symlink_to(client.folder.parent)
    (client.folder / "results").mkdir()
    assert client.get("/files/", query_string={"scenario": name}).status_code == 404


@pytest.mark.parametrize(
    ("back", "reached"),
    [
        ("/run/?scenario=a%2Fb.toml", "/run/?scenario=a%2Fb.toml"),
        ("//elsewhere", "/elsewhere"),
        ("/../..", "/"),
        ("/%2e%2e/", "/"),
        ("/\\elsewhere", "/"),
        ("/?\r\nX: y", "/"),
    ],
)
def test_the_language_is_kept_and_back_stays_in_the_app(client, back, reached):
    assert client.post("/language", data={"language": "ja", "back": back}).location == f"/{client.token}{reached}"
    missing = client.get("/nothing")
    assert missing.status_code == 404 and JAPANESE.search(missing.text)


def test_an_unforeseen_error_names_a_log_without_the_token(client, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(studies, "scenarios_in", lambda folder: 1 / 0)
    answer = client.get("/")
    (log,) = tmp_path.glob("gridrisk-error-*.log")
    assert answer.status_code == 500 and log.name in answer.text
    assert "ZeroDivisionError" in log.read_text() and client.token not in log.read_text()


@pytest.mark.parametrize("step", ["files", "questions", "earthquake", "choices"])
def test_a_scenario_that_is_not_toml_gives_a_page_with_the_line(client, step):
    (client.folder / "scenario.toml").write_text('name = "a"\n\n[systems.water\n')
    answer = client.wait_for(f"/{step}/")
    assert "line 3" in answer.text and "<nav" in answer.text


def test_the_first_page_lists_scenarios_but_no_models(client):
    files = {
        "<b>.toml": "[systems.water",
        "model.toml": "[[terms]]",
        "town/scenario.toml": "",
        "town/results/town/summary.json": "{}",
        "town/results/town/scenario.toml": "",
    }
    for name, text in files.items():
        (client.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (client.folder / name).write_text(text)
    rows = re.findall(r'(?s)<td><a href=".*?"> ?.*? / (.*?)</a>.*?<td>([A-Z].*?)</td>', client.get("/").text)
    assert sorted(rows) == [("&lt;b&gt;.toml", "Not run yet"), ("scenario.toml", "Has results")]


def test_a_named_folder_offers_its_files(client):
    (client.folder / "管.csv").write_text("a")
    assert 'name="name" value="管.csv"' in client.get("/").text


def test_the_demo_goes_to_a_new_folder_also_once_deleted(client):
    def open_demo():
        return client.post("/demo", data={"demo": "demo"}).location

    assert open_demo().endswith("scenario=demo/scenario.toml")
    shutil.rmtree(client.folder / "demo")
    open_demo()
    assert (client.folder / "demo/water.csv").exists()
    assert studies.unused_folder(client.folder, "DEMO").name == "DEMO-2"


def test_a_new_study_is_the_named_folder_only_while_that_has_none(app, client):
    first = put(app, client.token, body_of({"a.csv": "1"})).json
    assert first["address"].endswith("scenario=scenario.toml") and ["name", "a.csv"] in first["fields"]
    (client.folder / "scenario.toml").touch()
    assert "scenario=study-" in put(app, client.token, body_of({"a.csv": "1"})).json["address"]


@pytest.mark.parametrize("stated", [True, False])
def test_an_upload_that_is_cut_off_or_too_large_leaves_nothing(app, client, monkeypatch, stated):
    body = body_of({"a.csv": "1", "b.csv": "2" * 1000})
    chunked = {"HTTP_TRANSFER_ENCODING": "chunked", "wsgi.input_terminated": True}
    length = {"environ_overrides": {"CONTENT_LENGTH": str(len(body))} if stated else chunked}
    assert put(app, client.token, body[:-100], **length).status_code == 400
    monkeypatch.setattr(uploads, "LIMIT_BYTES", 500)
    assert "the limit" in put(app, client.token, body, **length).json["error"]
    assert not list(client.folder.iterdir())


def test_files_are_chosen_by_keyboard_and_a_refusal_is_shown_in_place(served):
    def choose(name, data):
        with page.expect_file_chooser() as chooser:
            page.get_by_role("button", name="Choose files").press("Enter")
        chooser.value.set_files({"name": name, "mimeType": "text/plain", "buffer": data})

    page = served.open()
    choose("s.toml", b'[zones]\npath = "../z.csv"')
    assert "../z.csv" in page.wait_for_selector("[role=alert]").inner_text()
    assert "422" in served.trouble.pop()
    choose("管路.csv", b"cell,material,diameter_mm,length_km\n5339461111,DIP,100,1\n")
    page.wait_for_url("**/*scenario=scenario.toml*")
    assert [path.name for path in served.folder.glob("*.csv")] == ["管路.csv"]
    assert "管路.csv" in page.wait_for_selector("main table").inner_text()


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_the_command_prints_one_line_and_ends_with_its_desk(tmp_path, ending):
    (tmp_path / "other.toml").write_text("[systems.water]\n")
    command = [sys.executable, "-m", "gridrisk", "app", tmp_path / "other.toml", "--no-browser"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            address = process.stdout.readline()
            port, token = re.fullmatch(r"http://127\.0\.0\.1:(\d+)/(\w{32})/\n", address).groups()
            assert build_opener(ProxyHandler({})).open(address.strip()).url.endswith("scenario=other.toml")
            own = psutil.Process(process.pid)
            assert {item.laddr for item in own.net_connections()} == {("127.0.0.1", int(port))}
            children = own.children()
        finally:
            process.send_signal(ending)
        out, err = process.communicate(timeout=60)
    assert (process.returncode, out) == (0, "")
    assert token not in err and "Traceback" not in err
    assert children
    assert all(left.status() == psutil.STATUS_ZOMBIE for left in psutil.wait_procs(children, timeout=0.5)[1])


def test_a_busy_port_is_an_error(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = cli("app", tmp_path, "--no-browser", "--port", str(port))
    assert (done.returncode, done.stdout) == (2, "")
    assert f"Port {port} is in use" in done.stderr


def test_help_loads_no_server():
    command = [sys.executable, "-X", "importtime", "-m", "gridrisk", "--help"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in loaded and "flask" not in loaded and "werkzeug" not in loaded
