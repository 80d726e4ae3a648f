"""The simulations that play, on the built site."""

import base64
import io
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from mcbook import plots
from mcbook.course.book import sources

pytestmark = pytest.mark.browser

CALM = {"reduced_motion": "reduce"}
PLAYING = [
    f"book/{path.parent.name}/{path.stem}"
    for path in sources.chapters()
    if "plots.Animation(" in path.read_text("utf-8")
]


def state(player):
    picture = player.locator("canvas").evaluate("canvas => canvas.toDataURL()")
    return picture, *player.locator("output b").all_text_contents()


def test_there_are_at_least_ten():
    texts = [path.read_text("utf-8") for path in sources.chapters()]
    assert "".join(texts).count("plots.Animation(") >= 10


@pytest.mark.parametrize("device", [CALM], ids=[""])
@pytest.mark.parametrize("name", PLAYING)
def test_the_keys_move_the_picture_the_estimate_and_its_error_bar(visit, name):
    players = visit(name).locator(".mc-player").all()
    assert players
    for player in players:
        slider, states = player.get_by_role("slider"), []
        for key in ("Home", "End", "ArrowLeft"):
            slider.press(key)
            states.append(state(player))
        first, last, before_last = states
        assert " ± " in last[2]
        assert all(a != b for a, b in zip(first[:3], last[:3], strict=True))
        assert before_last[1] != last[1]
        player.get_by_role("button", name="Step forward").press("Enter")
        assert state(player) == last


@pytest.mark.parametrize("device", [{"has_touch": True}], ids=[""])
def test_it_starts_when_seen_and_a_finger_controls_it(visit):
    player = visit("book/index", 390).locator(".mc-player")
    player.scroll_into_view_if_needed()
    points = player.locator("output b").first
    expect(points).to_have_text(re.compile(r"^[4-9]\d$|^\d{3}$"))
    player.get_by_role("button", name="Pause").tap()
    paused = state(player)
    visit.page.wait_for_timeout(500)
    assert state(player) == paused

    player.get_by_role("slider").tap()  # in its middle
    middle = int(points.text_content())
    assert 140 < middle < 210
    player.get_by_role("button", name="Step back").tap()
    assert int(points.text_content()) < middle
    player.get_by_role("button", name="Play").tap()
    expect(points).to_have_text("1000")
    expect(player.get_by_role("button", name="Play")).to_be_visible()
    for control in player.locator("button, input").all():
        assert control.bounding_box()["height"] >= 44


@pytest.mark.parametrize("device", [CALM], ids=[""])
def test_it_waits_for_a_reader_who_wants_less_motion(visit):
    player = visit("book/index").locator(".mc-player")
    expect(player).to_be_in_viewport()
    still = state(player)
    visit.page.wait_for_timeout(1000)
    assert state(player) == still
    assert still[1] == "1000"
    player.get_by_role("button", name="Play").click()
    expect(player.locator("output b").first).not_to_have_text("1000")


def test_printing_gives_the_still_and_no_controls(visit):
    page = visit("book/index")
    page.get_by_role("slider").press("Home")
    page.pdf()
    page.emulate_media(media="print")
    expect(page.locator("output b").first).to_have_text("1000")
    expect(page.get_by_role("slider")).to_be_hidden()


@pytest.mark.parametrize("device", [CALM], ids=[""])
def test_the_player_draws_what_matplotlib_does(page, monkeypatch, rng):
    shown = {}
    monkeypatch.setattr("mcbook.plots.animation.show_forms", shown.update)
    figure, (dots, cells, line) = plt.subplots(1, 3, figsize=(6, 3))
    animation = plots.Animation(figure, [1, 2, 30], label="steps")
    animation.grow(*dots.semilogy(*rng.random((2, 30)), "o", ms=8, c="red"))
    animation.cells(cells, rng.random((3, 5, 7)) < 0.5, color="blue")
    animation.move(*line.plot([], [], lw=6, c="lime"), rng.random((3, 4, 2)))
    line.set(xlim=(1, 0), ylim=(0, 1))
    animation.show(alt="Three panels")

    page.set_content(shown["text/html"])
    expect(page.locator("output b")).to_have_text("30")
    played = Image.open(io.BytesIO(page.locator(".mc-stage").screenshot()))
    printed = Image.open(io.BytesIO(base64.b64decode(shown["image/png"])))
    played, printed = (
        np.asarray(picture.convert("RGB").resize(played.size)) > 127
        for picture in (played, printed)
    )
    for colour in np.eye(3, dtype=bool):
        ours, theirs = ((p == colour).all(axis=2) for p in (played, printed))
        assert (ours & theirs).sum() > 0.8 * (ours | theirs).sum()
