"""Copied work is flagged, and work that is naturally alike is not."""

import csv
import io
import random
import runpy
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from mcbook.course.grading import similarity
from mcbook.course.grading.records import Block
from mcbook.course.grading.reports.pages import TEMPLATES
from mcbook.course.grading.similarity import (
    REFERENCE,
    find_matches,
    similarity_sheet,
)
from mcbook.course.labs import LABS
from mcbook.course.notebooks.cells import Cell

ROOT = Path(__file__).parents[3]
copying = SimpleNamespace(
    **runpy.run_path(str(ROOT / "benchmarks/support/copying.py"))
)
ENGLISH = """When the box grows, hardly any of my points fall near the peak, so
the average rests on a handful of lucky draws, and the spread that
I compute from those same draws cannot warn me about everything
they have missed."""
RUSSIAN = """Когда куб растёт, почти ни одна точка не попадает в окрестность
пика, поэтому среднее держится на нескольких удачных точках, а
разброс, который я считаю по тем же точкам, никак не может
предупредить меня о пропущенной массе."""
CHINESE = """当盒子变大时，几乎没有点落在峰值附近，所以平均值只依赖于少数几个
幸运的样本，而我用同样的样本算出来的标准误差也无法提醒我遗漏了多
少概率质量。我把样本数量增加了十倍以后再试了一次，结果仍然接近零
，这说明问题不在于程序，而在于均匀抽样本身不适合这种集中在原点附
近的被积函数，应该改用重要性抽样。"""


@pytest.fixture(scope="module")
def lab():
    return copying.WrittenLab("integration")


def matches_of(lab, notebooks):
    works = ((name, lab.work(cells)) for name, cells in notebooks.items())
    return find_matches(works, lab.reference, lab.handout)


def pairs(matches):
    return {(match.student, match.source) for match in matches}


def both(first, second):
    return {(first, second), (second, first)}


def compare(handout="", reference=None, **students):
    """Match students who each have a list of blocks, in one section."""
    works = [(name, {"One": blocks}) for name, blocks in students.items()]
    given = [Cell("code", handout)] if isinstance(handout, str) else handout
    return find_matches(works, {"One": reference or []}, given)


def page(matches):
    template = TEMPLATES.get_template("similarity.html")
    return template.render(lab="sums", matches=matches)


def rows(matches):
    text = similarity_sheet(matches).decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("integration", set()),
        # One model wrote nearly the same notebook twice.
        ("importance", both("importance-1 1", "importance-2 1")),
        *((name, set()) for name in ("inversion", "rejection", "swindles")),
    ],
)
def test_independent_answers_get_no_new_false_flags(name, known):
    lab = copying.WrittenLab(name)
    assert len(lab.notebooks) >= 20
    assert pairs(matches_of(lab, lab.notebooks)) <= known


@pytest.mark.parametrize("name", LABS)
def test_each_reference_is_found_in_a_class_of_one(name):
    lab = copying.WrittenLab(name)
    disguised = copying.renamed(lab.solution, lab.handout)
    code_only = [cell for cell in disguised if cell.kind == "code"]
    for cells in (lab.solution, code_only, copying.as_script(disguised)):
        assert pairs(matches_of(lab, {"ada": cells})) == {("ada", REFERENCE)}


def test_a_short_reference_is_found_only_by_its_prose():
    code = Block("code", "def mean_packs(k):\n    return sum(k / i for i in k)")
    text = Block("text", " ".join(ENGLISH.split()[:18]))
    matches = compare(reference=[code, text], ada=[code, text], bo=[code])
    assert pairs(matches) == {("ada", REFERENCE)}


def test_half_a_class_cannot_make_the_reference_common(lab):
    code = [c for c in lab.solution if c.kind == "code"]
    ring = {f"ring{i}": code for i in range(10)}
    honest = dict(list(lab.notebooks.items())[:10])
    matches = matches_of(lab, honest | ring)
    assert pairs(matches) == {(student, REFERENCE) for student in ring}


@pytest.mark.parametrize("kind", ["code", "markdown"])
def test_a_disguised_copy_is_found_in_a_class_of_two(lab, kind):
    original = next(iter(lab.notebooks.values()))
    copy = copying.reworded(copying.renamed(original, lab.handout), lab.handout)
    part = [cell for cell in copy if cell.kind == kind]
    matches = matches_of(lab, {"ada": original, "bo": part})
    assert pairs(matches) == both("ada", "bo")
    assert matches[0].kinds == ["code" if kind == "code" else "prose"]


def test_code_that_does_not_parse_is_compared(lab):
    broken = [
        replace(cell, source=f"{cell.source}\n  ) 'oops \ud800 $ ?")
        for cell in lab.solution
        if cell.kind == "code" and "lab." not in cell.source
    ]
    assert pairs(matches_of(lab, {"ada": broken})) == {("ada", REFERENCE)}


def test_rare_code_needs_less_length_than_common_code():
    code = [Block("code", "\n".join(f"x.a{i} = {i}" for i in range(30)))]
    blank = {f"s{i}": [] for i in range(70)}
    assert pairs(compare(ada=code, bo=code, **blank)) == both("ada", "bo")
    assert not compare(ada=code, bo=code)
    assert not compare(**dict.fromkeys(blank, code))


@pytest.mark.parametrize("name", LABS)
def test_blank_labs_are_not_flagged(name):
    lab = copying.WrittenLab(name)
    touched = [
        replace(c, source=c.source.replace("raise NotImplementedError", "pass"))
        for c in lab.handout
    ]
    header = Cell("markdown", similarity.EXPORT_WORDS)
    forms = [
        lab.handout,
        touched,
        copying.reformatted(touched, [Cell("", "")] * len(touched)),
        copying.as_script([header, *touched]),
        [replace(cell, source=f"{cell.source} ok") for cell in lab.handout],
        [],
    ]
    notebooks = {f"s{i}": cells for i, cells in enumerate(forms * 2)}
    assert not matches_of(lab, notebooks)


def test_what_the_handout_gives_is_discounted():
    code = "; ".join(f"x.a{i} = {i}" for i in range(100))
    work = [Block("code", code.replace("; ", "\n")), Block("text", ENGLISH)]
    assert compare(ada=work, bo=work)[0].kinds == ["code", "prose"]
    handout = [Cell("markdown", f"{ENGLISH} Use `{code}`.")]
    assert not compare(handout, ada=work, bo=work)


@pytest.mark.parametrize("text", [ENGLISH, RUSSIAN, CHINESE], ids=len)
def test_prose_in_any_script(text):
    shouted = text.upper().replace("\n", "  ")
    matches = compare(
        ada=[Block("text", text)],
        bo=[Block("code", f"# {shouted}")],
        cy=[Block("text", text[: len(text) // 3])],
    )
    assert pairs(matches) == both("ada", "bo")


def test_equal_formulas_are_no_evidence():
    formula = [Block("text", rf"So $$\text{{{ENGLISH}}}$$ is the answer.")]
    assert not compare(ada=formula, bo=formula)


@pytest.mark.parametrize(
    ("seed", "label", "printers", "is_flagged"),
    [
        ("11", "", 2, False),  # the seed explains it
        ("11", "given", 2, False),  # the handout's code has this label
        ("11", "mine", 2, True),
        ("", "", 2, True),
        ("", "", 6, False),  # so the numbers are not random
    ],
)
def test_equal_outputs(seed, label, printers, is_flagged):
    rng = random.Random(0)
    output = "\n".join(f"{label} {rng.random()}" for _ in range(40))
    students = {
        f"s{i}": [Block("code", f"x = {i}\n" * 5), Block("output", output)]
        for i in range(printers)
    }
    handout = f"rng = np.random.default_rng({seed})\nprint('given')"
    matches = compare(handout, **students)
    assert [m.kinds for m in matches] == [["output"]] * 2 * is_flagged


def test_large_groups_give_few_rows_and_are_shown_once():
    texts = [[Block("text", text)] for text in (ENGLISH, RUSSIAN, CHINESE)]
    matches = compare(**{f"s{i}": texts[i % 3] for i in range(300)})
    groups = {(int(m.student[1:]), m.group) for m in matches}
    assert groups == {(i, i % 3 + 1) for i in range(300)}
    assert len(rows(matches)) == 300 * similarity.MAX_CLASSMATES
    assert sum(bool(match.passages) for match in matches) == 3


@pytest.mark.parametrize("unit", ["x+", '"', "'''a", "$", "$$ a ", "\\", "中"])
def test_huge_work_gives_a_small_page(unit):
    filler = (unit * 20_000)[:20_000]
    kinds = ["text", "code", "output", "picture"] * 50
    work = [Block("text", ENGLISH), *(Block(kind, filler) for kind in kinds)]
    matches = compare(ada=work, bo=work)
    assert pairs(matches) == both("ada", "bo")
    assert len(page(matches)) < 100_000


def test_the_shared_words_are_marked_and_stay_text():
    ada = [Block("text", f"<script>alert(1)</script> {ENGLISH}")]
    bo = [Block("text", f"{'Filler here. ' * 500}{ENGLISH} That is all.")]
    matches = compare(**{"=ada<b>": ada, "bo": bo})
    html = page(matches)
    assert html.count(f"<mark>{ENGLISH[:-1]}</mark>") == 2
    assert "<script>" not in html
    assert "<b>" not in html
    assert "changes no grade" in html
    assert [row["student"] for row in rows(matches)] == ["'=ada<b>", "bo"]
    assert rows(matches)[1]["why"].startswith("In One, 9")


def test_no_matches_leave_a_header_and_a_page():
    assert find_matches([], {}, []) == []
    assert similarity_sheet([]).startswith(b"student,source,")
    assert "No work is unusually like" in page([])
    assert f"{similarity.MAX_CHARACTERS:,} characters" in page([])
