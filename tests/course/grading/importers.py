"""What Canvas and Moodle do with an upload, as small models of their rules.

They share no code with mcbook. Every id is a string.
"""

import csv
import html
import io
import re
import zipfile
from collections import defaultdict
from pathlib import PurePosixPath


def records(data):
    text = io.StringIO(data.decode("utf-8-sig"), newline="")
    return list(csv.DictReader(text))


def canvas_gradebook(data, grades):
    """Return `grades`, by (user, assignment), as they are after an import.

    Every cell of an assignment's column counts, and an empty one clears the
    grade. A title with no id makes a new assignment, which has that title here.
    """
    rows = records(data)
    header = list(rows[0])
    assert header[:2] == ["Student", "ID"] or (
        header[:3] == ["LastName", "FirstName", "ID"]
    ), "Invalid header row"
    computed = re.compile("(Current|Final|Override) (Score|Points|Grade)")
    after = dict(grades)
    for title in header[header.index("Section") + 1 :]:
        if computed.search(title):
            continue
        numbered = re.fullmatch(r".*\s\(([0-9]+)\)", title)
        for row in rows:
            if row["ID"] and row[title] != "N/A":
                key = row["ID"], numbered[1] if numbered else title
                after[key] = row[title].strip()
    return {key: grade for key, grade in after.items() if grade}


def moodle_worksheet(
    data, maximum, *, scale=None, locked=(), modified=(), skips_zero=False
):
    """Return the grades and the comments, as shown, that an import sets.

    `modified` participants have changed since the download. `skips_zero` is
    the behaviour of the versions that allow several markers.
    """
    grades = {}
    comments = {}
    for row in records(data):
        assert "Last modified (grade)" in row, "Invalid grade import"
        id = row["Identifier"].removeprefix("Participant ")
        if id in modified:
            continue
        if comment := row.get("Feedback comments"):
            lines = " ".join(comment.split()).split("<br>")
            text = re.sub("<[^>]*>", "", "\n".join(lines))
            comments[id] = html.unescape(text)
        grade = row["Grade"]
        if id in locked or not grade:
            continue
        if scale:
            if grade in scale:
                grades[id] = grade
        elif 0 <= float(grade) <= maximum and (float(grade) or not skips_zero):
            grades[id] = float(grade)
    return grades, comments


def canvas_feedback(zip_path, attachments):
    """Return the files that each user gets, as {user: {name: bytes}}.

    `attachments` maps (user, attachment) to the name of the file handed in,
    which the feedback takes. Anonymous work has its anonymous id as the user.
    """
    received = defaultdict(dict)
    for path, data in _files(zip_path):
        parts = [part for part in path.name.split("_") if part != "LATE"]
        ids = parts[1:] if parts[0] == "anon" else filter(str.isdigit, parts)
        key = tuple(ids)[:2]
        is_ignored = path.name.startswith("._") or parts[-1].startswith("link")
        if key in attachments and not is_ignored:
            received[key[0]][attachments[key]] = data
    return dict(received)


def moodle_feedback(zip_path, participants):
    """Return the files that each participant gets, as {id: {name: bytes}}.

    For team work, `participants` are the groups' ids.
    """
    received = defaultdict(dict)
    for path, data in _files(zip_path):
        if path.name.startswith((".", "~")):
            continue
        for depth, part in enumerate(path.parts, start=1):
            found = re.fullmatch(
                r"[^_]*_(\d+)_assign(?:submission|feedback)_[a-z]+(?:_(.*))?",
                part,
            )
            if found and found[1] in participants:
                name = PurePosixPath(found[2] or "", *path.parts[depth:])
                received[found[1]][str(name)] = data
                break
    return dict(received)


def _files(zip_path):
    with zipfile.ZipFile(zip_path) as archive:
        return [
            (PurePosixPath(entry.filename), archive.read(entry))
            for entry in archive.infolist()
            if not entry.is_dir()
        ]
