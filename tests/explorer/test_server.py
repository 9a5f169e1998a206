"""What the server takes and refuses, through Flask's test client."""

import tomllib
from pathlib import Path
from typing import Literal

import pytest

import microsim
from microsim.errors import InputError
from microsim.explorer.controls import BadValue, controls_of
from microsim.explorer.runs import Superseded
from microsim.explorer.server import Server
from microsim.explorer.session import Reform, Session
from microsim.files.tables.source import Source
from microsim.programmes.scenario import Scenario
from microsim.scenario.loading import changed, load_scenario
from microsim.settings import Fraction, Schedule, Settings, lever

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")
AGE, RATE = "policy.eligibility_age", "policy.tax_rate_with_children"


def ask(client, levers, route="answer", move=1, window="w", copies=1, **options):
    body = {"window": window, "move": move, "reforms": [{"name": "R", "levers": levers}] * copies}
    return client.post(f"/{route}", json=body, **options)


def test_paths_that_arrive_in_pieces_give_the_tables_of_compare(risky):
    session = Session(risky)
    session.runs.batches = [range(0, 2), range(2, 3), range(3, 8)]
    reform = Reform(name="R", levers={RATE: [["2032", "1.1"], ["2034", "3"]], "stress.mortality": [["2031", "2"]]})
    assert not session.sharpen([reform], 0, lambda: None).is_final
    answers = [session.settle([reform], batches, lambda: None).comparison for batches in (1, 3)]
    for answer, paths in zip(answers, (2, 8), strict=True):
        changes = {"name": "R", RATE: {2032: 0.011, 2034: 0.03}, "stress.mortality": {2031: 2}}
        expected = microsim.compare(risky, changes, paths=paths, jobs=1)
        assert expected.differences["se"].any()
        assert all(table.equals(answer.tables[name]) for name, table in expected.tables.items())


@pytest.mark.parametrize(
    ("key", "rows", "message"),
    [
        (AGE, [["2031", "66.5"]], "Write a whole number."),
        (AGE, [["2031", ""]], "Write a number."),
        (AGE, [["2031", "nan"]], "Write a number."),
        (AGE, [["2031", "1e99"]], "It must be at most 130."),
        (AGE, [["2030", "66"]], "Choose a year from 2031 to 2035."),
        (AGE, [["2032", "66"], ["2032", "67"]], "2032 is given twice"),
        (RATE, [["2031", "1,050"]], "with a point and no commas"),
        ("policy.income_cap", [["2031", "0"]], "“Income above which no tax is due” is not above"),
    ],
)
def test_a_bad_value_names_its_control(client, key, rows, message):
    answer = ask(client, {key: rows, "policy.payout_level": [["2031", "90"]]}).json
    assert answer["key"] == key and message in answer["error"]


def test_an_implausible_value_is_doubted_above_the_verdict(client):
    html = ask(client, {RATE: [["2031", "90"]]}).json["html"]
    assert 0 < html.index("outside its plausible range") < html.index('id="verdict"')


def test_only_its_own_page_is_answered_and_only_about_levers(client):
    assert ask(client, {}, headers={"Origin": "http://localhost"}).json["paths"] >= 2
    assert client.get("/", headers={"Host": "elsewhere.invalid"}).status_code == 400
    assert ask(client, {}, headers={"Origin": "http://localhost:1"}).status_code == 403
    assert ask(client, {}, headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
    assert client.post("/answer", data="{}").status_code == 415
    assert ask(client, {}, copies=5).status_code == 400
    assert ask(client, {AGE: [["2031", "6" * 300_000]]}).status_code == 413
    for key in ("population.file", "processes", "paths", "final_year"):
        assert "is not a lever" in ask(client, {key: [["9"]]}).json["error"]


def test_it_listens_on_loopback_and_names_a_port_that_is_taken():
    with Server() as server:
        assert server.socket.getsockname()[0] == "127.0.0.1"
        with pytest.raises(InputError, match=f"--port {server.port}: .* Give another"):
            Server(server.port)


def test_a_newer_move_cancels_its_own_windows_work(client, risky):
    assert "html" in ask(client, {}, move=2).json
    assert ask(client, {}, move=1).json == {"superseded": True}
    assert "html" in ask(client, {}, move=1, window="another").json

    session = Session(risky)
    session.runs.batches = [range(path, path + 1) for path in range(8)]

    def check():
        if len(session.runs.baseline.batches) == 3:
            raise Superseded

    with pytest.raises(Superseded):
        session.settle([], 8, check)
    assert len(session.runs.baseline.batches) == 3


def test_an_input_edited_while_the_page_is_open_cannot_pass_for_a_reform(client, risky):
    payouts = risky.with_name("payouts.csv")
    payouts.write_text(payouts.read_text().replace(",1000", ",2000"))
    assert "has changed since the page was started" in ask(client, {AGE: [["2031", "66"]]}).json["error"]


def test_a_saved_schedule_keeps_the_years_that_the_baseline_left_to_a_default(client, risky):
    text = ask(client, {"policy.credits_required": [["2033", "5"]]}, "scenario").text
    assert tomllib.loads(text)["policy"] == {"credits_required": {"2030": 0, "2033": 5}}


def test_a_row_taken_out_of_a_table_is_gone_from_the_reform():
    base = load_scenario("veterans-reopen-8")
    control = controls_of(base)["policy.status"]
    assert control.rows(base) == [["8", "2003-01", "suspended"], ["8", "2009-07", "open"]]
    table = control.read([["8", "2003-01", "suspended"], ["7", "2005-01", "disenrolled"]])
    expected = {"8": {"2003-01": "suspended"}, "7": {"2005-01": "disenrolled"}}
    assert changed(base, {control.key: table}).policy.status == expected
    with pytest.raises(BadValue, match="stands for a file"):
        control.read([["file", "2003-01", "open"]])


def test_controls_come_from_any_schema_and_leave_out_files():
    class Band(Settings):
        low: float = 0.5

    class Policy(Settings):
        accrual: Schedule[Fraction] = lever(0.02, "Accrual", "rate")
        early: bool = False
        basis: Literal["final_pay", "career"] = "career"
        band: Band = Band()
        table: Source | None = None
        script: Path | None = None

    class Pension(Scenario):
        policy: Policy = Policy()

    scenario = Pension(programme="mine", name="Mine", base_year=2020, final_year=2030)
    controls = controls_of(scenario)
    assert {key: control.rows(scenario) for key, control in controls.items()} == {
        "policy.accrual": [["2021", "2"]],
        "policy.early": [["no"]],
        "policy.basis": [["career"]],
        "policy.band.low": [["0.5"]],
    }
    assert controls["policy.accrual"].read([["2025", "1.1 %"]]) == {"2025": 0.011}
    assert controls["policy.basis"].read([["final pay"]]) == "final_pay"
    assert controls["policy.early"].read([["yes"]]) is True
