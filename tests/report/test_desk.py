"""The page of a rough morning on the demo's main line, as dispatchers and shunters use it."""

import shlex
import subprocess
from functools import cache

import pytest
from playwright.sync_api import expect

import rerail
from rerail.cli import main
from rerail.demo.generator import Shape, generate_plan
from rerail.demo.main_line import main_line
from rerail.report.commands import tell
from rerail.report.page import render_page
from tests.control.desk import Desk, assign, closed, crowded, edited, failed
from tests.report.reading import (
    choose,
    copied,
    order_ids,
    order_words,
    rows,
    saved_csv,
    section,
    sheets,
    tile,
    units,
    words,
)
from tests.report.scenes import busy_day
from tests.support.answers import answer
from tests.support.plans import base_type, last_done, tick, trip, unit, visit

FLEET = "it's $(line) 1"
WESTPORT = '=West "port"\nquay'


def sell_and_rename(document):
    document["fleet_id"], document["stations"][0]["name"] = FLEET, WESTPORT
    for row in document["trips"]:
        row["sold"] = {"second": 90}


@cache
def morning():
    """By what happened, the plan before, the events and the revision."""
    desk, steps = Desk(edited(main_line(), sell_and_rename), list_rebookings=True, approval="gains"), {}
    for name, time, change in [
        ("closure", "08:05", closed("08:05")),
        ("failure", "10:20", failed("T3", "10:20", station="ASH")),
        ("decision", "10:22", assign("T5", "109")),
        ("crowd", "10:25", crowded("111")),
        ("second failure", "10:27", failed("T2", "10:27")),
    ]:
        before, event = desk.plan, desk.event(time, change, sender="Control")
        steps[name] = before, [event], desk.send(event)
    return steps


@cache
def page_after(name):
    return render_page(*morning()[name])


def open_orders(name, station=None):
    return [order for order in morning()[name][2].orders if order.is_open and station in (None, order.station)]


def test_a_revision_that_changes_nothing_still_shows_every_open_order(show):
    page, orders = show(page_after("crowd")), open_orders("crowd")
    assert morning()["crowd"][2].instructions == []
    assert len(order_words(page)) < len(orders)
    page.locator(".orders").get_by_role("button", name="Show all").click()
    assert order_ids(page) == [order.id for order in orders]
    choose(page, "Released")
    assert order_ids(page) == [order.id for order in orders if order.state == "released"]
    assert "hold train 105 (10:30 to Midtown) for 25 min" in order_words(page)
    assert tile(page, "Open orders").startswith(f"Open orders {len(orders)} ")


def test_new_and_withdrawn_orders_are_marked_until_they_are_seen(show):
    before, _, revision = morning()["second failure"]
    page, known = show(page_after("second failure")), {order.id: order.state for order in before.orders}
    withdrawn = [o.id for o in revision.orders if o.state == "withdrawn"]
    choose(page, "Withdrawn")
    assert order_ids(page) == withdrawn != []
    assert page.locator(".order .words").first.evaluate("w => getComputedStyle(w).textDecorationLine") == "line-through"
    choose(page, "New")
    assert {o.id for o in revision.orders if o.state != known.get(o.id) and o.state != "done"} <= set(order_ids(page))
    assert set(order_ids(page)).isdisjoint(o.id for o in revision.orders if o in before.orders)
    page.get_by_role("button", name="Mark as seen").click()
    assert order_ids(page) == []


def test_one_station_has_an_address_a_sheet_and_a_csv_of_its_own(show):
    page, orders = show(page_after("crowd")), open_orders("crowd", "WES")
    page.get_by_label("Station", exact=True).select_option("WES")
    assert page.url.endswith("?station=WES")
    page.reload()
    assert order_ids(page) == [order.id for order in orders]
    assert page.locator("section:visible, .tile:visible").count() == 1
    lines = saved_csv(page)
    assert [(line["id"], line["station_name"]) for line in lines] == [(o.id, f"'{WESTPORT}") for o in orders]
    assert sheets(page) == 1
    page.emulate_media(media="print")
    assert words(page.locator(".orders thead")).startswith(f"{FLEET}, revision 4 · {' '.join(WESTPORT.split())}")
    page.emulate_media(media="screen")
    page.get_by_label("Search").fill("115")
    assert [line["id"] for line in saved_csv(page)] == order_ids(page) == [orders[-1].id]
    page.get_by_label("Search").fill("")
    page.get_by_label("Station", exact=True).select_option("")
    expect(page.locator(".chart .trip").first).to_be_visible()


def test_an_address_may_name_a_station_and_says_when_there_is_none(show):
    page = show(page_after("crowd"))
    address = page.url
    page.evaluate("history.pushState(null, '', '?station=eastport'); dispatchEvent(new Event('popstate'))")
    assert order_ids(page) == [order.id for order in open_orders("crowd", "EAS")]
    page.goto(f"{address}?station=Nowhere")
    assert "no station “Nowhere”" in words(page.locator(".orders"))


def test_the_print_button_prints_only_the_orders_that_the_search_leaves(show):
    page = show(page_after("crowd"))
    assert sheets(page) > 2
    page.get_by_label("Search").fill("Midtown")
    page.evaluate("window.print = () => {}")
    page.get_by_role("button", name="Print").click()
    assert sheets(page) == 1


def test_the_commands_to_copy_survive_a_shell_and_make_the_right_events(show, tmp_path):
    page, files = show(page_after("crowd")), ["--plan", tmp_path / "plan.json", "--out", tmp_path / "event.jsonl"]
    rerail.write_document(tmp_path / "plan.json", morning()["second failure"][0])
    order = page.locator(".order.released").first
    buttons = [*order.locator(".command").all(), *section(page, "Proposals").locator(".command").all()]
    changes = []
    for command in map(copied, buttons):
        shell = subprocess.run(["sh", "-c", f"printf '%s\\n' {command}"], capture_output=True, text=True, check=True)
        assert main([*shell.stdout.splitlines()[1:], *map(str, files)]) == 0
        (event,) = rerail.read_events(tmp_path / "event.jsonl")
        changes += [tuple(change.model_dump(exclude_none=True).values()) for change in event.changes]
    name, proposal = order.locator(".id").inner_text(), morning()["crowd"][2].proposals[0].id
    assert changes == [
        ("order_acknowledged", name),
        ("order_refused", name),
        ("accept", proposal),
        ("move_refused", proposal),
    ]


def test_a_name_that_looks_like_a_flag_is_not_read_as_one():
    assert shlex.split(tell("accept", "--out=x", "-h").text)[3:] == ["--fleet=-h", "--", "--out=x"]


def test_the_timeline_the_stranded_train_and_the_cut_trips(show):
    page, revision = show(page_after("failure")), morning()["failure"][2]
    (move,) = (move for move in revision.moves if move.revision == 2)
    assert words(page.locator(".happening")) == "10:20 T3 failed at Ashby on train 105 · Control"
    assert (
        f" · {move.id} · T3 failed at Ashby on train 105 · Control" in page.locator(".order .why").all_text_contents()
    )
    assert words(page.locator(".move")).startswith(f"{move.id}, repair: T3, T4")
    assert words(page.locator(".move b")) == f"{move.worth:+,.0f} EUR"
    assert [row[-1] for row in rows(page, "Stranded trains")] == [revision.stranded[0].text]
    section(page, "Cut or cancelled at a closed line").get_by_role("button", name="Show all").click()
    assert [row[-1] for row in rows(page, "Cut or cancelled at a closed line")] == [r.text for r in revision.blocked]


def test_trains_that_would_run_onto_a_closed_line_need_action(show):
    desk = Desk()
    desk.tell("08:05", closed("08:05", "report", until="2027-05-10T10:00:00+02:00"))
    page = show(render_page(desk.plan))
    assert [row[0] for row in rows(page, "Blocked trips")] == ["103", "104"]


def test_the_price_of_a_decision_and_a_proposal(show):
    assert "Price of the decision, EUR 500 of profit" in tile(show(page_after("decision")), "Price")
    page, (proposal,) = show(page_after("crowd")), morning()["crowd"][2].proposals
    assert rows(page, "Proposals") == [[proposal.id, f"{proposal.worth:+,.0f}", "C1", "\n".join(proposal.orders)]]


def test_what_needs_action_comes_first_with_the_unseated_and_the_rebookings(show):
    page, revision = show(page_after("second failure")), morning()["second failure"][2]
    trains = [row.trip.partition("@")[0] for row in revision.uncovered]
    assert [(row[0], *row[3:]) for row in rows(page, "Unseated passengers")] == [
        (train, "no unit", "90 in second") for train in trains
    ]
    assert sorted((row[0], *row[4:]) for row in rows(page, "To rebook")) == [
        (t, "none", "90 in second") for t in trains
    ]
    tops = [page.locator(part).first.bounding_box()["y"] for part in (".alert", ".orders", ".chart", ".listing")]
    assert tops == sorted(tops)
    page.get_by_label("Search").fill("no such thing")
    assert len(rows(page, "Uncovered trips")) == len(trains) > 0


def test_changed_trains_give_time_hold_and_units_and_lead_to_the_chart(show):
    page = show(page_after("failure"))
    held = ["106", "Mon 10 May 11:33", f"Midtown to {WESTPORT}", "+13", "T3", "T4", "this revision"]
    assert held in rows(page, "Changed trains")
    assert ["107", "T1", "T2", "earlier"] in [[row[0], *row[4:]] for row in rows(page, "Changed trains")]
    section(page, "Changed trains").locator("tr", has_text="+13").get_by_role("button").click()
    expect(page.locator(".details strong")).to_contain_text("T4: Train 106, Midtown to")
    expect(page.locator(".chart .trip.new", has_text="106 +13")).to_be_in_viewport()


def test_search_finds_workshops_types_empty_runs_and_kinds_of_order(show):
    before, events, _ = busy_day()
    fields = before.model_dump(mode="json", by_alias=True, exclude_none=True)
    page = show(render_page(*busy_day()))
    for query, found, kinds in [
        ("car", ["XE07"], ["couple", "uncouple"]),
        ("empty run", ["S20"], ["empty_run"]),
        ("E1", ["S20"], ["empty_run"]),
        ("uncouple", ["S11", "XE07"], ["uncouple"]),
    ]:
        page.get_by_label("Search").fill(query)
        assert (units(page), [line["kind"] for line in saved_csv(page)]) == (found, kinds)
    moved = answer(fields, events[:1], {"S20": ["up", "down", visit(23), "later"]})
    page = show(render_page(moved[0], events[:1], moved[1]))
    for query in ("shop", "M", "maintenance M"):
        page.get_by_label("Search").fill(query)
        assert (units(page), [line["kind"] for line in saved_csv(page)]) == (["S20"], ["drop_maintenance", "maintain"])


def test_no_proof_is_not_worded_as_no_gap(show):
    before, events, revision = busy_day()
    unproven = revision.model_copy(update={"figures": revision.figures.model_copy(update={"bound": None, "gap": None})})
    tiles = words(show(render_page(before, events, unproven)).locator(".tiles"))
    assert "Distance from the best Not known this solve gave no proof" in tiles
    assert "gap" not in tiles


def test_reserves_are_those_of_the_moment_named_and_can_be_sorted(show):
    """At the period's end, hour 24, U1 is a quarter of the way through a trip of 400 km."""
    levels = [{"id": "M", "minutes": 120, "max_hours": 60}, {"id": "L", "minutes": 120, "max_hours": 1000}]
    levels.append({"id": "K", "minutes": 60, "max_km": 5000})

    def done(short, long):
        return last_done(short) | {"L": last_done(long)["M"], "K": last_done()["M"]}

    fields = {
        "unit_types": [base_type(maintenance=["M", "L", "K"])],
        "maintenance_types": levels,
        "units": [unit("U1", last_maintenance=done(0, -900)), unit("U2", last_maintenance=done(0, -950))],
        "trips": [trip("night", "A", "B", 22, hours=8, km=400)],
        "rosters": {"U1": ["night"]},
    }
    before, revision = answer(fields, events := [tick(0)], {})
    page = show(render_page(before, events, revision))
    assert "On Tue 2 Jun 00:00" in words(section(page, "Reserves"))
    assert [[row[0], row[2], *row[4:]] for row in rows(page, "Reserves")] == [
        ["U2", "L by Wed 3 Jun 02:00", "26", "5,000"],
        ["U1", "M by Wed 3 Jun 12:00", "36", "4,900"],
    ]
    # L has the smaller share left, 76 hours of 1,000, but M is due first.
    assert page.locator(".chart .reserve").all_text_contents() == ["M 36 h", "! L 26 h"]
    section(page, "Reserves").get_by_role("button", name="Km left").click()
    assert [row[0] for row in rows(page, "Reserves")] == ["U1", "U2"]
    page.get_by_label("Least reserve first").check()
    assert units(page) == ["U2", "U1"]


@pytest.fixture(scope="module")
def large_page():
    return render_page(generate_plan(Shape(trips_per_day=100, days=2)))


def test_by_keyboard_a_bar_and_its_details_are_in_sight(show, large_page):
    page = show(large_page)
    page.set_viewport_size({"width": 1100, "height": 600})
    page.locator(".chart").evaluate("chart => chart.focus({preventScroll: true})")
    for key in ("ArrowDown", "PageDown", "PageDown"):
        page.keyboard.press(key)
        expect(page.locator(".details")).to_be_in_viewport(ratio=0.99)
        expect(page.locator(".chart .label.selected")).to_be_in_viewport(ratio=0.9)
    page.set_viewport_size({"width": 700, "height": 600})
    tools, legend = (page.locator(f".chart-panel {part}").bounding_box() for part in (".tools", ".legend"))
    assert tools["y"] + tools["height"] <= legend["y"]
    assert len(rows(page, "Reserves")) == 8
    section(page, "Reserves").get_by_role("button", name="Show all").click()
    assert len(rows(page, "Reserves")) > 30
    assert section(page, "Reserves").bounding_box()["height"] < 600


def test_on_a_phone_the_chart_has_times_and_a_tap_leaves_no_tooltip(browser, tmp_path):
    (path := tmp_path / "page.html").write_text(page_after("second failure"), "utf-8")
    with browser.browser.new_context(viewport={"width": 360, "height": 740}, is_mobile=True, has_touch=True) as phone:
        page = phone.new_page()
        page.goto(path.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        expect(section(page, "Uncovered trips")).to_be_in_viewport()
        assert page.locator(".orders").bounding_box()["y"] < page.locator(".tiles").bounding_box()["y"]
        assert len(page.locator(".chart .clock").all_text_contents()) >= 3
        page.locator(".chart .trip", has_text="109").first.tap()
        expect(page.locator(".details")).to_be_in_viewport(ratio=0.99)
        assert not page.locator(".tooltip").is_visible()
