"""A tile server on loopback whose tiles mark one place, and the means to find that mark in a screenshot."""

import io
import math
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
from PIL import Image

PALE = (240, 240, 240)


def marked(lon, lat, zoom, x, y):
    """A green dot to the north-west of the place and one as far to the south-east, by the slippy-map formula."""
    across = (lon + 180) / 360 * 2**zoom
    down = (1 - math.log(math.tan(math.radians(lat)) + 1 / math.cos(math.radians(lat))) / math.pi) / 2 * 2**zoom
    east = (x - across + 2**zoom / 2) % 2**zoom - 2**zoom / 2
    columns, rows = np.meshgrid(256 * east + np.arange(256) + 0.5, 256 * (y - down) + np.arange(256) + 0.5)
    ink = sum(np.clip(4 - np.hypot(columns - away, rows - away), 0, 1) for away in (-20, 20))[..., None]
    return Image.fromarray(np.rint(ink * (0, 255, 0) + (1 - ink) * PALE).astype(np.uint8))


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append((self.path, self.headers["Referer"]))
        if self.server.draw is None:
            self.send_error(404)
            return
        picture = io.BytesIO()
        self.server.draw(*map(int, self.path.partition(".png")[0].split("/")[-3:])).save(picture, "png")
        self.send_response(200)
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(picture.getvalue())

    def log_message(self, *_):
        pass


@contextmanager
def tile_server():
    """`draw(zoom, x, y)` makes its tiles, and with None they fail. `asked` has each path and Referer."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.asked, server.draw = [], None
        server.origin = f"http://127.0.0.1:{server.server_port}"
        server.address = server.origin + "/{z}/{x}/{y}.png"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


def settle(page):
    """Wait until the tiles in view are drawn, or have failed."""
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    page.wait_for_selector(".tiles-switch[aria-busy=false]", state="attached")


def pixels(canvas):
    return np.asarray(Image.open(io.BytesIO(canvas.screenshot())).convert("RGB")).astype(int)


def _centroid(weights):
    rows, columns = np.indices(weights.shape) + 0.5
    return np.array([(columns * weights).sum(), (rows * weights).sum()]) / weights.sum()


def mark_in(picture):
    """Midway between the dots, in pixels."""
    green = np.clip(picture[..., 1] - np.maximum(picture[..., 0], picture[..., 2]) - 60, 0, None)
    assert green.any()
    is_west = np.arange(green.shape[1]) < _centroid(green)[0]
    return (_centroid(green * is_west) + _centroid(green * ~is_west)) / 2


def star_near(picture, place):
    """The middle of the epicentre's black star."""
    rows, columns = np.indices(picture.shape[:2])
    is_near = np.hypot(columns - place[0], rows - place[1]) < 20
    return _centroid(np.clip(128 - picture.max(axis=2), 0, None) * is_near)


def zoom_in(canvas, place, steps):
    """Turn the wheel over a place of the canvas."""
    canvas.evaluate(
        """(canvas, [x, y, steps]) => {
            const { left, top } = canvas.getBoundingClientRect(), at = { clientX: left + x, clientY: top + y };
            while (steps--) canvas.dispatchEvent(new WheelEvent("wheel", { deltaY: -1, ...at }));
        }""",
        [*place, steps],
    )
