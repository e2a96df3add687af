"""What a reader sees on a page."""

import csv
import io
import re

from playwright.sync_api import expect

from tests.support.service import PATIENCE_SECONDS

expect.set_options(timeout=1000 * PATIENCE_SECONDS)


def words(locator):
    return " ".join(locator.inner_text().split())


def tile(page, label):
    return words(page.locator(".tile").filter(has=page.locator("h2", has_text=label)))


def section(page, title):
    return page.locator("section").filter(has=page.locator("h2 .title").get_by_text(title, exact=True))


def rows(page, title):
    script = "rows => rows.map(row => [...row.querySelectorAll('td:not(.copy)')].map(cell => cell.textContent))"
    return section(page, title).locator("tbody tr").evaluate_all(script)


def units(page):
    return page.locator(".chart .label .name").all_text_contents()


def order_words(page):
    return page.locator(".order .words").all_text_contents()


def order_ids(page):
    return page.locator(".order .id").all_text_contents()


def choose(page, name):
    page.locator(".choices").get_by_role("button", name=name).click()


def saved_csv(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Save as CSV").click()
    return list(csv.DictReader(io.StringIO(download.value.path().read_bytes().decode("utf-8-sig"), newline="")))


def copied(button):
    button.click()
    expect(button.page.locator(".toast")).to_contain_text("Copied")
    return button.page.evaluate("navigator.clipboard.readText()")


def sheets(page):
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(prefer_css_page_size=True)))
