"""The report in a real browser."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.cli.running import EXAMPLES, edgeplace
from tests.cluster.builders import near_and_far, node, session

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium on the PATH")

COLOUR_AT = """([x, y]) => {
    const canvas = document.querySelector("canvas");
    const [left, top] = d3.zoomTransform(canvas).apply([x, y]);
    return [...canvas.getContext("2d").getImageData(left, top, 1, 1).data];
}"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def report(browser, tmp_path):
    """Opens the report of a plan. No page may fail, or ask for anything but itself."""
    path, troubles, pages = tmp_path / "report.html", [], []

    def report(*arguments, given=None, **device):
        ran = edgeplace("plan", "--report", path, *arguments, given=given)
        assert ran.code == 0, ran.err
        page = browser.new_page(offline=True, reduced_motion="reduce", **device)
        pages.append(page)
        for event in ("pageerror", "console", "dialog"):
            page.on(event, lambda trouble: troubles.append(trouble))
        page.on("request", lambda it: it.url == path.as_uri() or troubles.append(it.url))
        page.goto(path.as_uri())
        page.wait_for_selector("#use .chart > *")
        return page

    yield report
    for page in pages:
        page.close()
    assert troubles == []


def names(page):
    return page.locator("#workloads td:first-child").all_inner_texts()


def test_waiting_work_is_first_and_a_click_shows_a_workloads_clients(report):
    page = report(EXAMPLES)
    assert names(page)[:3] == ["cape-clash", "holodeck", "farid"]
    expect(page.locator("#latency svg")).to_contain_text("≤30")
    expect(page.locator("#use svg")).to_contain_text("100% cpu")
    page.fill("#search", "RENDERER lisbon")
    assert names(page) == ["cloud-play"]

    page.get_by_role("button", name="cloud-play").click()
    expect(page.locator("#detail tr", has_text="warsaw")).to_contain_text("18.0")
    warsaw = page.evaluate(
        "everyone.find((client) => client.name === 'warsaw' && client.bound === 25)"
    )
    blue = f"({COLOUR_AT})([{warsaw['x']}, {warsaw['y']}]).join() === '76,134,217,255'"
    page.wait_for_function(f"() => {blue}")
    page.keyboard.press("Escape")
    expect(page.locator("#detail")).to_be_hidden()


def test_a_pool_shows_its_stock_by_site(report):
    page = report(EXAMPLES)
    page.fill("#search", "serverpool nyc")
    page.get_by_role("button", name="skirmish").click()
    rows = page.locator("#detail tr").all_inner_texts()
    assert [row.split() for row in rows[1:]] == [["fra", "2", "0", "1"], ["nyc", "1", "0", "0"]]
    assert page.evaluate("describeSite(siteNamed.get('fra'))").endswith("2 idle servers")


def test_names_stay_text(report):
    hostile = [
        "</script><script>alert(1)</script>",
        "<img src=x onerror=alert(1)>",
        "$data <!-- &lt;",
    ]
    players = [{"name": name, "site": "home"} for name in hostile]
    page = report(given=[*near_and_far(), session("m", players=players, maxLatencyMs=1)])
    page.get_by_role("button", name="m", exact=True).click()
    assert page.locator("#detail td:first-child").all_inner_texts() == hostile
    expect(page.locator("#workloads tbody")).to_contain_text(hostile[0])
    expect(page.locator("#no-coordinates")).to_be_visible()
    assert page.locator("img").count() == 0


def test_a_what_if_fits_a_phone(report):
    phone = {"viewport": {"width": 360, "height": 700}, "is_mobile": True, "has_touch": True}
    given = [*near_and_far(), session("m" * 200, "home")]
    page = report("--without-site", "near", given=given, **phone)
    expect(page.locator("h1")).to_have_text("Without near")
    page.locator("#workloads td button").tap()
    expect(page.locator("#detail")).to_contain_text("moves; was on near")
    expect(page.locator("canvas")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_long_table_is_drawn_a_page_at_a_time_but_searched_whole(report):
    page = report(
        given=[node("n", "s", cpu=300, pods=300), *(session(f"m{n}", "s") for n in range(250))]
    )
    assert len(names(page)) == 100
    page.click("#more")
    assert len(names(page)) == 200
    page.fill("#search", "m249")
    assert names(page) == ["m249"]
    expect(page.locator("#more")).to_be_hidden()


def test_an_input_without_nodes_still_makes_a_page(report):
    page = report(given=[session("m", "home")])
    expect(page.locator("#use")).to_contain_text("There is no node.")
    assert names(page) == ["m"]
