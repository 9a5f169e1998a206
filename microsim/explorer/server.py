"""Serving the page to this machine alone."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context
from functools import wraps
from typing import Annotated, Any
from urllib.parse import quote

from flask import Flask, Response, abort, render_template, request
from pydantic import BaseModel, Field, ValidationError
from werkzeug.serving import ThreadedWSGIServer, WSGIRequestHandler

from microsim.errors import InputError
from microsim.explorer import form, saving
from microsim.explorer.controls import BadValue
from microsim.explorer.runs import Check, Superseded
from microsim.explorer.session import MOST_PINS, Goal, Reform, Session
from microsim.explorer.view import answer_page, reforms_in_words
from microsim.memory import refusing_what_does_not_fit
from microsim.report.page import asset, chart_specs, plotly_script, render_findings

LOOPBACK = "127.0.0.1"
_LARGEST_REQUEST = 200_000
_HEADERS = {
    # Plotly sets styles inline, and makes its pictures as data.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data: blob:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Question(BaseModel):
    """The body of every request."""

    #: Which window asks, and how many moves it has made. A later move cancels that window's earlier work.
    window: Annotated[str, Field(max_length=40)]
    move: int
    #: Those pinned, and then the one that the levers show.
    reforms: Annotated[list[Reform], Field(max_length=MOST_PINS + 1)]
    #: The batches of paths behind what the window shows of these reforms.
    batches: Annotated[int, Field(ge=0)] = 0
    goal: Goal | None = None


class _Turns:
    """One piece of work at a time, which stops when its window has moved on."""

    def __init__(self) -> None:
        self._lock, self._latest = threading.Lock(), dict[str, int]()

    @contextmanager
    def take(self, question: Question) -> Iterator[Check]:
        def check() -> None:
            if self._latest.get(question.window, 0) > question.move:
                raise Superseded

        if len(self._latest) > 1000:
            self._latest.clear()
        self._latest[question.window] = max(question.move, self._latest.get(question.window, 0))
        with self._lock:
            check()
            yield check


def make_app(session: Session) -> Flask:
    app = Flask(__name__, static_folder="assets", template_folder="assets")
    # A site elsewhere can point its own name at this machine, but cannot give that name as ours.
    app.config.update(TRUSTED_HOSTS=[LOOPBACK, "localhost"], MAX_CONTENT_LENGTH=_LARGEST_REQUEST)
    # --strict and --accept are held in the context, which a request's thread does not inherit.
    turns, context = _Turns(), copy_context()

    @app.before_request
    def refuse_other_sites() -> None:
        own = f"http://{request.host}"
        if request.headers.get("Origin", own) != own:
            abort(403)
        if request.path != "/" and request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin"):
            abort(403)

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    def asked(work: Callable[[Question, Check], Any]) -> Callable[[], Any]:
        @wraps(work)
        def route() -> Any:
            try:
                question = Question.model_validate(request.get_json())
            except ValidationError:
                abort(400)
            try:
                with turns.take(question) as check, refusing_what_does_not_fit():
                    return context.copy().run(work, question, check)
            except Superseded:
                return {"superseded": True}
            except InputError as error:
                key = error.key if isinstance(error, BadValue) else None
                return {"error": session.in_page_words(str(error)), "key": key}

        return app.post(f"/{work.__name__}")(route)

    @app.get("/")
    def index() -> str:
        return render_template("explorer.html", scenario=session.scenario, form=form.describe(session))

    @app.get("/report.js")
    def report_script() -> Response:
        return Response(f"{plotly_script()}\n;{asset('charts.js')}", mimetype="text/javascript")

    @app.get("/report.css")
    def report_style() -> Response:
        return Response(asset("page.css"), mimetype="text/css")

    @asked
    def answer(question: Question, check: Check) -> dict[str, Any]:
        found = session.sharpen(question.reforms, question.batches, check)
        page = answer_page(found)
        return {
            "html": render_findings(page),
            "charts": chart_specs(page),
            "words": reforms_in_words(found.comparison),
            "paths": found.baseline.manifest["paths"],
            "batches": found.batches,
            "isFinal": found.is_final,
        }

    @asked
    def solve(question: Question, check: Check) -> dict[str, Any]:
        if question.goal is None or len(question.reforms) != 1:
            abort(400)
        words, levers = session.solve(question.reforms[0], question.goal, check)
        return {"words": words, "levers": levers}

    @asked
    def scenario(question: Question, _: Check) -> Response:
        if len(question.reforms) != 1:
            abort(400)
        name, text = saving.scenario_file(session, question.reforms[0])
        return Response(text, mimetype="application/toml", headers={"X-File-Name": quote(name)})

    @asked
    def report(question: Question, check: Check) -> Response:
        found = session.settle(question.reforms, question.batches, check)
        archive = saving.report_archive(session, question.reforms, found)
        return Response(archive, mimetype="application/zip", headers={"X-File-Name": "report.zip"})

    return app


class _Quiet(WSGIRequestHandler):
    def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
        pass


class Server(ThreadedWSGIServer):
    """It takes its port when it is made, and any free one for 0. Give it an `app` before it serves."""

    # On Windows, this would let two servers share a port.
    allow_reuse_address = os.name != "nt"

    def __init__(self, port: int = 0) -> None:
        super().__init__(LOOPBACK, port, Flask(__name__), _Quiet)

    def server_bind(self) -> None:
        try:
            super().server_bind()
        except OSError as error:
            raise InputError(
                f"--port {self.port}: {error.strerror}. Give another, or leave it out to take any that is free."
            ) from None

    @property
    def address(self) -> str:
        return f"http://{LOOPBACK}:{self.port}/"
