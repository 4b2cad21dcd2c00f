"""Drives a page in Chromium, as a reader would with a mouse or with fingers."""

import re

DESK = {"width": 1280, "height": 800}
PHONE = {"width": 390, "height": 844}
HOSTILE = "</script><img src=x onerror=\"document.title='run'\">$\\frac$"

_ON_SCREEN = """([x, y]) => {
    const box = map.host.getBoundingClientRect();
    const [left, top] = map.view.pixel(x, y);
    return [box.left + left, box.top + top];
}"""
# Finds all that sticks out of the page, and all text that sticks out of its own element.
_CLIPPED = """() => {
    const isShown = (one) => one.checkVisibility() && !one.closest(".chart, #locator, select");
    const sticksOut = (one) => {
        const {left, right} = one.getBoundingClientRect();
        const overflows = one.clientWidth && one.scrollWidth > one.clientWidth + 1;
        return left < -1 || right > document.documentElement.clientWidth + 1 || overflows;
    };
    const shown = [document.body, ...document.querySelectorAll("main *:not(#scene *)")];
    return shown.filter(isShown).filter(sticksOut).map((one) => one.outerHTML.slice(0, 120));
}"""
_PROSE = """() => {
    const copy = document.querySelector("main").cloneNode(true);
    copy.querySelectorAll("code").forEach((code) => code.remove());
    return copy.textContent;
}"""


class Reader:
    """A reader has one tab, in which each page is opened in turn. On a phone, clicks are taps."""

    def __init__(self, browser, screen, folder):
        self.screen = screen
        self.is_phone = screen == PHONE
        self.folder = folder
        self.trouble = []
        context = browser.new_context(viewport=screen, has_touch=self.is_phone, offline=True)
        self.tab = context.new_page()
        self.tab.set_default_timeout(60_000)
        self.tab.on("console", self._note_error)
        self.tab.on("pageerror", self.trouble.append)
        self.tab.on("request", self._note_request)
        self._opened = 0

    def _note_error(self, message):
        if message.type == "error":
            self.trouble.append(message.text)

    def _note_request(self, request):
        if not request.is_navigation_request():
            self.trouble.append(request.url)

    def open(self, subject, save="save_report"):
        """Write a subject's page, and open it."""
        self._opened += 1
        path = self.folder / f"page-{self._opened}.html"
        getattr(subject, save)(path)
        self.tab.goto(path.as_uri())
        return self.tab

    def press(self, *selectors):
        """Click buttons or rows, without the waits that Playwright's own click makes."""
        for selector in selectors:
            self.tab.locator(f"{selector} >> visible=true").first.dispatch_event("click")

    def unfold(self, *ids):
        """Open the folds around some ids, or else all, and wait until they are built."""
        script = """(ids) => Promise.all([...document.querySelectorAll(".folds details")]
            .filter((fold) => !ids.length || ids.some((id) => fold.querySelector(`#${id}`)))
            .filter((fold) => !fold.open)
            .map((fold) => new Promise((done) => {
                fold.addEventListener("toggle", () => done());
                fold.open = true;
            })))"""
        self.tab.evaluate(script, list(ids))

    def cells(self, table):
        """Return the text of a table's cells, by row."""
        self.unfold(table)
        script = "(rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
        return self.tab.eval_on_selector_all(f"#{table} tbody tr", script)

    def spot(self, point):
        """Return where on the screen the map's point is that some JavaScript gives."""
        return self.tab.evaluate(_ON_SCREEN, self.tab.evaluate(point))

    def click_map(self, point):
        click = self.tab.touchscreen.tap if self.is_phone else self.tab.mouse.click
        click(*self.spot(point))

    def click_road(self, road):
        self.click_map(f"net.middle({road})")

    def tip_at(self, point):
        """Return the tip that the mouse, or a tap, brings up."""
        show = self.tab.touchscreen.tap if self.is_phone else self.tab.mouse.move
        show(*self.spot(point))
        return self.tab.inner_text("#tip:visible")

    def drawn(self, name):
        """Return the sorted roads or nodes of the map's layers of a name."""
        script = """(name) => map.layers.filter((layer) => layer.name === name)
            .flatMap((layer) => layer.roads ?? layer.nodes)"""
        return sorted(self.tab.evaluate(script, name))

    def painted(self, point, canvas="roads"):
        """Return the colour that a canvas has at a point of the map."""
        script = """([id, point]) => [...document.getElementById(id).getContext("2d")
            .getImageData(...map.view.pixel(...point), 1, 1).data]"""
        return "#{:02X}{:02X}{:02X}".format(
            *self.tab.evaluate(script, [canvas, self.tab.evaluate(point)])
        )

    def legend(self):
        return self.tab.locator("#legend li").all_text_contents()

    def text(self, selector):
        return self.tab.inner_text(f"{selector} >> visible=true")

    def download(self, button):
        """Press a button, and return the file that it saves."""
        with self.tab.expect_download() as saving:
            self.tab.click(button)
        path = self.folder / saving.value.suggested_filename
        saving.value.save_as(path)
        return path

    def is_on_screen(self, selector):
        box = self.tab.locator(f"{selector} >> visible=true").bounding_box()
        is_across = box["x"] >= 0 and box["x"] + box["width"] <= self.screen["width"]
        return is_across and box["y"] >= 0 and box["y"] + box["height"] <= self.screen["height"]

    def check_layout(self):
        """Check the first screen and then, with every fold open, the whole page."""
        assert self.tab.evaluate("scrollY") == 0
        for part in (".verdict", ".figures", "#map"):
            assert self.is_on_screen(part), part
        assert 3 <= self.tab.locator(".figures li >> visible=true").count() <= 4
        size = self.tab.locator("#map").bounding_box()
        assert size["height"] >= (0.4 if self.is_phone else 0.75) * self.screen["height"]
        assert size["width"] >= (0.9 if self.is_phone else 0.55) * self.screen["width"]
        assert self.tab.evaluate(_CLIPPED) == []
        self.unfold()
        assert self.clipped() == []
        assert not re.search(r"--[a-z]", self.tab.evaluate(_PROSE))

    def clipped(self):
        return self.tab.evaluate(_CLIPPED)
