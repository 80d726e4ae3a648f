"""A tab of the marking page, which speaks to the application with no socket."""

from mcbook.course.grading.marking_page.publisher import Publisher
from mcbook.course.grading.marking_page.server import create_app

TOKEN = "t0ken"


class Tab:
    """Without `beside`, it starts a ``mcbook mark`` of its own."""

    def __init__(self, course, beside=None, folder=None, anonymous=False):
        self.said = []
        if beside:
            self.publisher, self.app = beside.publisher, beside.app
        else:
            self.publisher = Publisher(folder or course.out, self.said.append)
            self.app = create_app(self.publisher, TOKEN, anonymous)
        self.client = self.app.test_client()
        self.view = {"place": {}}
        self.send()

    def send(self, **action):
        asked = {"place": self.view["place"]} | action
        response = self.client.post(f"/{TOKEN}/step", json=asked)
        assert response.status_code == 200, response.text
        self.view = response.json
        return self.view

    def open(self, student, question):
        """Walk to an answer, by the student's file and the question's title."""
        for _ in range(100):
            heading = self.view["work"].partition("</h2>")[0]
            if question in heading and student[:-3] in self.view["panel"]:
                return self.view
            self.send(step=1)
        raise AssertionError(f"there is no {question} of {student}")

    def change(self, column, **change):
        state = self.view["states"][column]
        return self.send(change={"column": column} | state | change)

    def finish(self):
        return self.send(finish=True)["report"]
