"""The web application of the marking page.

It listens on this computer alone, and every address starts with a secret token.
A cookie would not do, as browsers send one to every port of a host.
"""

import logging
import os
import re
import secrets
import signal
import socket
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from flask import (
    Blueprint,
    Flask,
    Response,
    abort,
    request,
    send_file,
    send_from_directory,
)
from pygments.formatters import HtmlFormatter
from werkzeug.serving import make_server

from mcbook.course.errors import CourseError
from mcbook.course.grading.marking.markbook import Markbook
from mcbook.course.grading.marking_page import documents
from mcbook.course.grading.marking_page.publisher import Publisher
from mcbook.course.grading.marking_page.session import (
    Place,
    Session,
)
from mcbook.course.grading.marking_page.views import render, view_of

HOST = "127.0.0.1"
LARGEST_REQUEST = 2**20
NAMES_NOBODY = re.compile("Final: |Wrote |  Entered |Left out, |Nobody ")
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; "
    "connect-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def create_app(publisher: Publisher, token: str, anonymous: bool) -> Flask:
    """Return the application. If `anonymous`, names cannot be shown."""
    app = Flask(__name__, static_url_path=f"/{token}/static")
    app.config["TRUSTED_HOSTS"] = [HOST, "localhost"]
    app.config["MAX_CONTENT_LENGTH"] = LARGEST_REQUEST
    routes = Blueprint("marking", __name__, url_prefix=f"/{token}")
    folder = publisher.folder
    session = Session(Markbook(folder, publisher.markbook.graded))
    lock = threading.Lock()

    def refresh() -> None:
        session.refresh(publisher.markbook, publisher.required)

    def place_in(values: Any) -> Place:
        return Place(
            str(values.get("student", "")),
            int(values.get("question", 0)),
            bool(values.get("by_student")),
            anonymous or bool(values.get("hides_names")),
        )

    @app.before_request
    def refuse_strangers() -> None:
        own = request.host_url.rstrip("/")
        site = request.headers.get("Sec-Fetch-Site", "none")
        is_visit = request.headers.get("Sec-Fetch-Dest") == "document"
        if request.headers.get("Origin", own) != own or not (
            site in ("none", "same-origin") or is_visit
        ):
            abort(403, "Other sites may not use the marking page.")
        given = request.path.split("/")[1]
        if not secrets.compare_digest(given.encode(), token.encode()):
            abort(403, "Open the whole address that mcbook mark printed.")

    @app.after_request
    def restrict(response: Response) -> Response:
        response.headers.update(HEADERS)
        return response

    @routes.get("/")
    def page() -> str:
        styles = {
            scheme: HtmlFormatter(style=style).get_token_style_defs(".code")
            for scheme, style in (("light", "default"), ("dark", "github-dark"))
        }
        return render("mark", lab=folder.lab, styles=styles)

    @routes.post("/step")
    def step() -> dict[str, Any]:
        """Do what a tab asks, and return what it is to show next."""
        asked = request.get_json()
        reply: dict[str, Any] = {}
        try:
            place = place_in(asked["place"])
            with lock:
                refresh()
                try:
                    place = _act(session, publisher, place, asked, reply)
                except (CourseError, OSError) as error:
                    reply["error"] = str(error)
                refresh()
                place = session.settle(place)
                return reply | view_of(
                    session, publisher, place, asked.get("shown"), anonymous
                )
        except CourseError as error:  # the folder cannot be read
            return {"error": str(error)}
        except (KeyError, TypeError, ValueError, AttributeError):
            logging.exception("The marking page could not answer.")
            abort(400, "That is not a request of the marking page.")

    @routes.get("/class")
    def whole_class() -> str:
        with lock:
            refresh()
            place = place_in(request.args)
            places = [replace(place, student=s) for s in session.order(place)]
            return render("class", session=session, places=places)

    @routes.get("/document/<student>/<int:number>")
    def document(student: str, number: int) -> str:
        with lock:
            grade = session.grades.get(student)
        if not grade or number >= len(grade.record.documents):
            abort(404)
        path = folder.file(grade.record.documents[number])
        pictures, note = documents.pages_of(path)
        return render("document", pictures=pictures, note=note)

    @routes.get("/file/<student>")
    def original(student: str) -> Response:
        with lock:
            grade = session.grades.get(student)
        if anonymous or not grade or not grade.record.original:
            abort(404)
        return send_file(
            folder.file(grade.record.original).resolve(),
            "application/octet-stream",
            as_attachment=True,
            download_name=grade.record.file.rpartition("/")[2],
        )

    @routes.get("/results/<path:name>.html")
    def written_page(name: str) -> Response:
        if anonymous:
            abort(404)
        return send_from_directory(folder.path.resolve(), f"{name}.html")

    app.register_blueprint(routes)
    return app


def _act(
    session: Session,
    publisher: Publisher,
    place: Place,
    asked: dict[str, Any],
    reply: dict[str, Any],
) -> Place:
    """Do what was asked, add any news to `reply`, and return the new place."""
    if "change" in asked and session.settle(place) != place:
        raise CourseError("The class has changed, so that was not saved.")
    place = session.settle(place)
    match asked:
        case {"change": change}:
            reply["saved"] = session.change(place, change).id
        case {"undo": id}:
            session.undo(id)
            reply["news"] = "Undone."
        case {"step": int(steps)}:
            return session.step(place, steps)
        case {"next": True}:
            if following := session.next_left(place):
                return following
            reply["news"] = "Nothing is left to mark. Press Finish."
        case {"leave_out": bool(is_left_out)}:
            if column := session.questions[place.question].part:
                publisher.set_left_out(column, is_left_out)
        case {"finish": True}:
            report = publisher.finish()
            if place.hides_names:
                report = [line for line in report if NAMES_NOBODY.match(line)]
            reply["report"] = "\n".join(report)
    return place


def serve(
    path: Path,
    say: Callable[[str], None],
    port: int = 0,
    opens_browser: bool = True,
    anonymous: bool = False,
) -> None:
    """Serve the page until Ctrl-C, and then write the files to upload."""
    publisher = Publisher(path, say)
    token = secrets.token_urlsafe(24)
    app = create_app(publisher, token, anonymous)
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise CourseError(f"--port {port} cannot be used: {reason}.") from None
    stop = threading.Event()
    with listener, suppress(KeyboardInterrupt):
        port = listener.getsockname()[1]
        server = make_server(
            HOST, port, app, threaded=True, fd=listener.fileno()
        )
        for stopping in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stopping, signal.default_int_handler)
        threading.Thread(
            target=publisher.watch, args=[stop], daemon=True
        ).start()
        address = f"http://{HOST}:{port}/{token}/"
        say(f"The marking page is at {address}")
        say("Each change is saved at once. Press Ctrl-C here when you stop.")
        if opens_browser:
            opener = threading.Thread(target=webbrowser.open, args=[address])
            opener.daemon = True
            opener.start()
        server.serve_forever()
    stop.set()
    say("\n".join(publisher.finish()))
