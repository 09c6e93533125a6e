"""Headless Chromium, kept off the network, and a way to use a page in it."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from selenium import webdriver

from bench.harness.servers import wait_for

SELECT_ALL, ESCAPE = "\ue009a\ue000", "\ue00c"
PATIENCE_SECONDS = 120  # a browser is slow on a busy machine
SLOW_FRAMES = "window.requestAnimationFrame = (draw) => setTimeout(draw, 250)"


@contextmanager
def chromium(width: int = 1280, height: int = 720, *, animated: bool = True) -> Iterator[webdriver.Chrome]:
    """Without `animated`, pages get four frames a second, since drawing sixty in software takes a whole core."""
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    for flag in "headless", "disable-gpu", "disable-quic", "disable-background-networking", "disable-component-update":
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
        resize(browser, width, height)
        if not animated:
            browser.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": SLOW_FRAMES})
        yield browser


def resize(browser: webdriver.Chrome, width: int, height: int) -> None:
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


class Page:
    """What a user sees and does. Each step waits until it can be taken."""

    def __init__(self, browser, link):
        self.browser = browser
        browser.get("about:blank")
        browser.get(link)

    def until(self, condition):
        return wait_for(condition, PATIENCE_SECONDS, every_seconds=0.1)  # each look makes the browser lay out the page

    def shown(self, selector):
        """The text of each match that is on show."""
        script = "return [...document.querySelectorAll(arguments[0])].filter(e => e.checkVisibility())"
        return self.browser.execute_script(f"{script}.map(e => e.innerText)", selector)

    def value(self, selector):
        return self.browser.execute_script("return document.querySelector(arguments[0]).value", selector)

    def see(self, selector, text=""):
        self.until(lambda: any(text in each for each in self.shown(selector)))

    def find(self, selector):
        self.see(selector)
        element = self.browser.find_element("css selector", selector)
        self.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
        return element

    def press(self, selector):
        self.find(selector).click()

    def fill(self, selector, text):
        self.find(selector).send_keys(SELECT_ALL, f"{text}\t")

    def choices(self, selector):
        return self.browser.execute_script("return [...arguments[0].options].map(e => e.text)", self.find(selector))

    def choose(self, selector, words):
        place = self.until(lambda: [n for n, text in enumerate(self.choices(selector)) if text.startswith(words)])[0]
        self.find(selector).find_elements("css selector", "option")[place].click()

    def type(self, keys):
        self.browser.switch_to.active_element.send_keys(keys)
