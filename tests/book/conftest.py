"""The built site. Run `python run.py book` first."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

SUB_PATH = "/someone/course/"  # as on GitHub Pages


class UnderSubPath(SimpleHTTPRequestHandler):
    def translate_path(self, path):
        inside = path.startswith(SUB_PATH)
        return super().translate_path(path[len(SUB_PATH) :] if inside else "-")

    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="session")
def site(pytestconfig):
    folder = pytestconfig.rootpath / "_build" / "html"
    assert folder.is_dir(), "build the book first: python run.py book"
    return folder


@pytest.fixture(scope="session")
def address(site):
    handler = partial(UnderSubPath, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}{SUB_PATH}"
        server.shutdown()


@pytest.fixture(params=["served", "from a disk"])
def either_address(request, address, site):
    return address if request.param == "served" else f"{site.as_uri()}/"


@pytest.fixture
def visit(page, address):
    """Open a page. Any outside request or error then fails the test."""
    faults = []

    def allow_only_the_site(route):
        if route.request.url.startswith((address, "file:")):
            route.continue_()
        else:
            faults.append(f"outside request: {route.request.url}")
            route.abort()

    page.route("**/*", allow_only_the_site)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda m: m.type == "error" and faults.append(m.text))

    def go(name, width=1280, query="", root=address):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(f"{root}{name}.html{query}")
        page.wait_for_selector("html[data-ready]")
        return page

    go.page = page
    yield go
    page.close()  # first, so that no late fault is missed
    assert faults == []
