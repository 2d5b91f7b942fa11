"""Letting in only the user's own browser, on the address that was printed."""

import hmac
from collections.abc import Iterable
from html import escape
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.datastructures import Headers
from werkzeug.wrappers import Response

from gridrisk.app import HOST
from gridrisk.messages import Text, languages

_ALWAYS = {
    "Referrer-Policy": "strict-origin",  # never the path, which holds the token
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_REFUSED = Text(
    "This request was refused. Open the whole address that gridrisk showed when it started; it changes with each start."
)


def policy(tile_origins: Iterable[str] = ()) -> str:
    """The Content-Security-Policy of a page. One with a map may show the images of its tile servers."""
    images = " ".join(["'self'", "data:", *tile_origins])
    return (
        f"default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src {images}; "
        "connect-src 'self'; frame-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'self'"
    )


def _refusal() -> Response:
    """A page in every language. It links to nothing, since every address of ours holds the token."""
    lines = "".join(f'<p lang="{code}">{escape(_REFUSED.render(code))}</p>' for code in languages())
    body = f'<body style="max-width: 40em; margin: 3em auto; font-family: sans-serif"><h1>gridrisk</h1>{lines}'
    return Response(f"<!DOCTYPE html><title>gridrisk</title>{body}", 403, mimetype="text/html")


def _is_from_here(environ: WSGIEnvironment) -> bool:
    """Whether the browser asked for us by our own address, and not on behalf of another site."""
    host = f"{HOST}:{environ['SERVER_PORT']}".removesuffix(":80")
    origin = f"http://{host}"
    return environ.get("HTTP_HOST") == host and environ.get("HTTP_ORIGIN", origin) == origin


def guarded(app: WSGIApplication, token: str) -> WSGIApplication:
    """The app, mounted under /<token>/ so that every address that it makes has the token."""

    def answer(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        def start(status: str, own: list[tuple[str, str]], failure: Any = None) -> Any:
            headers = Headers(own)
            headers.update(_ALWAYS)
            headers.setdefault("Content-Security-Policy", policy())
            return start_response(status, headers.to_wsgi_list(), failure)

        given, _, path = environ["PATH_INFO"].removeprefix("/").partition("/")
        if not (hmac.compare_digest(given.encode(), token.encode()) and _is_from_here(environ)):
            return _refusal()(environ, start)
        return app(environ | {"SCRIPT_NAME": f"/{token}", "PATH_INFO": f"/{path}"}, start)

    return answer
