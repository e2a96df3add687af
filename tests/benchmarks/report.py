"""The time to write and to open the page of a revision, for a small fleet and for one of 580 units."""

import statistics
import tempfile
import time
from pathlib import Path

from rerail.demo.events import Scene, morning
from rerail.demo.generator import Shape, generate_plan
from rerail.engine.options import Options
from rerail.engine.reschedule import reschedule
from rerail.report.page import render_page
from tests.support.browser import chromium

TRIPS_A_DAY = (52, 480)
RUNS = 5
PAINTED = "() => new Promise(done => requestAnimationFrame(() => setTimeout(() => done(performance.now()))))"
SCROLL = """async chart => {
    const began = performance.now();
    for (let step = 0; step < 30; step++) {
        chart.scrollTop = (step * 37 * 9) % chart.scrollHeight;
        await new Promise(requestAnimationFrame);
    }
    return (performance.now() - began) / 30;
}"""


def open_once(browser, path):
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    page.goto(path.as_uri())
    assert page.evaluate("document.querySelectorAll('.chart .mark').length")
    times = page.evaluate(PAINTED) / 1000, page.locator(".chart").evaluate(SCROLL)
    page.close()
    return times


def main():
    print("| Units | Trips | Instructions | Size, MB | Writing, s | Opening, s | A frame while scrolling, ms |")
    print("| ---: | ---: | ---: | ---: | ---: | ---: | ---: |")
    for trips in TRIPS_A_DAY:
        plan = generate_plan(Shape(trips_per_day=trips, days=5))
        scene = Scene(plan, morning(plan), seed=1)
        events = [scene.demand_shift(), scene.failure()]
        revision = reschedule(plan, events, Options(time_limit=15))
        began = time.monotonic()
        text = render_page(plan, events, revision)
        writing = time.monotonic() - began
        with tempfile.TemporaryDirectory() as folder, chromium() as browser:
            path = Path(folder, "page.html")
            path.write_text(text, "utf-8")
            opening, frame = map(statistics.median, zip(*(open_once(browser, path) for _ in range(RUNS)), strict=True))
        print(
            f"| {len(plan.units)} | {len(plan.trips):,} | {len(revision.instructions)} "
            f"| {len(text.encode()) / 1e6:.1f} | {writing:.2f} | {opening:.2f} | {frame:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
