"""``mcbook mark`` as a process of its own, driven in Chromium."""

import io
import re
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest
from matplotlib.figure import Figure
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output
from playwright.sync_api import expect

pytestmark = pytest.mark.browser

ADA, BO = "oneada_11", "twobo_12"
KEYS_AT_ONCE = """keys => keys.forEach(key =>
    document.dispatchEvent(
        new KeyboardEvent('keydown', {key, cancelable: true})))"""


@contextmanager
def marking(course, page):
    """Yield the server. A script's error or an outside request fails a test."""
    command = [sys.executable, "-m", "mcbook", "mark", course.out]
    with psutil.Popen(
        [*command, "--no-browser"], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            line = next(line for line in server.stdout if "http://" in line)
            server.address = address = line.split()[-1]
            faults = []

            def allow_only_the_page(route):
                if route.request.url.startswith(address):
                    return route.continue_()
                faults.append(route.request.url)
                return route.abort()

            page.context.route("**/*", allow_only_the_page)
            page.on("pageerror", lambda error: faults.append(error))
            page.goto(address)
            press(page)
            yield server
            assert not faults
            page.context.unroute_all()
        finally:
            if server.poll() is None:
                server.kill()


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
    expect(page.locator("body")).to_have_attribute("aria-busy", "false")


def test_a_class_is_marked_by_keys_and_survives_a_kill(written, page):
    with marking(written, page) as server:
        (listening,) = {c.laddr.ip for c in server.net_connections()}
        assert listening == "127.0.0.1"
        expect(page.locator("#left")).to_have_text("4 left")
        expect(page.locator("#student math")).to_have_count(1)
        expect(page.locator("#reference")).to_contain_text("The model answer.")
        # All at once, so that the keys come faster than the replies.
        keys = ["a", "Enter", "2", "Enter", "a", "2", "c", *"Draw it, 1 plot."]
        page.evaluate(KEYS_AT_ONCE, keys)
        expect(page.locator("#comment")).to_have_value("Draw it, 1 plot.")
        press(page, "Enter", "Enter", "0", "q")
        expect(page.locator("#left")).to_have_text("0 left")
        server.kill()
        press(page, "a")
        expect(page.locator("#message")).to_contain_text("Not saved")
    with marking(written, page) as server:
        expect(page.locator("#left")).to_have_text("0 left")
        page.click("#finish")
        expect(page.locator("dialog")).to_contain_text("feedback for 2 of 2")
        server.terminate()
        assert "feedback-canvas.zip" in server.stdout.read()
    assert written.totals() == {ADA: "10", BO: "4.5"}
    for student in (ADA, BO):
        assert "Draw it, 1 plot." in written.text(f"feedback/{student}.txt")


def test_clicks_overrides_undo_and_a_second_tab(written, page, browser):
    with marking(written, page) as server, browser.new_page() as other:
        other.goto(server.address)
        press(other)
        page.check("#by_student")
        page.click("#item-2")
        page.get_by_label("Override").fill("15")
        press(page, "Enter")
        expect(page.locator("#message")).to_contain_text("from 0 to 3")
        page.get_by_label("Override").fill("1")
        page.click("#next")
        expect(page.locator("#work h2")).to_contain_text("Problem 3")
        expect(page.locator("#name")).to_have_text("oneada")
        expect(page.locator("#total")).to_contain_text("5.5 of 11")

        other.evaluate(KEYS_AT_ONCE, ["1", "Enter"])
        expect(other.locator("#message")).to_contain_text("somewhere else")
        expect(other.locator("#name")).to_have_text("oneada")

        # The cursor stays in one tab's comment while the other adds to it.
        page.click("#previous")
        press(page)
        page.click("#comment")
        other.fill("#comment", "Theirs.")
        press(other, "Enter")
        page.evaluate("dispatchEvent(new Event('focus'))")
        expect(page.locator("#comment")).to_have_value("Theirs.")
        page.click("#following")

        page.click("#undo")
        expect(page.locator("#work h2")).to_contain_text("Problem 2")
        expect(page.locator("#total")).to_contain_text("7.5 of 11")
        page.check("#hides_names")
        expect(page.locator("#name")).to_have_text(re.compile(r"Student \d"))
        page.click("#class")
        expect(page.locator("dialog")).to_contain_text("Student 2")
        assert "oneada" not in page.content()
        page.locator("dialog td button").nth(3).click()
        expect(page.locator("#work h2")).to_have_text("The whole lab")


def test_a_students_work_runs_nothing_and_fetches_nothing(course, page):
    script = "<script>window.ran = 1</script><img src=x onerror='window.ran=1'>"
    away = "http://127.0.0.1:9/away"  # never reached, as requests are blocked
    svg = f"<svg>{script}<image href='{away}'/></svg>"
    outputs = [
        new_output("display_data", {"text/html": script, "text/plain": script}),
        new_output("display_data", {"application/javascript": "window.ran=1"}),
        new_output("display_data", {"image/svg+xml": svg}),
    ]
    prose = (
        f"## Problem 2: squares\n\n{script} ![a]({away}) [b](javascript:ran=1)"
        rf" $\href{{{away}}}{{c}} \style{{background:url({away})}}{{d}}$"
        rf" $\text{{{script}}}$ <style>@import '{away}';</style>"
    )
    figure, pdf = Figure(), io.BytesIO()
    figure.text(0.5, 0.5, "A report", url=away)
    figure.savefig(pdf, format="pdf")
    work = course.notebook(
        course.BOTH,
        new_markdown_cell(prose),
        new_code_cell(f"# {script}", outputs=outputs),
    )
    name = "<img src=x onerror=ran=1>"
    files = {"sums.ipynb": work.encode(), "a.pdf": pdf.getvalue(), "b.pdf": "%"}
    course.grade(of=[course.zipped({f"{name}/{f}": files[f] for f in files})])
    with marking(course, page):
        expect(page.locator("#name")).to_have_text(name)
        expect(page.locator("#student")).to_contain_text("cannot be shown")
        expect(page.locator("#student img.page")).to_be_visible()
        expect(page.locator("#student")).to_contain_text(script)
        press(page, "s")
        assert page.evaluate("window.ran") is None
        unwanted = (
            "script, style, [href], [style], [onerror], :not([src^=data])[src]"
        )
        assert not page.locator("#work").locator(unwanted).count()
