"""The manual builds as a site, strictly, and its pages ask nothing of any other host."""

import ast
import importlib.util
import re
import shutil
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import yaml
from playwright.sync_api import sync_playwright

from support.manual import DOCS, PAGES, README, ROOT, text

PAPER = "https://arxiv.org/abs/2511.19842"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture
def address(site):
    handler = partial(SimpleHTTPRequestHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_pages_and_search_work_with_no_outside_request(site, address):
    names = sorted(path.relative_to(site).as_posix() for path in site.rglob("*.html"))
    names.remove("404.html")
    assert len(names) == len(PAGES)
    outside, broken = [], []

    def refuse(route):
        outside.append(route.request.url)
        route.abort()

    with sync_playwright() as playwright:
        chromium = shutil.which("chromium")
        assert chromium, "install Chromium, and put it on the PATH"
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.route(lambda url: not url.startswith(address), refuse)
        page.on("response", lambda reply: reply.status < 400 or broken.append(reply.url))
        for name in names:
            page.goto(address + name)
        page.locator(".md-search__input").press_sequentially("cartel")
        page.locator(".md-search-result__link").first.wait_for()
    assert (outside, broken) == ([], [])


def exported_by(module):
    """Read from the source, since a module may need a library that is installed apart."""
    source = Path(importlib.util.find_spec(module).origin).read_text(encoding="utf-8")
    return ast.literal_eval(re.search(r"^__all__ = (\[.*?\])", source, re.MULTILINE | re.DOTALL)[1])


def test_the_api_reference_has_every_public_name(site):
    anchors = set(re.findall(r'id="([\w.]+)"', text(site / "api.html")))
    modules = re.findall(r"^::: (\S+)", text(DOCS / "api.md"), re.MULTILINE)
    assert {"omr_env", "omr_agents", "omr_scenarios"} <= set(modules)
    public = {f"{each}.{name}" for each in modules for name in exported_by(each)}
    assert public - anchors == set()


def test_the_citation_has_this_version_and_the_paper():
    citation = yaml.safe_load(text(ROOT / "CITATION.cff"))
    assert f'\nversion = "{citation["version"]}"\n' in text(ROOT / "pyproject.toml")
    assert [each["url"] for each in citation["references"]] == [PAPER]
    assert f"({PAPER})" in text(README)
    assert "(CITATION.cff)" in text(README)
