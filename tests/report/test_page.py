import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from rerail.demo.generator import Shape, generate_plan
from rerail.report.page import page_data, render_index, render_page
from tests.report.reading import order_words, saved_csv, tile, units
from tests.report.scenes import busy_day
from tests.support.plans import plan, trip, unit


@pytest.fixture
def page(show):
    return show(render_page(*busy_day()))


def bar(page, selector, text):
    return page.locator(f".chart {selector}").filter(has=page.get_by_text(text, exact=True))


def bar_width(page, text="9"):
    return float(bar(page, ".trip.same", text).locator(".body").get_attribute("width"))


def test_the_top_gives_profit_gap_limits_and_reasons(page):
    figures = busy_day()[2].figures
    assert f"Before 4,500 After {figures.profit:,.0f}" in tile(page, "Profit")
    assert f"{figures.objective - 490_000:,.0f} EUR from the best" in tile(page, "Proven gap")
    assert "Compositions 1 of 5 Connections 1 over 0" in tile(page, "Changes")
    expect(page.locator(".alert tbody tr")).to_have_text(["7Mon 1 Jun 12:00C to Ottawano unit can reach C in time"])


def test_the_chart_shows_every_kind_of_thing_and_what_changed(page):
    assert units(page) == ["No unit", "S02", "S11", "XE07", "S20", "S30"]
    assert page.locator(".chart .main .trip.new text").all_text_contents() == ["68", "45"]
    assert page.locator(".chart .trip.was text").all_text_contents() == ["68", "45"]
    assert page.locator(".chart .extra .trip text").all_text_contents() == ["S11"]
    counts = {"empty_run": 1, "maintenance": 1, "coupling": 2, "uncoupling": 2, "cancelled": 1, "uncovered": 1}
    counts |= {"unavailable": 1, "overload": 1, "extra-pip": 1}
    assert {kind: page.locator(f".chart .{kind}").count() for kind in counts} == counts
    assert page.locator(".chart .band-name").all_text_contents() == ["Past", "Frozen", "Period", "Tails"]
    assert page.locator(".chart .reserve").all_text_contents() == ["M 1,000 km", "M 800 km", "M 1,000 km", "M 900 km"]


def test_a_bar_lies_at_its_time_on_the_local_clock(page):
    tick = page.locator(".chart .clock", has_text="18:00").get_attribute("x")
    assert float(bar(page, ".trip.new", "45").locator(".body").get_attribute("x")) == pytest.approx(float(tick))


def test_selecting_a_bar_gives_load_against_seats_and_the_units_before(page):
    bar(page, ".trip.new", "68").click()
    details = " ".join(page.locator(".details").inner_text().split())
    assert "S11: Train 68, Montréal to Ottawa" in details
    assert "Units S11, XE07 Units before S02 second 180 passengers for 150 seats (was 100)" in details
    assert "Reserve afterwards: M 900 km" in details


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ("s30", ["S30"]),
        ("45", ["S02", "S11"]),
        ("train 646", ["S20"]),
        ("montreal", ["S02", "S11", "XE07", "S20"]),
        ("?", []),
    ],
)
def test_search_by_unit_train_or_station(page, query, found):
    page.get_by_label("Search").fill(query)
    assert units(page) == found


def test_search_narrows_the_instructions_and_finds_a_train_out_of_sight(page):
    page.get_by_label("Search").fill("XE07")
    assert order_words(page) == [
        "couple XE07 to S11 for train 68",
        "uncouple XE07 from S11 after train 68",
    ]
    page.get_by_label("Search").fill("99")
    expect(bar(page, ".trip", "99")).to_be_visible()


def test_filters_for_changed_units_and_extras(page):
    page.get_by_label("Changed only").check()
    page.get_by_label("Extras").uncheck()
    assert units(page) == ["No unit", "S02", "S11", "S20"]


def test_everything_works_by_keyboard(page):
    width = bar_width(page)
    page.keyboard.press("/")
    expect(page.get_by_label("Search")).to_be_focused()
    for key in ("Shift+Tab", "Shift+Tab", "Shift+Tab", "Enter"):  # back over Reserves and Trains to Chart
        page.keyboard.press(key)
    expect(page.get_by_role("application")).to_be_focused()
    for key in ("ArrowDown", "ArrowDown", "ArrowDown", "End"):
        page.keyboard.press(key)
    expect(page.locator(".details[aria-live] strong")).to_have_text("S11: Train 45, Ottawa to Montréal")
    page.keyboard.press("+")
    assert bar_width(page) == pytest.approx(1.6 * width)
    page.keyboard.press("0")
    assert bar_width(page) == pytest.approx(width)


def test_kinds_differ_by_more_than_hue(page):
    def look(selector):
        script = """mark => {
            const style = getComputedStyle(mark.querySelector(".body"));
            const texture = mark.querySelector("[fill]")?.getAttribute("fill");
            return [texture, style.strokeWidth, style.strokeDasharray].join();
        }"""
        return page.locator(f".chart {selector}").first.evaluate(script)

    selectors = [".trip.same", ".trip.new", ".trip.was", ".maintenance", ".empty_run", ".uncovered"]
    assert len(set(map(look, selectors))) == len(selectors)


def test_instructions_can_be_saved_as_csv(page):
    instructions = sorted(busy_day()[2].instructions, key=lambda row: row.time)
    assert [row["instruction"] for row in saved_csv(page)] == [row.text for row in instructions]
    page.get_by_label("Search").fill("XE07")
    assert [row["kind"] for row in saved_csv(page)] == ["couple", "uncouple"]


def test_names_from_the_data_stay_text(show):
    name = "</script><!--<img src=x onerror=alert(1)>&amp;"
    page = show(render_page(*busy_day(city=name, train=name, spare=name)))
    page.locator(".chart .main .trip.new").first.click()
    assert page.locator("img").count() == 0
    expect(page.locator(".details strong")).to_have_text(f"{name}: Train {name}, {name} to Ottawa")
    assert name in page.locator(".order .where").all_text_contents()
    page = show(render_page(plan(fleet_id=f"</title>{name}")))
    assert page.title() == f"</title>{name}, plan · Rerail"
    assert show(render_index({name: '"><img src=x>'})).locator("a").all_text_contents() == [name]


def test_a_large_fleet_is_drawn_in_part_on_screen_and_whole_on_paper(show):
    fleet = generate_plan(Shape(trips_per_day=200, days=2))
    page = show(render_page(fleet))
    first = units(page)
    assert len(first) < 50
    page.locator(".chart").evaluate("chart => chart.scrollTo(0, 1e6)")
    expect(page.locator(".chart .label .name").first).not_to_have_text(first[0])
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    assert sorted(page.locator(".on-paper .label .name").all_text_contents()) == sorted(row.id for row in fleet.units)
    expect(page.locator(".on-paper .window").first).to_be_visible()
    expect(page.locator(".chart")).to_be_hidden()


def test_a_plan_alone_shows_the_rules_that_it_breaks(show):
    page = show(render_page(plan(trips=[trip("out", "B", "A", 8)], units=[unit("U1")], rosters={"U1": ["out"]})))
    assert "1 the rosters are not valid" in tile(page, "Broken rules")
    expect(page.locator(".alert td").first).to_have_text("continuity")
    assert page.locator(".chart .broken").count() == 1


def test_the_axis_follows_a_clock_change(show):
    night = {"departure": "2026-10-25T00:30:00+02:00", "arrival": "2026-10-25T04:00:00+01:00"}
    page = show(render_page(plan(trips=[trip("night", "A", "B", 0) | night])))
    hours = [text for text in page.locator(".chart .clock").all_text_contents() if text.endswith(":00")]
    assert "01:00 02:00 02:00 03:00" in " ".join(hours)


def test_a_served_page_follows_new_revisions_and_keeps_zoom_and_search(tab):
    before, events, revision = busy_day()
    answers = {"/": render_page(before, events, revision, follow="data"), "/data": page_data(before, events, revision)}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = answers.get(self.path, "")
            tag = json.dumps(str(hash(body)))
            is_known = self.headers["If-None-Match"] == tag
            self.send_response(404 if not body else 304 if is_known else 200)
            self.send_header("ETag", tag)
            self.send_header("Content-Type", "text/html" if self.path == "/" else "application/json")
            self.end_headers()
            self.wfile.write(b"" if is_known else body.encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            tab.goto(f"http://127.0.0.1:{server.server_port}/")
            tab.get_by_label("Zoom in").click()
            tab.get_by_label("Search").fill("S30")
            width = bar_width(tab)
            answers["/data"] = page_data(
                before.model_copy(update={"revision": 1}), events, revision.model_copy(update={"revision": 2})
            )
            expect(tab.locator("h1")).to_have_text("tiny, revision 2")
            assert (units(tab), bar_width(tab)) == (["S30"], pytest.approx(width))
            expect(tab.get_by_label("Search")).to_be_focused()
            del answers["/data"]
            expect(tab.locator(".banner")).to_contain_text("out of date")
        finally:
            server.shutdown()
