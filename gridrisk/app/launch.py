"""Starting the app. Its address is given before its libraries are loaded, so that the browser opens meanwhile."""

import secrets
import socket
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from importlib import import_module
from pathlib import Path

from gridrisk.app import HOST
from gridrisk.errors import fault
from gridrisk.jobs.desk import Desk
from gridrisk.jobs.folders import studies
from gridrisk.messages import NOWHERE, Text, os_reason


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        text = Text("Port {port} is in use, or cannot be used ({reason}).", port=str(port), reason=os_reason(error))
        remedy = Text("Name another with --port, or leave that out to take any free one.")
        raise fault("port-not-free", NOWHERE, text, remedy) from None


def launch(named: Path | None, language: str, port: int, announce: Callable[[str], None]) -> None:
    """Serve a folder or a scenario until Ctrl-C. `announce` is given the address; an early request waits its turn."""
    folder, scenario = studies.starting_point(named)
    token = secrets.token_hex(16)
    with suppress(KeyboardInterrupt), _listen(port) as listener, closing(Desk()) as desk:
        announce(f"http://{HOST}:{listener.getsockname()[1]}/{token}/")
        with ThreadPoolExecutor(1) as loader:  # Ctrl-C within a library's import may come out as another error
            loader.submit(import_module, "gridrisk.app.server").result()
        from gridrisk.app.server import create_app, serve

        app = create_app(folder, language, token, desk)
        app.config["FIRST_SCENARIO"] = scenario
        serve(app, listener)
