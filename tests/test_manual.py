"""The manual's `sh` and `python` blocks run as written, in order, in an empty folder, but on smaller samples."""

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
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def is_run(page):
    return any(language in ("sh", "python") for language, _ in blocks_of(page))


@pytest.mark.parametrize("page", list(filter(is_run, PAGES)), ids=lambda page: page.name)
def test_a_page_runs_as_written(page, tmp_path, monkeypatch, command, small_samples):
    if page.name == "processes.md":  # Enough people for some who live alone to be admitted in every year.
        small_samples["population.synthetic.size"] = 20_000
    monkeypatch.chdir(tmp_path)
    if page.name == "your-country.md":
        write_prospects(tmp_path / "wpp2019", "Japan")
    names, done = {"__name__": "manual"}, 0
    for language, text in blocks_of(page):
        if heading := re.match(r"# file: (\S+)\n", text):
            Path(heading[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(heading[1]).write_text(text, encoding="utf-8")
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
        assert len(Path("living_alone.py").read_text().splitlines()[1:]) < 20
        assert (microsim.open_run("alone").metric("admitted_alone").loc[:, 2018:] > 0).all(axis=None)


def test_the_commands_that_are_only_shown_have_the_options_that_they_use(command):
    used = {}
    for page in PAGES:
        for language, text in blocks_of(page):
            for name, rest in (
                re.findall(r"^microsim ((?:estimate )?\S+)(.*)", text, re.M) if language == "text" else []
            ):
                used.setdefault(name, set()).update(re.findall(r" (--[a-z-]+)", rest))
    assert len(used) > 15
    for name, options in used.items():
        assert options <= set(re.findall(r"--[a-z-]+", command(*name.split(), "--help"))), name


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "data/README.md", ROOT / "CONTRIBUTING.md"], ids=lambda page: str(page.relative_to(ROOT))
)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors_of(target), f"{name}#{anchor}"


def test_the_index_has_every_page():
    linked = set(re.findall(r"\]\(([\w-]+\.md)", (ROOT / "docs/README.md").read_text(encoding="utf-8")))
    assert linked == {page.name for page in PAGES} - {"README.md"}


def test_the_parameter_reference_is_that_of_the_schemas():
    script = runpy.run_path(str(ROOT / "docs/write_parameters.py"))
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
