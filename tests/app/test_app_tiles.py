"""The background of the app's maps. Only a server on loopback is ever asked for tiles."""

from functools import partial

import numpy as np
from tile_server import mark_in, marked, pixels, settle, star_near, tile_server, zoom_in

QUAKE = """
[earthquake]
mw = 6.5
type = "crustal"
hypocentre = [139.9123, 35.4321, 10]
[systems.water]
path = "water.csv"
model = "jwwa-1998"
"""


def test_the_sketch_sits_on_tiles_that_never_learn_the_token(served, study):
    with tile_server() as tiles:
        tiles.draw = partial(marked, 139.9123, 35.4321)
        study.scenario(f"{QUAKE}[output]\ntiles = '{tiles.address}'\ntiles_credit = '<b>Ours'")
        page = served.page
        page.route(f"{tiles.origin}/**", lambda route: route.continue_())
        served.open("earthquake").wait_for_selector(".sketch[data-shown]")
        canvas = page.locator(".sketch .frame canvas")
        assert f"asks 127.0.0.1:{tiles.server_port}" in page.inner_text(".sketch") and not tiles.asked
        page.check(".tiles-switch")
        for steps in (20, 0):
            settle(page)
            picture = pixels(canvas)
            mark = mark_in(picture)
            assert np.hypot(*star_near(picture, mark) - mark) < 1
            zoom_in(canvas, mark, steps)
        settle(page)
        assert page.inner_text(".tiles-credit").strip() == "<b>Ours"
        assert {referer for _, referer in tiles.asked} == {served.address.rsplit("/", 2)[0] + "/"}


def test_only_a_page_with_a_map_may_show_tiles(client, study):
    def images(path):
        return client.wait_for(path).headers["Content-Security-Policy"].partition("img-src ")[2].partition(";")[0]

    study.scenario(f"{QUAKE}[output]\ntiles = 'http://127.0.0.1:81/{{z}}/{{x}}/{{y}}'")
    assert images("/earthquake/") == "'self' data: http://127.0.0.1:81"
    assert images("/files/") == "'self' data:"
    study.scenario(f"{QUAKE}[output]\ntiles = 'ours'")
    assert images("/earthquake/") == "'self' data:"
    study.scenario(QUAKE)
    assert {layer["server"]["origin"] for layer in client.get("/maps/layers").json["layers"]} == {
        "https://cyberjapandata.gsi.go.jp"
    }
