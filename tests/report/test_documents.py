from rerail.model.tradeoff import Point, Tradeoff
from rerail.model.workshop import WorkshopSchedule
from rerail.planning.cyclic.solve import plan_rotations
from rerail.report.page import render_document
from tests.report.scenes import busy_day
from tests.support.plans import at, plan, spell, trip


def cells(page, section):
    rows = page.locator("section", has_text=section).locator("tbody tr").all()
    return [row.locator("td").all_text_contents() for row in rows]


def test_rotations_have_a_row_for_each_unit_and_a_night_train_goes_on_in_the_next(show):
    trips = [trip("night", "A", "B", 22, hours=9), trip("day", "B", "A", 6, hours=9)]
    page = show(render_document(plan_rotations(plan(trips=trips, empty_links=[]), trade_off=True, time_limit=300)))
    assert page.locator(".tile").first.inner_text().split() == ["Units", "2", "proven", "fewest"]
    rows = [row.locator(".mark text").all_text_contents() for row in page.locator(".chart .row").all()]
    assert rows == [["day", "night"], ["night"]]
    assert cells(page, "Units against") == [["0", "0", "2", "2"]]


def test_a_workshop_schedule_by_track_and_by_job(show):
    def move(origin, destination, hour):
        times = {"start": at(hour), "end": at(hour + 0.25), "latest_start": at(hour)}
        return {"origin": origin, "destination": destination, **times}

    work = [{"task": task, "start": at(8.25), "end": at(end)} for task, end in (("wash", 9), ("check", 10))]
    job = {"id": "U1", "unit": "U1", "route": 0, "slack_minutes": 105, "max_delay_minutes": 30, **spell(8, 12)}
    job["moves"] = [move("gate", "hall", 8), move("hall", "gate", 10)]
    job["stays"] = [{"track": "hall", "start": at(8.25), "end": at(10), "work": work}]
    figures = {"movements": 2, "bound": 2, "stopped": "optimal", "seconds": 1}
    schedule = WorkshopSchedule(fleet_id="f", timezone="Europe/Berlin", tracks=[{"id": "hall"}], jobs=[job], **figures)
    page = show(render_document(schedule))
    assert page.locator(".chart .maintenance text").all_text_contents() == ["U1", "wash + check"]
    assert cells(page, "May arrive") == [["U1", "Mon 1 Jun 08:00 to 12:00", "hall", "2", "1 h 45", "30 min"]]


def test_a_trade_off_as_a_table_and_a_plot(show):
    revision = busy_day()[2]

    def point(limit, changed, profit):
        figures = {"profit": profit, "objective": -profit, "deviations": {"compositions": changed}}
        figures["bound"] = -profit if limit else None
        return Point(
            limit=limit, figures=revision.figures.model_copy(update=figures), uncovered=0, solve=revision.solve
        )

    header = revision.model_dump(include={"fleet_id", "time", "events", "period"})
    points = [point(0, 1, 1000), point(3, 3, 1900), point(9, 7, 2000)]
    page = show(render_document(Tradeoff(**header, currency="EUR", deviation="compositions", points=points)))
    assert [row[:6] for row in cells(page, "Limit")] == [
        ["0", "1 (over)", "1,000", "0", "", ""],
        ["3", "3", "1,900", "+900", "+900", "+450"],
        ["9", "7", "2,000", "+1,000", "+100", "+25"],
    ]
    assert cells(page, "Limit")[0][7] == "no proof"
    heights = [float(dot.get_attribute("cy")) for dot in page.locator(".plot circle").all()]
    assert heights[0] > heights[1] > heights[2]
    assert "win 90 % of that" in page.locator(".tiles").inner_text()
