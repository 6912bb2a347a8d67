"""Reports in a real browser: the `chromium` on the PATH."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

import omr_scenarios

HOSTILE = "<script>document.title = 'ran'</script>"


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    assert chromium, "install Chromium, and put it on the PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    seller = {"kind": "omr", "experts": {"kind": "grid", "step": 0.05, "nonnegative": True}}
    scenario = omr_scenarios.load("bakery", {"seeds": 50, "sellers": {HOSTILE: seller}})
    omr_scenarios.run(scenario).save(folder / "run")
    omr_scenarios.audit(scenario).save(folder / "audit")
    omr_scenarios.compare(scenario, methods=["search"]).save(folder / "compare")
    omr_scenarios.sweep(scenario, {"rounds": [50, 100]}, out=folder / "sweep", workers=1)
    return folder


@pytest.mark.parametrize("width", [1280, 360])
@pytest.mark.parametrize(
    ("command", "finding"),
    [("run", "earns"), ("audit", "manipulable"), ("compare", "earns most"), ("sweep", "per round")],
)
def test_the_verdict_and_plots_show_with_no_request(browser, reports, command, finding, width):
    page = browser.new_page(viewport={"width": width, "height": 800})
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))  # such as a blocked load
    address = (reports / command / "report.html").as_uri()
    page.goto(address)

    verdict = page.locator(".verdict", has_text=HOSTILE).first
    assert finding in verdict.inner_text()
    assert verdict.bounding_box()["y"] < 400
    assert page.locator("script").count() == 0
    assert page.title() != "ran"
    widths = page.eval_on_selector_all("figure img", "all => all.map(each => each.naturalWidth)")
    assert widths
    assert min(widths) > 300
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert complaints == []
