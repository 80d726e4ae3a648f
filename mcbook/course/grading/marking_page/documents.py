"""Draw a student's PDF as pictures, in the sandbox where there is one.

A browser's own viewer would run the file's scripts and follow its links.
"""

import base64
import io
import json
import subprocess
import sys
import tempfile
from functools import lru_cache
from pathlib import Path

from mcbook.course.grading.sandbox.isolation import best_isolation

MAX_PAGES = 60
PIXELS = 1400  # along a page's longer side
TIMEOUT_SECONDS = 60
UNREADABLE = "This PDF cannot be shown. It may be damaged or locked."


@lru_cache(maxsize=16)
def pages_of(path: Path) -> tuple[list[str], str]:
    """Return each page as a data: address, and a note on any not shown."""
    with tempfile.TemporaryDirectory() as folder, path.open("rb") as file:
        process = best_isolation().start(
            f"from {__name__} import main; main()",
            folder,
            stdin=file,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        try:
            pages, count = json.loads(
                process.communicate(None, TIMEOUT_SECONDS)[0]
            )
        except (subprocess.TimeoutExpired, ValueError):
            process.kill()
            process.wait()
            return [], UNREADABLE
    note = f"Only {len(pages)} of its {count} pages are shown."
    addresses = [f"data:image/jpeg;base64,{page}" for page in pages]
    return addresses, note if count > len(pages) else ""


def main() -> None:
    import pypdfium2

    document = pypdfium2.PdfDocument(sys.stdin.buffer.read())
    pages = []
    for index in range(min(len(document), MAX_PAGES)):
        page = document[index]
        picture = page.render(scale=PIXELS / max(page.get_size())).to_pil()
        data = io.BytesIO()
        picture.convert("RGB").save(data, "jpeg", quality=85)
        pages.append(base64.b64encode(data.getvalue()).decode())
    json.dump([pages, len(document)], sys.stdout)
