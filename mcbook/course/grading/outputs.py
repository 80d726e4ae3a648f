"""A cell's stored outputs, reduced to plain text and pictures."""

import base64
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

PICTURES = ("image/png", "image/jpeg", "image/gif", "image/svg+xml")
LARGEST_PICTURE = 4 * 2**20
LONGEST_OUTPUT, MOST_OUTPUTS = 3000, 20  # characters, and for one cell
COLOUR_CODE = re.compile(r"\x1b\[[\d;]*[A-Za-z]")


class Block(NamedTuple):
    kind: str  # text, code, output, note, or a picture as a data: address
    content: str


def shown_outputs(outputs: Sequence[Any]) -> Iterator[Block]:
    for output in outputs[:MOST_OUTPUTS]:
        with suppress(TypeError, ValueError):  # it is damaged
            yield from _shown(output)
    if (rest := len(outputs) - MOST_OUTPUTS) > 0:
        yield Block("note", f"{rest:,} more outputs are not shown.")


def _shown(output: Any) -> Iterator[Block]:
    match output:
        case {"data": dict(data)} if kinds := [
            k for k in PICTURES if k in data
        ]:
            yield _picture(kinds[0], "".join(data[kinds[0]]))
        case {"text": text} | {"data": {"text/plain": text}}:
            yield _text("".join(text))
        case {"ename": name, "evalue": value}:
            yield _text(f"{name}: {value}")


def _picture(kind: str, stored: str) -> Block:
    if len(stored) > LARGEST_PICTURE:
        return Block("note", "A picture is too large to show.")
    # Encoded afresh, so that nothing but base 64 reaches the page. In an <img>
    # a browser runs none of an SVG's scripts.
    is_markup = stored.lstrip().startswith("<")
    data = stored.encode() if is_markup else base64.b64decode(stored)
    return Block(
        "picture", f"data:{kind};base64,{base64.b64encode(data).decode()}"
    )


def _text(text: str) -> Block:
    short = COLOUR_CODE.sub("", text[:LONGEST_OUTPUT]).rstrip()
    return Block("output", short + "\n…" * (len(text) > LONGEST_OUTPUT))
