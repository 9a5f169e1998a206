"""Every page's commands and snippets run as written, in order, in an empty folder."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

import microsim
from validation._made_country import write_prospects

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")


def blocks_of(page):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [(language, text) for language, text in found if language != "text"]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(page)], ids=lambda page: page.name)
def test_a_page_runs_as_written(page, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    if page.name == "your-country.md":
        write_prospects(tmp_path / "wpp2019", "Japan")
    names, done = {"__name__": "manual"}, 0
    for language, text in blocks_of(page):
        if heading := re.match(r"# file: (\S+)\n", text):
            Path(heading[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(heading[1]).write_text(text[heading.end() :], encoding="utf-8")
        elif language == "python":
            exec(compile(text, page, "exec"), names)
            done += 1
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                if line.startswith("microsim "):
                    assert command(*shlex.split(line, comments=True)[1:])
                    done += 1
    assert done
    if page.name == "processes.md":
        assert len(Path("living_alone.py").read_text().splitlines()) < 20
        assert (microsim.open_run("alone").metric("admitted_alone").loc[:, 2018:] > 0).all(axis=None)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "data/README.md"], ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_parameter_reference_is_that_of_the_schemas():
    script = runpy.run_path(ROOT / "docs/write_parameters.py")
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), "run python docs/write_parameters.py"


def test_every_shipped_table_is_marked_published_derived_or_assumed():
    marked = re.findall(
        r"`([\w/.-]+)`(?=[^|\n]*\| (?:published|derived|assumed))", (ROOT / "data/README.md").read_text()
    )
    shipped = [
        path for path in (ROOT / "data").glob("*/**/*") if path.is_file() and path.suffix not in (".py", ".pyc", ".md")
    ]
    assert {path.relative_to(ROOT / "data").as_posix() for path in shipped} == set(marked)


def test_every_public_name_loads():
    assert all(getattr(microsim, name) is not None for name in microsim.__all__)
