"""Give a student their own copies of the labs."""

import shutil
from pathlib import Path

from mcbook.course.labs import LABS

HERE = Path(__file__).parent
# A wheel carries the notebooks inside the package; a checkout, in the book.
PLACES = (HERE / "student_labs", HERE.parents[1] / "book" / "labs")


def student_notebook(name: str) -> Path:
    return next(place for place in PLACES if place.is_dir()) / f"{name}.ipynb"


def hand_out(folder: Path) -> dict[Path, bool]:
    """Copy each lab that `folder` lacks; say of each whether it is new."""
    folder.mkdir(parents=True, exist_ok=True)
    is_new = {}
    for name in LABS:
        copy = folder / f"{name}.ipynb"
        is_new[copy] = not (copy.exists() or copy.is_symlink())
        if is_new[copy]:
            shutil.copyfile(student_notebook(name), copy)
    return is_new
