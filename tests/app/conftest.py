"""The app on a temporary folder: through Flask's test client, or served to Chromium."""

import threading
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from flask.testing import FlaskClient
from werkzeug.serving import make_server

from gridrisk.app.server import _Unlogged, create_app
from gridrisk.jobs.desk import Desk

TOKEN = "0123456789abcdef"


class Client(FlaskClient):
    """`get("/files/")` adds the token and, unless the address names a scenario, scenario.toml."""

    token = TOKEN

    @property
    def folder(self):
        return self.application.config["FOLDER"]

    def open(self, *args, **options):
        if args and isinstance(args[0], str):
            path = args[0].removeprefix(f"/{TOKEN}")
            query = options.get("query_string")
            if isinstance(query, dict):
                options["query_string"] = {"scenario": "scenario.toml"} | query
            elif query is None and "scenario=" not in path:
                path += ("&" if "?" in path else "?") + "scenario=scenario.toml"
            options.setdefault("base_url", "http://127.0.0.1:8000")
            args = (f"/{TOKEN}{path}", *args[1:])
        return super().open(*args, **options)

    def speak(self, language):
        self.application.config["LANGUAGE"] = language

    def wait_for(self, path, **options):
        """The page, once the desk has the answers that it needs."""
        desk = self.application.config["DESK"]
        ask = desk.ask
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(desk, "ask", lambda *args, **named: ask(*args, **named | {"patient": True}))
            return self.get(path, **options)


class Served:
    """A real server and a page. `trouble` must be empty at the end, so a test that expects some clears it."""

    def __init__(self, app, port, page):
        self.app = app
        self.folder = app.config["FOLDER"]
        self.address = f"http://127.0.0.1:{port}/{TOKEN}/"
        self.port = port
        self.trouble = []
        self.watch(page)

    def watch(self, page):
        """Go on in this tab."""
        self.page = page
        page.on("console", lambda message: message.type == "error" and self.trouble.append(message.text))
        page.on("pageerror", lambda error: self.trouble.append(str(error)))
        page.on("dialog", lambda dialog: (self.trouble.append("dialog"), dialog.dismiss()))
        page.route(lambda url: urlsplit(url).netloc != f"127.0.0.1:{self.port}", self._stop)

    def _stop(self, route):
        self.trouble.append(route.request.url)
        route.abort()

    def speak(self, language):
        self.app.config["LANGUAGE"] = language

    def open(self, step="", scenario="scenario.toml"):
        """Go to a step, or to the first page."""
        self.page.goto(f"{self.address}{step}/?scenario={scenario}" if step else self.address)
        return self.page


@pytest.fixture(scope="session")
def shared_desk():
    with closing(Desk()) as desk:
        yield desk


@pytest.fixture
def app(tmp_path, shared_desk):
    """The app on `tmp_path`, where the fixture `study` writes too."""
    app = create_app(tmp_path, "en", TOKEN, shared_desk)
    app.test_client_class = Client
    return app


@pytest.fixture
def client(app):
    return app.test_client()


@pytest.fixture
def served(app, browser):
    server = make_server("127.0.0.1", 0, app, threaded=True, request_handler=_Unlogged)
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    served = Served(app, server.port, browser.new_page(viewport={"width": 1280, "height": 720}))
    yield served
    served.page.close()
    server.shutdown()
    assert not served.trouble
