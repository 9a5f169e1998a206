"""Recompute the table of docs/validation.md: `python -m validation [--write] [TOPIC ...]`.

It fails if a figure has left its tolerance. With `--write` it also puts the new figures on the page.
"""

import argparse
import pkgutil
import re
import sys
import time
import warnings
from importlib import import_module

from microsim.errors import InputNote
from validation.claim import ROOT, UnavailableError

PAGE = ROOT / "docs" / "validation.md"
_HEADER = "| Claim | Reference | Ours | Tolerance | Basis |\n|---|---|---|---|---|\n"


def with_rows(page: str, title: str, rows: list[str]) -> str:
    """The page with this topic's rows of the table replaced, or else added at its end."""
    start = page.index(_HEADER) + len(_HEADER)
    end = page.index("\n\n", start - 1) + 1
    topics = {part.split("**")[1]: part for part in re.split(r"(?m)^(?=\| \*\*)", page[start:end]) if part}
    topics[title] = "\n".join([f"| **{title}** | | | | |", *rows, ""])
    return page[:start] + "".join(topics.values()) + page[end:]


def main() -> int:
    known = [each.name for each in pkgutil.iter_modules([str(ROOT / "validation")])]
    known = [name for name in known if name not in ("__main__", "claim") and not name.startswith("_")]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"any of {', '.join(known)}; by default, all")
    parser.add_argument("--write", action="store_true")
    options, failed = parser.parse_args(), 0
    warnings.simplefilter("ignore", InputNote)
    for name in options.topics or known:
        topic, began = import_module(f"validation.{name}"), time.perf_counter()
        try:
            claims = list(topic.claims())
        except UnavailableError as reason:
            print(f"{topic.TITLE}: skipped, since {reason}")
            continue
        print(f"{topic.TITLE} ({time.perf_counter() - began:.0f} s)", flush=True)
        for claim in claims:
            print(f"  {'ok    ' if claim.holds else 'FAILED'} {claim.row()}", flush=True)
            failed += not claim.holds
        if options.write:
            page = with_rows(PAGE.read_text(encoding="utf-8"), topic.TITLE, [claim.row() for claim in claims])
            PAGE.write_text(page, encoding="utf-8")
    print(f"{failed} figure(s) outside their tolerance")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
