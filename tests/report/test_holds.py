import pytest

from rerail.report.page import render_page
from tests.engine.shuttle import fails
from tests.report.reading import rows, words
from tests.support.days import arrives_late, operated, revised
from tests.support.plans import change

NAME = "<img src=x onerror=alert(1)>"


@pytest.fixture(params=["revision", "plan"])
def page(request, show):
    """Train 2 is held from 09:30 to 10:00, and U2 is to take over in the evening."""
    plan, events = operated(name_of_b=NAME), [arrives_late(30), change(8.25, fails("U1", 11))]
    revision, following = revised(plan, *events)
    return show(render_page(plan, events, revision) if request.param == "revision" else render_page(following))


def test_a_held_train_is_marked_and_lies_at_its_real_time(page):
    held = page.locator(".chart .trip").filter(has=page.locator(".held"))
    assert (held.count(), page.locator(".chart .broken").count()) == (1, 0)
    assert "Held" in page.locator(".legend li").all_text_contents()
    clocks = {
        clock.text_content(): float(clock.get_attribute("x")) for clock in page.locator(".chart .clock").all()[::-1]
    }
    ten = clocks["12:00"] - (clocks["18:00"] - clocks["12:00"]) / 3
    assert float(held.locator(".body").get_attribute("x")) == pytest.approx(ten)
    held.click()
    details = " ".join(page.locator(".details").inner_text().split())
    assert "When Mon 1 Jun 10:00 to 11:00 Held 30 min Planned Mon 1 Jun 09:30 to 10:30" in details


def test_holds_and_open_orders_are_listed(page):
    assert rows(page, "Holds") == [["2", "Mon 1 Jun 10:00", f"{NAME} to Alder", "to come", "30"]]
    hold, order = map(words, page.locator(".order").all())
    assert hold.startswith(f"10:00 {NAME} hold train 2 (09:30 to Alder) for 30 min")
    assert order.startswith("16:00 Alder ")
    assert NAME in order
    assert "provisional O1-1" in order
    assert "30 minutes in all" in page.locator(".tile", has_text="Held trains").inner_text()


def test_a_plan_without_them_has_no_such_parts(show):
    page = show(render_page(operated()))
    assert page.locator(".held").count() == page.locator(".order").count() == len(rows(page, "Holds")) == 0


def test_a_hold_that_is_lifted_is_shown_as_withdrawn(show):
    _, held = revised(operated(), arrives_late(30))
    events = [arrives_late(0, hour=8.5)]
    page = show(render_page(held, events, revised(held, *events)[0]))
    assert words(page.locator(".order.withdrawn.unseen .words")) == "hold train 2 (09:30 to Alder) for 30 min"
    assert "No longer held: train 2 (09:30 from Birch)" in words(page.locator(".timeline"))
