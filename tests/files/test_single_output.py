import pandas as pd
import pytest

GRADUATE = "age,exposure,actual\n" + "".join(f"{age},1000,{age - 60}\n" for age in range(70, 77))
HISTORY = "year,sex,age,q\n" + "".join(
    f"{year},{sex},{age},{0.01 * 1.1 ** (age - 60) * 0.98 ** (year - 2000):.5f}\n"
    for year in range(2000, 2006)
    for sex in "FM"
    for age in range(60, 64)
)
VETPOP = "year,sex,age_band,veterans\n2020,M,60-64,100\n2020,F,60-64,10\n"


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("graduate", GRADUATE, ("--lambda", 10)),
        ("forecast-mortality", HISTORY, ("--to", 2010)),
        ("vetpop", VETPOP, ()),
    ],
    ids=["graduate", "forecast-mortality", "vetpop"],
)
def test_a_command_replaces_only_its_own_output(name, text, options, command, tmp_path):
    source, out = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_text(text)
    arguments = (name, source, *options, "--out")
    for theirs in (b"household_id,age\n1,40\n", text.encode(), b"\xff\xfe\x00PK"):
        out.write_bytes(theirs)
        assert "--overwrite" in command(*arguments, out, status=2)
        assert out.read_bytes() == theirs
    command(*arguments, out, "--overwrite")
    whole = pd.read_csv(out)
    out.write_text("".join(out.read_text().splitlines(keepends=True)[:2]))
    command(*arguments, out)
    pd.testing.assert_frame_equal(pd.read_csv(out), whole)
    assert "would be lost" in command(*arguments, source, "--overwrite", status=2)
    assert "would be lost" in command(*arguments, out, "--read", f"also={out}", "--overwrite", status=2)
    assert "is a folder" in command(*arguments, tmp_path, status=2)
