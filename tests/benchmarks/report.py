"""The time to open a page, from a file and served, and until it shows a new revision; for 64 units and for 584."""

import os
import statistics
import tempfile
import time
from datetime import timedelta
from pathlib import Path

from rerail.demo.events import Scene, morning
from rerail.demo.generator import Shape, generate_plan
from rerail.engine.options import Options
from rerail.engine.reschedule import reschedule
from rerail.model import PlanEvent
from rerail.report.page import render_page
from tests.support.browser import chromium
from tests.support.proxy import RoundRobin
from tests.support.service import Deployment
from tools.broker import Broker

TRIPS_A_DAY = (52, 480)
RUNS = 5
TIME_LIMIT = 8
VIEWPORT = {"width": 1440, "height": 900}
PAINTED = "() => new Promise(done => requestAnimationFrame(() => setTimeout(() => done(performance.now()))))"
SCROLL = """async chart => {
    const began = performance.now();
    for (let step = 0; step < 30; step++) {
        chart.scrollTop = (step * 37 * 9) % chart.scrollHeight;
        await new Promise(requestAnimationFrame);
    }
    return (performance.now() - began) / 30;
}"""
NOTE_SHOWN = """title => {
    window.shown = {};
    const note = text => requestAnimationFrame(() => setTimeout(() => (shown[text] = Date.now() / 1000)));
    new MutationObserver(() => note(title.textContent)).observe(title, {childList: true});
}"""


def open_once(browser, address):
    page = browser.new_page(viewport=VIEWPORT)
    page.goto(address)
    assert page.evaluate("document.querySelectorAll('.chart .mark').length")
    times = page.evaluate(PAINTED) / 1000, page.locator(".chart").evaluate(SCROLL)
    page.close()
    return times


def from_files():
    print("| Units | Trips | Instructions | Size, MB | Writing, s | Opening, s | A frame while scrolling, ms |")
    print("| ---: | ---: | ---: | ---: | ---: | ---: | ---: |")
    for trips in TRIPS_A_DAY:
        plan = generate_plan(Shape(trips_per_day=trips, days=5))
        scene = Scene(plan, morning(plan), seed=1)
        events = [scene.demand_shift(), scene.failure()]
        revision = reschedule(plan, events, Options(time_limit=TIME_LIMIT))
        began = time.monotonic()
        text = render_page(plan, events, revision)
        writing = time.monotonic() - began
        with tempfile.TemporaryDirectory() as folder, chromium() as browser:
            path = Path(folder, "page.html")
            path.write_text(text, "utf-8")
            opening, frame = map(
                statistics.median, zip(*(open_once(browser, path.as_uri()) for _ in range(RUNS)), strict=True)
            )
        print(
            f"| {len(plan.units)} | {len(plan.trips):,} | {len(revision.instructions)} "
            f"| {len(text.encode()) / 1e6:.1f} | {writing:.2f} | {opening:.2f} | {frame:.0f} |",
            flush=True,
        )


def served():
    print("| Units | Open orders | Opening, s | Not yet drawn, s | A new revision, s | The slowest, s |")
    print("| ---: | ---: | ---: | ---: | ---: | ---: |")
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(Path(folder, "kafka")) as broker,
        Deployment(broker.address, folder) as service,
    ):
        replicas = [service.start(time_limit=TIME_LIMIT) for _ in range(2)]
        with RoundRobin(replica.wait_ready().port for replica in replicas) as proxy, chromium() as browser:
            for trips in TRIPS_A_DAY:
                plan = generate_plan(Shape(trips_per_day=trips, days=5, fleet_id=f"fleet-{trips}"))
                print(serve_one(service, browser, f"{proxy.address}/fleets/{plan.fleet_id}", plan), flush=True)


def serve_one(service, browser, address, plan):
    def news(number):
        scene = Scene(plan, morning(plan) + timedelta(minutes=20 * number), seed=number)
        return scene.demand_shift() if number % 2 else scene.failure()

    service.ask(PlanEvent(fleet_id=plan.fleet_id, id="plan", time=morning(plan), plan=plan))
    service.ask(news(1))
    undrawn = max(open_once(browser, address)[0] for _ in service.replicas)
    opening = statistics.median(open_once(browser, address)[0] for _ in range(RUNS))
    page, delays = browser.new_page(viewport=VIEWPORT), []
    page.goto(address)
    page.locator("h1").evaluate(NOTE_SHOWN)
    for event in map(news, range(2, 2 + RUNS)):
        title = f"{plan.fleet_id}, revision {service.ask(event)['revision']}"
        published = time.time() - (time.monotonic() - service.answers[plan.fleet_id, event.id].seen_at)
        while not (shown := page.evaluate("title => shown[title]", title)):
            time.sleep(0.2)
        delays.append(shown - published)
    orders = page.locator(".tile", has_text="Open orders").locator(".value").inner_text()
    page.close()
    times = (opening, undrawn, statistics.median(delays), max(delays))
    return f"| {len(plan.units)} | {orders} | {' | '.join(f'{seconds:.2f}' for seconds in times)} |"


def main():
    print(f"Load average before: {os.getloadavg()[0]:.1f}\n")
    from_files()
    print()
    served()
    print(f"\nLoad average after: {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
