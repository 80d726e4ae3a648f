"""Every public name is in the book's reference, with a complete docstring."""

import ast
import builtins
import doctest
import inspect
import re
import sys
from collections import defaultdict
from pathlib import Path
from types import ModuleType
from typing import Protocol

import pytest

import mcbook
import mcbook.course

ROOT = Path(__file__).parents[1]


def public(module):
    for name in module.__all__:
        member = getattr(module, name)
        if isinstance(member, ModuleType):
            yield from public(member)
        else:
            yield f"{module.__name__}.{name}", member


PUBLIC = dict([*public(mcbook), *public(mcbook.course)])
CALLABLES = [name for name, member in PUBLIC.items() if callable(member)]


def sections(member):
    """The text under each heading of a numpydoc docstring."""
    pieces = re.split(r"\n(\w[\w ]*)\n-{4,}\n", inspect.getdoc(member))
    return dict(zip(pieces[1::2], pieces[2::2], strict=True))


def faults(member):
    """What a function's or a class's docstring lacks."""
    found = sections(member)
    if ">>>" not in found.get("Examples", ""):
        yield "Examples"
    if inspect.isclass(member) and issubclass(member, BaseException):
        return
    signature = inspect.signature(member)
    returns = signature.return_annotation not in (None, "None")
    if inspect.isfunction(member) and returns and "Returns" not in found:
        yield "Returns"
    entries = found.get("Parameters", "") + "\n" + found.get("Attributes", "")
    heads = " ".join(re.findall(r"(?m)^\S[^:\n]*", entries))
    described = set(re.findall(r"\w+", heads))
    if Protocol not in getattr(member, "__bases__", ()):
        yield from (
            name
            for name in signature.parameters
            if name not in described and not name.startswith("_")
        )


def unseen_names(code):
    """The names that pasted code would use without having defined them."""
    used, made = set(), set(dir(builtins))
    for node in ast.walk(ast.parse(code)):
        match node:
            case ast.Name(word, ast.Load()):
                used.add(word)
            case ast.Name(word) | ast.arg(word) | ast.ClassDef(word):
                made.add(word)
            case ast.FunctionDef(word) | ast.ExceptHandler(name=word):
                made.add(word)
            case ast.alias(word, other):
                made.add(other or word.split(".")[0])
    return used - made


@pytest.mark.parametrize("name", CALLABLES)
def test_a_docstring_has_parameters_returns_and_an_example(name):
    assert list(faults(PUBLIC[name])) == []


def test_an_incomplete_docstring_is_noticed():
    def add(a, b) -> int:
        """Add two numbers.

        Parameters
        ----------
        a : int
            The one that is added to b.
        """

    assert list(faults(add)) == ["Examples", "Returns", "b"]
    assert unseen_names("import mcbook as mc\nmc.mean(np.ones(3))") == {"np"}


@pytest.mark.parametrize("name", CALLABLES)
def test_an_example_runs_as_pasted(name):
    # Doctest runs them, but would lend each the names of its module.
    for test in doctest.DocTestFinder().find(PUBLIC[name], name):
        code = "".join(example.source for example in test.examples)
        assert unseen_names(code) == set(), test.name
        assert not re.search(r"mcbook\._|mc\._", code), test.name


def test_every_public_name_is_in_the_reference():
    pages = (ROOT / "book/reference").glob("*.md")
    text = "".join(page.read_text("utf-8") for page in pages)
    listed = {f"mcbook.{n}" for n in re.findall(r"(?m)^[\w.]+", text)}
    assert len(CALLABLES) > 100
    assert set(CALLABLES) - listed == set()


def test_every_topic_names_its_sources_and_gives_them_in_full():
    # These hold interfaces and tools, and no published method.
    tools = ("course", "plots", "_core", "integration.api", "models.regression")
    tools += ("generators.streams", "generators.uniforms")
    texts = defaultdict(str)
    for name in CALLABLES:
        texts[PUBLIC[name].__module__] += inspect.getdoc(PUBLIC[name])
    for module, text in texts.items():
        if not module.removeprefix("mcbook.").startswith(tools):
            opening = sys.modules[module].__doc__
            assert re.search(r"\b(18|19|20)\d\d\b", opening), module
            assert "References\n---" in opening + text, module
