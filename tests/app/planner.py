"""A user of the app who goes by roles and labels alone, with the mouse or the keys, and whose clicks are counted."""

import os
import re
from pathlib import Path

from playwright.sync_api import expect

from gridrisk.messages import Text

PATIENCE_MS = 90_000
_MOST_KEYS = 80
_SYNTAX = r".*(?:gridrisk (?:run|check|init)|\[\w+[.\]]|[a-z_]{3} = ).*"
_IS_REACHED = "own => own.matches(':focus') || (own.type === 'radio' && own.name === document.activeElement.name)"
_HAS_FOCUS = "own => own === document.activeElement"


class Planner:
    """With GRIDRISK_SHOTS set to a folder, `sees` leaves a screenshot of each step there."""

    def __init__(self, served, language, way, has_mouse=True):
        served.speak(language)
        self.served = served
        self.language = language
        self.way = way
        self.has_mouse = has_mouse
        self.clicks = 0
        self.shots = 0
        self.page = served.open()
        self.page.set_default_timeout(PATIENCE_MS)

    def opens_a_tab(self):
        self.served.watch(self.page.context.browser.new_page(viewport=self.page.viewport_size))
        self.page = self.served.open()
        self.page.set_default_timeout(PATIENCE_MS)

    def words(self, text):
        """English, or one of the app's own phrases, as this user reads it."""
        return (Text(text) if isinstance(text, str) else text).render(self.language)

    def find(self, role, text, within=None):
        return (within or self.page.get_by_role("main")).get_by_role(role, name=self.words(text), exact=True)

    def sees(self, heading, step):
        """Wait for a page. None may speak of what only an editor or a terminal can do."""
        self.find("heading", heading).wait_for()
        self.page.wait_for_load_state()
        syntax = re.findall(_SYNTAX, self.page.get_by_role("main").inner_text())
        assert not syntax, syntax
        assert self.page.evaluate("document.documentElement.scrollWidth") <= 1280
        if folder := os.environ.get("GRIDRISK_SHOTS"):
            self.shots += 1
            self.page.wait_for_timeout(1000)  # for the side bar and the map
            self.page.screenshot(
                path=Path(folder) / f"{self.way}-{self.shots:02}-{step}-{self.language}.png", full_page=True
            )

    def reach(self, control):
        control.wait_for()
        self._press_until("Tab", control, _IS_REACHED)

    def _press_until(self, key, control, condition):
        for _ in range(_MOST_KEYS):
            if control.evaluate(condition):
                return
            self.page.keyboard.press(key)
        raise AssertionError(f"{key} does not lead to {control}")

    def click(self, control, **where):
        self.clicks += 1
        if self.has_mouse:
            control.click(**where)
        else:
            self.reach(control)
            self.page.keyboard.press("Enter")

    def press(self, text, role="button"):
        """A button or a link that leads to another page."""
        with self.page.expect_navigation():
            self.click(self.find(role, text).first)

    def tick(self, control):
        self.clicks += 1
        if self.has_mouse:
            control.check()
        else:
            self.reach(control)
            self._press_until("ArrowDown", control, _HAS_FOCUS)
            self.page.keyboard.press("Space")
        expect(control).to_be_checked()

    def choose(self, select, text):
        """The first option that starts with these words."""
        self.clicks += 1
        select.wait_for()
        options = select.get_by_role("option")
        label = next(own for own in options.all_inner_texts() if own.startswith(self.words(text)))
        if self.has_mouse:
            select.select_option(label=label)
        else:
            self.reach(select)
            self._press_until("ArrowDown", select.get_by_role("option", name=label, exact=True), "own => own.selected")

    def type(self, label, number, within=None):
        """Numbers are all that may be typed. The click into the field counts, unless it has the focus or is next."""
        field = (within or self.page).get_by_label(self.words(label), exact=True).first
        if not field.evaluate(_HAS_FOCUS):
            self.page.keyboard.press("Tab")
        if not field.evaluate(_HAS_FOCUS):
            self.clicks += 1
            if self.has_mouse:
                field.click()
            else:
                self.reach(field)
        self.page.keyboard.type(f"{number:g}")

    def pick(self, files):
        """Through the system's dialog, which is not counted."""
        button = self.find("button", "Choose files")
        with self.page.expect_navigation():
            with self.page.expect_file_chooser() as dialog:
                self.click(button)
            dialog.value.set_files(files)

    def drop(self, files):
        """The browser's own drag events, as from a file manager."""
        session = self.page.context.new_cdp_session(self.page)
        data = {"items": [], "files": [str(file) for file in files], "dragOperationsMask": 1}
        with self.page.expect_navigation():
            for kind in ("dragEnter", "dragOver", "drop"):
                session.send("Input.dispatchDragEvent", {"type": kind, "x": 640, "y": 300, "data": data})
