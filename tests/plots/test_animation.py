"""An animation, as a notebook receives it. A browser's tests are in book/."""

import json

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from bs4 import BeautifulSoup

import mcbook as mc
from mcbook.plots import Animation

mpl.use("agg")


@pytest.fixture
def ax():
    figure, ax = plt.subplots(figsize=(2, 2))
    ax.set(xlim=(0, 4), ylim=(0, 2))
    yield ax
    plt.close(figure)


@pytest.fixture
def shown(monkeypatch):
    def show(animation, alt="A test"):
        forms = {}
        monkeypatch.setattr("mcbook.plots.animation.show_forms", forms.update)
        animation.show(alt=alt)
        page = BeautifulSoup(forms["text/html"], "html.parser")
        return page, json.loads(page.div["data-player"])

    return show


def test_points_appear_at_their_steps_and_in_their_places(ax, shown):
    animation = Animation(ax.figure, [1, 5, 9], label="n")
    (line,) = ax.plot([0, 1, np.nan, 4], [0, 1, 0, 2])
    animation.grow(line, at=[2, 5, 6, 20])
    (layer,) = shown(animation)[1]["layers"]
    assert layer["counts"] == [0, 2, 3]
    assert layer["frames"][0][:4] == [0, 0, 500, 1000]
    assert layer["frames"][0][4] is None


def test_an_estimate_is_printed_as_it_is_elsewhere(ax, shown):
    animation = Animation(ax.figure, [1, 2], label="n")
    results = [mc.Estimate(1.234, 0.5, n=9), (1.0123, 0.02)]
    animation.estimate(ax, results, label="mean", exact=1)
    data = shown(animation)[1]
    texts = [reading["texts"] for reading in data["readings"]]
    assert texts == [["1.23 ± 0.50", "1.012 ± 0.020"], ["1.0000"] * 2]
    lower, upper = data["layers"][0]["frames"]
    assert (lower[3], upper[3]) == (972, 1052)  # two standard errors each way


def test_print_shows_the_chosen_step(ax, shown):
    animation = Animation(ax.figure, [10, 20, 30], label="n", still=20)
    (line,) = ax.plot([], [])
    animation.move(line, [[(0, 0)], [(1, 2)], [(3, 1)]])
    assert shown(animation)[1]["still"] == 1
    assert line.get_xydata().tolist() == [[1, 2]]
    assert ax.figure.get_suptitle() == "n: 20"


def test_words_stay_text(ax, shown):
    words = "'\"><b>&amp;</script>"
    page, data = shown(Animation(ax.figure, [1, 2], label=words), alt=words)
    assert page.img["alt"] == data["label"] == words
    assert page.b is None


@pytest.mark.parametrize(
    ("misuse", "complaint"),
    [
        (lambda a, ax: Animation(ax.figure, [2, 1], label=""), "increase"),
        (lambda a, ax: Animation(ax.figure, [1], label=""), "two or more"),
        (
            lambda a, ax: Animation(ax.figure, [1, 2], label="", still=3),
            "one of",
        ),
        (lambda a, ax: a.grow(*ax.plot([1, 2]), at=[1]), "each of the 2"),
        (lambda a, ax: a.grow(*ax.plot([1, 2], "--")), "dashed"),
        (lambda a, ax: a.grow(*ax.plot([1, 2], "^")), "marker"),
        (lambda a, ax: a.move(*ax.plot([]), [[(0, 0)]]), "2 steps, but 1"),
        (lambda a, ax: a.move(*ax.plot([]), [[0, 0], [1, 1]]), "shape"),
        (lambda a, ax: a.cells(ax, np.ones((2, 3, 3))), "booleans"),
    ],
)
def test_a_misuse_is_named(ax, misuse, complaint):
    with pytest.raises(ValueError, match=complaint):
        misuse(Animation(ax.figure, [1, 2], label="n"), ax)
