"""Opening a report in Chromium, and measuring what it draws."""

from dynassign.report.page import render

#: Each label's corners. The box of a line of text is taller than its letters, so it is trimmed by a pixel or two.
_LABELS = """figure => [...figure.querySelectorAll('svg text')]
    .filter(text => text.textContent.trim() && getComputedStyle(text).opacity !== '0')
    .map(text => [text.textContent, text.getBoundingClientRect()])
    .map(([words, box]) => [words, box.left + 1, box.top + 1.5, box.right - 1, box.bottom - 1.5])"""


def opened(browser, results, folder, width, unfolded=True):
    """It has made no request and no complaint, and is no wider than the window."""
    (folder / "report.html").write_text(render(results), "utf-8")
    page, events = browser.new_page(viewport={"width": width, "height": 800}), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happened: events.append(happened))
    page.on("request", lambda request: request.url.startswith("file:") or events.append(request.url))
    page.goto((folder / "report.html").as_uri())
    if unfolded:
        page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    assert not events
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    return page


def misplaced_labels(page):
    """The charts' labels that overlap another, or reach beyond their chart."""
    faults = []
    for figure in page.locator("figure").all():
        name, labels = figure.get_attribute("id"), figure.evaluate(_LABELS)
        chart = figure.locator("svg").evaluate("svg => svg.getBoundingClientRect().toJSON()")
        assert labels
        for place, (words, left, top, right, bottom) in enumerate(labels):
            if left < chart["left"] or right > chart["right"] or top < chart["top"] or bottom > chart["bottom"]:
                faults.append((name, words))
            for other_words, other_left, other_top, other_right, other_bottom in labels[:place]:
                if left < other_right and other_left < right and top < other_bottom and other_top < bottom:
                    faults.append((name, words, other_words))
    return faults
