"""The ``mcbook`` command."""

import sys
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Annotated

import typer

from mcbook.course.errors import CourseError
from mcbook.course.grading.intake import Layout

# If JupyterLab has installed this, nbformat's validator takes seconds to load
# it, for a kind of address that no notebook has. It is optional, so refuse it.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]

# Each command imports its own modules, so that --help is quick.
app = typer.Typer(
    help="A course on Monte Carlo methods: build it, work it, grade it.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

LabName = Annotated[
    str,
    typer.Argument(
        metavar="LAB", help="A lab's name, or your own solution notebook."
    ),
]
Solutions = Annotated[
    Path | None,
    typer.Option(
        metavar="PATH",
        help="The reference solution, or its folder. In a checkout it is "
        "found without this.",
    ),
]


def _command(function: Callable[..., None]) -> Callable[..., None]:
    """Add a command, which prints a user's error without a traceback."""

    @wraps(function)
    def run(**options: object) -> None:
        try:
            function(**options)
        except (CourseError, OSError) as error:
            _say(f"Error: {error}", err=True)
            raise typer.Exit(1) from error

    return app.command()(run)


@_command
def book(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The site goes in DIR/html.")
    ] = Path("_build"),
    pdf: Annotated[
        bool,
        typer.Option("--pdf", help="Make DIR/mcbook.pdf too. This needs TeX."),
    ] = False,
) -> None:
    """Build the book as a web site."""
    from mcbook.course.book import build

    if pdf:
        build.require_tex()  # before the minutes that the site takes
    _say(f"The book is ready. Open {build.site(out, _say).as_uri()}")
    if pdf:
        _say(f"The PDF is ready. Open {build.pdf(out, _say).as_uri()}")


@_command
def start(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write the labs, the chapters and a start page into DIR."""
    from mcbook.course.handouts import prepare_folder

    _say(prepare_folder(folder))


@_command
def check(notebook: Path) -> None:
    """Grade your own lab, as your instructor will."""
    from mcbook.course.own_grade import check_file

    _say(check_file(notebook))


@_command
def labs(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write the student notebooks into DIR, keeping any already there."""
    from mcbook.course.handouts import hand_out

    _list_copies(hand_out(folder))


@_command
def chapters(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write the chapters as notebooks into DIR, keeping any already there."""
    from mcbook.course.handouts import hand_out_chapters

    _list_copies(hand_out_chapters(folder))


@_command
def release(
    solution: Annotated[Path, typer.Argument(help="A solution notebook.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where it goes.")],
) -> None:
    """Make the student version of a solution notebook."""
    from mcbook.course.release import release

    typer.echo(f"Wrote {release(solution, out)}")


@_command
def grade(
    lab: LabName,
    submissions: Annotated[
        list[Path],
        typer.Argument(
            help="Files, folders or zips. A student's work in a later one "
            "replaces that in an earlier one."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the results.")],
    solutions: Solutions = None,
    sheet: Annotated[
        Path | None,
        typer.Option(
            metavar="CSV",
            help="Fill in a copy of this Canvas, Moodle or Brightspace export.",
        ),
    ] = None,
    column: Annotated[
        str | None, typer.Option(metavar="TITLE", help="The sheet's column.")
    ] = None,
    scale: Annotated[
        float | None,
        typer.Option(metavar="FACTOR", help="Multiply the sheet's totals."),
    ] = None,
    due: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="The deadline, as '2026-11-30 17:00', for files from "
            "Blackboard, Brightspace, Gradescope or nbgrader.",
        ),
    ] = None,
    layout: Annotated[
        Layout | None,
        typer.Option(
            help="How the files are named, if that is misjudged: by Canvas, "
            "or plainly, with a file or a folder for each student."
        ),
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="For each problem, with a quarter of it for one call.",
        ),
    ] = None,
    sandbox: Annotated[
        bool, typer.Option(help="Use bubblewrap, where it works.")
    ] = True,
    fresh: Annotated[
        bool,
        typer.Option(
            "--fresh",
            help="Check unchanged work again, and keep no other students.",
        ),
    ] = False,
) -> None:
    """Grade a class, writing DIR/grades.csv, a report and feedback."""
    from mcbook.course.grading.command import GradeCommand

    GradeCommand(
        lab,
        submissions,
        out,
        _say,
        solutions=solutions,
        layout=layout,
        due=due,
        sheet=sheet,
        column=column,
        scale=scale,
        time_limit=time_limit,
        sandbox=sandbox,
        fresh=fresh,
    ).run()


@_command
def mark(
    results: Annotated[Path, typer.Argument(help="A folder of results.")],
    anonymous: Annotated[
        bool, typer.Option("--anonymous", help="Never show the names.")
    ] = False,
    port: Annotated[
        int,
        typer.Option(min=0, max=65535, help="With 0, any free one is used."),
    ] = 0,
    browser: Annotated[
        bool,
        typer.Option(help="Open the page, as well as printing where it is."),
    ] = True,
) -> None:
    """Mark the plots and written answers, on a page in your browser."""
    from mcbook.course.grading.marking_page.server import serve

    serve(results, _say, port, browser, anonymous)


@_command
def gradebook(
    results: Annotated[
        list[Path], typer.Argument(help="The labs' folders of results.")
    ],
    out: Annotated[Path, typer.Option(metavar="CSV", help="For the table.")],
    roster: Annotated[
        Path | None,
        typer.Option(
            metavar="CSV",
            help="The class: a sheet with a column 'student', or an export.",
        ),
    ] = None,
    policy: Annotated[
        Path | None,
        typer.Option(
            metavar="TOML",
            help="Weights, late penalties, extensions, drops and zeros.",
        ),
    ] = None,
    sheet: Annotated[
        Path | None,
        typer.Option(
            metavar="CSV",
            help="Enter every lab in a copy of this Canvas, Moodle or "
            "Brightspace export.",
        ),
    ] = None,
) -> None:
    """Join the labs' results in one table for the term."""
    from mcbook.course.grading.formats import read_totals
    from mcbook.course.grading.gradebook.term import write_gradebook

    labs = [(folder, read_totals(folder, _say)) for folder in results]
    _say("\n".join(write_gradebook(labs, out, roster, policy, sheet)))


@_command
def gradescope(
    lab: LabName,
    out: Annotated[
        Path, typer.Option(metavar="ZIP", help="The file to write.")
    ],
    solutions: Solutions = None,
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="For each problem, with a quarter of it for one call.",
        ),
    ] = None,
    memory: Annotated[
        int,
        typer.Option(metavar="MB", help="The size of Gradescope's container."),
    ] = 768,
) -> None:
    """Write an autograder to upload to Gradescope."""
    from mcbook.course.checks.answers import TimeLimits
    from mcbook.course.grading.gradescope import autograder
    from mcbook.course.notebooks.assignment import find_assignment

    limits = TimeLimits.from_option(time_limit)
    assignment = find_assignment(lab, solutions)
    if out.suffix.lower() != ".zip":
        out = out / f"{Path(lab).stem}-autograder.zip"
    autograder.write_bundle(assignment, out, limits, memory)
    _say(f"Wrote {out}. {autograder.advice(assignment.lab, limits, memory)}")


@_command
def refresh(notebooks: list[Path]) -> None:
    """Run notebooks of the book, and store their text outputs."""
    from mcbook.course.book.execution import refresh

    for path in notebooks:
        refresh(path)
        typer.echo(f"Refreshed {path}")


def _list_copies(copies: Mapping[Path, str]) -> None:
    for path, state in copies.items():
        _say(state.format(path))


def _say(text: str, err: bool = False) -> None:
    """Print words that may be a student's, without their control codes."""
    if not text:
        return
    text = "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    typer.echo(text.encode(encoding, "replace").decode(encoding), err=err)
