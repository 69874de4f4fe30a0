"""A reader with a browser, and what must hold on every page that they see."""

import re

from axe_playwright_python.sync_playwright import Axe

WIDTHS = {"phone": {"width": 360, "height": 740}, "desktop": {"width": 1280, "height": 800}}
_LEAKS = re.compile(r"\b(None|nan|NaN|undefined|null)\b|\{\{|&\w+;")
# Names what sticks out. A chart's own words count, as nothing scrolls to them.
_BEYOND_THE_EDGE = """() => {
    const root = document.documentElement;
    const out = [...document.querySelectorAll("svg text")].filter(text => {
        const box = text.getBoundingClientRect();
        return box.width && (box.left < 0 || box.right > root.clientWidth);
    }).map(text => text.textContent);
    return root.scrollWidth > root.clientWidth ? ["the page", ...out] : out;
}"""


class Visitor:
    def __init__(self, context, url):
        self.url, self.page = url, context.new_page()
        self.errors, self.elsewhere, self._forgiven = [], [], []
        context.route(lambda to: not to.startswith(f"{url}/"), self._refuse)
        self.page.on("console", self._on_console)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))

    def _refuse(self, route):
        self.elsewhere.append(route.request.url)
        route.abort()

    def _on_console(self, message):
        if message.type in ("error", "warning"):  # a breach of the security policy is one
            self.errors.append(f"{message.text} {message.location.get('url')}")

    def forgive(self, words):
        """The browser itself logs each failed request, also one that a test means to fail."""
        self._forgiven.append(words)

    def unforgiven(self):
        return [error for error in self.errors if not any(w in error for w in self._forgiven)]

    @property
    def main(self):
        return self.page.get_by_role("main")

    @property
    def announcement(self):
        return self.page.get_by_role("status")

    def come_back(self):
        """As when the tab is shown again, at which the page asks for itself at once."""
        self.page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")

    def heading(self, name):
        return self.page.get_by_role("heading", name=name, exact=True)

    def link(self, name):
        return self.page.get_by_role("link", name=name)

    def figure(self, label):
        return self.heading(label).locator("..")

    def region(self, name):
        return self.page.get_by_role("region", name=name)

    def tab_to(self, target):
        """Moves there with the Tab key alone. Every stop on the way must be seen to have focus."""
        for _ in range(80):
            self.page.keyboard.press("Tab")
            focused = self.page.locator(":focus")
            if not focused.count():  # in the browser's own controls
                continue
            assert focused.evaluate(
                """element => {
                    const style = getComputedStyle(element), box = element.getBoundingClientRect();
                    return (style.outlineStyle != "none" || style.boxShadow != "none")
                        && box.width > 8 && box.right > 0 && box.bottom > 0;
                }"""
            ), f"The focus cannot be seen on {focused.inner_text()!r}."
            if target.evaluate("element => element == document.activeElement"):
                return
        raise AssertionError(f"The Tab key never reached {target}.")

    def press_enter_on(self, target):
        self.tab_to(target)
        self.page.keyboard.press("Enter")

    def faults(self):
        """What is wrong with the page as it is shown now."""
        self.page.wait_for_load_state()
        # axe is put in through the debugger, so the page's policy stays on. Preloading would
        # fetch the styles again.
        options = {"resultTypes": ["violations"], "preload": False}
        violations = Axe().run(self.page, options=options).response["violations"]
        return [
            *(
                f"{rule['id']}: {node['html']} {node['failureSummary']}"
                for rule in violations
                for node in rule["nodes"][:3]
            ),
            *self.layout_faults(),
        ]

    def layout_faults(self):
        self.page.wait_for_load_state()
        return [
            *(f"sticks out sideways: {what}" for what in self.page.evaluate(_BEYOND_THE_EDGE)),
            *(f"shows {leak[0]}" for leak in _LEAKS.finditer(self.page.inner_text("body"))),
        ]

    def show(self, width, scheme):
        self.page.set_viewport_size(WIDTHS[width])
        self.page.emulate_media(color_scheme=scheme)

    def check(self):
        """On a phone in the light and on a desktop in the dark."""
        for look in (("desktop", "dark"), ("phone", "light")):
            self.show(*look)
            faults = self.faults()
            assert not faults, "\n".join([f"{self.page.url} {look}", *faults])
