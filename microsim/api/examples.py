"""The shipped scenarios: listing them, and copying one to edit."""

import re
import shutil
from pathlib import Path

import pandas as pd

from microsim.errors import InputError, collect_notes, suggest
from microsim.files.write import atomic, write_csv, write_text
from microsim.programmes.registry import programme_class
from microsim.scenario.loading import input_files, load_scenario, read_chain, read_layers, shipped_scenarios
from microsim.scenario.provenance import AS_SHIPPED, shipped_record

_ON_RECORD = "# Whatever you edit is marked as changed in reports. To give your own [provenance], delete the next line."


def list_scenarios() -> pd.DataFrame:
    """`name, programme, description`."""
    rows = []
    for name, path in shipped_scenarios().items():
        chain = [values for _, values in read_chain(path)]
        programme = [values["programme"] for values in chain if "programme" in values][-1]
        rows.append((name, programme, chain[-1].get("description", "")))
    return pd.DataFrame(rows, columns=["name", "programme", "description"])


def init(name: str, folder: str | Path) -> Path:
    """Copy a shipped scenario, those it extends and their data into a folder. Returns the scenario's file."""
    shipped, folder = shipped_scenarios(), Path(folder)
    if name not in shipped:
        raise InputError(f"'{name}' is not a shipped scenario. {suggest(name, shipped)}")
    texts, copies = {}, {}
    for path, values in read_layers(shipped[name]):
        # The files are edited as text, which keeps their comments.
        text = re.sub(r'^extends = "(.*)"', r'extends = "\1.toml"', path.read_text(encoding="utf-8"), flags=re.M)
        record = f"data/as-shipped/{path.stem}.json"
        texts[record] = shipped_record(values)
        text = f'{_ON_RECORD}\n{AS_SHIPPED} = "{record}"\n\n{text}'
        texts["scenario.toml" if path == shipped[name] else path.name] = text.replace('"../data/', '"data/')
        for source in input_files(load_scenario(path)).values():
            copies[source.relative_to(path.parent.parent).as_posix()] = source
    texts["scenario.toml"] = f'name = "{name}"\n{texts["scenario.toml"]}'
    scenario = load_scenario(shipped[name])
    with collect_notes():
        examples = programme_class(scenario.programme)(scenario).examples()
    if taken := [file for file in (*texts, *copies, *examples) if (folder / file).exists()]:
        raise InputError(f"{folder / taken[0]} already exists, and is left alone. Choose another folder.")
    for file, text in texts.items():
        write_text(text, folder / file)
    for file, source in copies.items():
        with atomic(folder / file) as partial:
            shutil.copyfile(source, partial)
    for file, table in examples.items():
        write_csv(table, folder / file)
    return folder / "scenario.toml"
