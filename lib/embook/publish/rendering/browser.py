"""Drive the Chromium that is already on this machine; nothing is downloaded."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

from embook.errors import InputError

_SETTING = "EMBOOK_CHROMIUM"
_NAMES = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "microsoft-edge",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Microsoft Edge.app/Contents/MacOS/Microsoft Edge",
)
# Windows puts no browser on the PATH, and installs one for every user or for just one.
_WINDOWS_FOLDERS = ("PROGRAMFILES", "PROGRAMFILES(X86)", "LOCALAPPDATA")
_WINDOWS_PROGRAMS = (
    "Chromium/Application/chrome.exe",
    "Google/Chrome/Application/chrome.exe",
    "Microsoft/Edge/Application/msedge.exe",
)
_PATIENCE_MS = 120_000


def require_chromium() -> str:
    """The path of the browser, or an error that says what to install."""
    chosen = os.environ.get(_SETTING)
    folders = filter(None, map(os.environ.get, _WINDOWS_FOLDERS))
    on_windows = [str(Path(folder, program)) for folder in folders for program in _WINDOWS_PROGRAMS]
    for name in [chosen] if chosen else [*_NAMES, *on_windows]:
        if path := shutil.which(name):
            return path
    cause = f"{_SETTING} is {chosen}, which is not a program" if chosen else "none was found"
    raise InputError(
        f"this needs Chromium, Chrome or Edge, and {cause}; install one ('apt install chromium' on "
        f"Debian, 'brew install google-chrome' on macOS) or set {_SETTING} to its path"
    )


@contextmanager
def chromium() -> Iterator[Browser]:
    path = require_chromium()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-quic"])
        try:
            yield browser
        finally:
            browser.close()


def visit(page: Page, url: str) -> None:
    """Open a page of the book and wait until its maths is typeset and fitted."""
    page.set_default_timeout(_PATIENCE_MS)
    page.goto(url)
    page.wait_for_selector("html[data-embook-ready]", state="attached")


def open_solutions(page: Page) -> None:
    page.evaluate(
        """() => document.querySelectorAll(".admonition.toggle-hidden > .admonition-title")
            .forEach((title) => title.click())"""
    )


def maths_problems(page: Page) -> list[str]:
    """The formulas that MathJax left as TeX or drew in red, which Sphinx cannot see."""
    problems: list[str] = page.evaluate(
        """() => [...document.querySelectorAll("article .math")]
            .filter((math) => !math.querySelector("mjx-container")
                || math.querySelector('mjx-merror, mjx-mtext[style*="color: red"]'))
            .map((math) => math.textContent.trim())"""
    )
    return problems
