"""A student's first minutes, in the JupyterLab that run.py starts."""

import os
import secrets
import socket
import sys
import time
from contextlib import suppress

import psutil
import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser

SECONDS_TO_START = 120
INKED = """canvas => canvas.getContext('2d')
    .getImageData(0, 0, canvas.width, canvas.height).data.filter(Boolean).length
"""
ANSWER = """def ball_volume(d, n, rng):
    return 2**d * np.mean((rng.uniform(-1, 1, (n, d)) ** 2).sum(axis=1) < 1)"""
# The real command, but with a folder and settings that are not the user's.
LAUNCH = """import pathlib, sys, run
run.MY_LABS = pathlib.Path(sys.argv[1])
sys.exit(run.main(["lab", *sys.argv[2:]]))"""


@pytest.fixture(scope="module")
def jupyter(pytestconfig, tmp_path_factory):
    home, token = tmp_path_factory.mktemp("student"), secrets.token_hex()
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    options = [
        "--no-browser",
        f"--port={port}",
        "--ip=127.0.0.1",
        f"--IdentityProvider.token={token}",
        "--LabApp.news_url=",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    folders = {
        f"JUPYTER_{kind}_DIR": str(home / kind) for kind in ("CONFIG", "DATA")
    }
    (home / "my-labs").mkdir()
    (home / "my-labs/random.py").write_text("print('a first try')")
    server = psutil.Popen(
        [sys.executable, "-c", LAUNCH, home / "my-labs", *options],
        cwd=pytestconfig.rootpath,
        env=os.environ | folders,
    )
    try:
        wait_for(port, server)
        yield f"http://127.0.0.1:{port}/doc/tree/{{}}?token={token}&reset"
    finally:
        for process in [*server.children(recursive=True), server]:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def wait_for(port, server):
    deadline = time.monotonic() + SECONDS_TO_START
    while server.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.2)
    pytest.fail("JupyterLab did not start")


@pytest.fixture
def open_notebook(page, jupyter):
    # Tall, since JupyterLab draws only the cells that are in view.
    page.set_viewport_size({"width": 1200, "height": 30_000})

    def go(name):
        page.goto(jupyter.format(name))
        # The notebook's own indicator says "idle" before it has a kernel.
        page.locator("#jp-main-statusbar").get_by_text("| Idle").wait_for()
        return page

    return go


def run_cell(cell):
    cell.locator(".cm-content").click()
    cell.page.keyboard.press("Control+Enter")


def test_from_the_start_page_to_a_grade(page, jupyter):
    page.set_viewport_size({"width": 1200, "height": 30_000})
    page.goto(jupyter.replace("doc/tree/{}", ""))
    expect(page.get_by_role("heading", name="Start here")).to_be_visible()
    page.get_by_role("link", name="Monte Carlo integration").first.click()
    lab = page.locator(".jp-NotebookPanel", has_text="Objective.")
    expect(lab).to_be_visible()
    page.locator("#jp-main-statusbar").get_by_text("| Idle").wait_for()
    cells = lab.locator(".jp-CodeCell")
    answer = cells.filter(has_text="def ball_volume")
    check = cells.filter(has_text='check("ball_volume"')
    result, grade = (c.locator(".jp-OutputArea") for c in (check, cells.last))
    for cell in (cells.first, answer, check):
        run_cell(cell)
    expect(result).to_contain_text("Not answered yet")

    for code, words in [
        (ANSWER.replace("2**d * ", ""), "Likely cause: The fraction of hits"),
        (ANSWER, "✓ ball_volume passes"),
    ]:
        answer.locator(".cm-content").fill(code)
        for cell in (answer, check):
            run_cell(cell)
        expect(result).to_contain_text(words)

    run_cell(cells.last)
    expect(grade).to_contain_text("3 of 10")
    expect(grade).to_contain_text("it is unsaved")
    page.keyboard.press("Control+s")
    page.get_by_text("Saving completed").wait_for()
    run_cell(cells.last)
    expect(grade).to_contain_text("as it was saved")
    expect(grade).to_contain_text("Written answers are still blank")
    expect(grade).to_contain_text("3 of 10")

    lab.get_by_role("link", name="chapter 2").click()
    title = page.get_by_role("heading", name="2. Monte Carlo integration")
    expect(title).to_be_visible()


def test_a_chapter_runs_and_renders(open_notebook):
    page = open_notebook("chapters/11-importance.ipynb")
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator("[data-command='runmenu:run-all']").click()
    last = page.locator(".jp-CodeCell").last.locator(".jp-OutputArea")
    expect(last).to_contain_text("both sides")

    prose = page.locator(".jp-MarkdownOutput")
    text = " ".join(prose.all_inner_texts())
    assert "Theorem 11.1 (The optimal proposal)" in text
    assert not [mark for mark in ("$", "`", "{cite", "**") if mark in text]
    assert prose.locator("mjx-container").count() > 50
    assert page.locator("mjx-merror").count() == 0
    assert page.locator(".jp-RenderedImage img").count() >= 4

    frame = page.locator(".mc-slider img:visible")
    before = frame.get_attribute("src")
    page.locator(".mc-slider input").press("ArrowLeft")
    assert frame.get_attribute("src") != before


def test_an_animation_plays_and_takes_the_keys(open_notebook):
    page = open_notebook("chapters/02-integration.ipynb")
    run_cell(page.locator(".jp-CodeCell").first)
    player = page.locator(".mc-player")
    player.get_by_role("button", name="Pause").click()
    points = player.locator("output b").first
    for key, count in [("Home", "30"), ("ArrowRight", "31"), ("End", "1000")]:
        player.get_by_role("slider").press(key)
        expect(points).to_have_text(count)
    assert player.locator("canvas").evaluate(INKED) > 1000
