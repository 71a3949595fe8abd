"""The report, in a real browser."""

import pytest

import graphfl
from tests.towns import AWKWARD, awkward_plan, elements, grid_town, write_osm

MODEL = "Bokeh.documents[0].get_model_by_name"
INKED = """() => {
  const canvas = Object.values(Bokeh.index)[0].export().canvas;
  const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
  let coloured = 0;
  for (let at = 0; at < pixels.length; at += 4) coloured += pixels[at] - pixels[at + 1] > 40;
  return coloured;
}"""


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    nodes, ways = grid_town()
    island = {101: (900, 0), 102: (905, 0)}
    ways[1][1]["name"] = "<img src=x onerror=alert(1)>"
    items = elements(nodes | island, [*ways, (island, {})])
    return awkward_plan(write_osm(tmp_path_factory.mktemp("town") / "<i>town.osm", items))


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a page, and afterwards checks that it made no request and raised no error."""
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.route(
        lambda url: not url.endswith("/plan.html"),
        lambda route: faults.append(route.request.url) or route.abort(),
    )

    def open_page(solution, width=1280):
        solution.save(tmp_path / "plan.html")
        page.set_viewport_size({"width": width, "height": 1100})
        page.goto((tmp_path / "plan.html").as_uri())
        if page.locator("#map").count():
            page.wait_for_selector("#map[data-drawn]")
        return page

    yield open_page
    page.close()
    assert faults == []


def picture(page, *buttons):
    for name in buttons:
        page.get_by_role("button", name=name, exact=True).click()
    page.wait_for_function("() => Object.values(Bokeh.index)[0].is_idle")
    page.wait_for_timeout(300)
    return page.locator("#map").screenshot()


def test_roads_are_drawn_and_every_switch_changes_them(opened, plan):
    page = opened(plan)
    page.wait_for_function(f"({INKED})() > 5000")
    views = [picture(page, name) for name in ("quiet", "rush", "today", "catchment")]
    assert len(set(views)) == 4
    assert picture(page, "travel time", "plan", "quiet") == views[0]
    counts = [
        page.evaluate(f"{MODEL}('{name}').data.x.length")
        for name in ("existing", "new", "closed", "unserved")
    ]
    assert counts == [3, 2, 1, 2]


def test_the_text(opened, plan):
    page = opened(plan)
    text = page.inner_text("body")
    for words in (
        *AWKWARD,
        "<i>town.osm",
        "3 kept, 2 new, 1 closed",
        f"{plan.mean_time() / 60:.1f} min",
        "Proved",
        "Travel time (minutes)",
        "unserved",
        "always free",
        "illustrative",
        "© OpenStreetMap contributors",
    ):
        assert words in text
    assert page.locator("#curve > polyline").count() == 2
    assert page.locator("#stations b, #stations img, h1 i").count() == 0


def test_hovering_shows_a_name_as_text(opened, plan):
    page = opened(plan)
    picture(page)
    for at, name in enumerate(AWKWARD[:3]):
        x, y = page.evaluate(
            f"""() => {{
              const view = Object.values(Bokeh.index)[0], data = {MODEL}("existing").data;
              const box = view.canvas_view.el.getBoundingClientRect(), frame = view.frame;
              return ["x", "y"].map((k) => box[k] + frame[k + "_scale"].compute(data[k][{at}]));
            }}"""
        )
        page.mouse.move(x, y, steps=3)
        page.locator(".bk-tooltip-row-value").get_by_text(name, exact=True).wait_for(timeout=10_000)


def test_a_phone_needs_no_sideways_scrolling(opened, plan):
    assert opened(plan, 360).evaluate("document.documentElement.scrollWidth") == 360


def test_a_matrix_has_a_report_without_a_map(opened):
    problem = graphfl.from_matrix([[1, 3], [2, 9]], demand=[3, 1], existing=[0, 1])
    page = opened(graphfl.evaluate(problem, cover_within=4))
    assert page.locator("#map").count() == 0
    assert page.locator("#stations tbody tr").first.inner_text().split()[-1] == "75.0%"  # backup


def test_explore_draws_in_a_frame(browser, plan):
    page = browser.new_page()
    page.set_content(plan.explore()._repr_html_())
    page.frames[1].wait_for_selector("#map[data-drawn]")
    page.frames[1].wait_for_function(f"({INKED})() > 5000")


@pytest.fixture(scope="module")
def fleet(plan):
    problem = graphfl.Problem(plan._result.instance)
    today = dict.fromkeys(problem.existing, 1)
    work = {"calls_per_hour": 3, "service_time": 1500, "cover_within": 70}
    return graphfl.deploy(problem, vehicles=6, sites=plan, today=today, **work)


def test_a_fleet_has_its_vehicles_and_chances_on_the_map(opened, fleet):
    page = opened(fleet)
    page.wait_for_function(f"({INKED})() > 1000")
    numbers = [page.evaluate(f"{MODEL}('{name}').data.number") for name in ("existing", "new")]
    assert sorted(map(int, numbers[0] + numbers[1])) == sorted(fleet.vehicles)
    assert len({picture(page, name) for name in ("plan", "today", "catchment")}) == 3


def test_the_text_of_a_fleet(opened, fleet):
    page = opened(fleet, 360)
    text = page.inner_text("body")
    for words in (
        *AWKWARD,
        f"{fleet.coverage(70):.1%} of calls are reached within 1 min 10 s",
        f"{fleet.waiting:.1%} of calls wait",
        f"{fleet.busy.max():.1%}",
        "If vehicles were always free",
        "95% interval",
        "One more vehicle",
        "Chance in time",
        "one priority",
        "start from their stations",
    ):
        assert words in text
    assert "Proved" not in text
    assert page.locator("#curve > polyline").count() == 3
    assert page.locator("#stations b, #stations img, h1 i").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360
