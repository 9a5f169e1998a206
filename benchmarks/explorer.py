"""How soon the explorer answers a moved lever, beside plain Mesa's five reference paths. It needs Chromium.

python -m benchmarks.explorer

A move is timed inside the page, from the change of a value until the new verdict stands there. Each is a value not
tried before, and is made while the one before is still being sharpened, which is the slowest case.
"""

import re
import shutil
import statistics
import subprocess
import sys
import time

from playwright.sync_api import sync_playwright

from benchmarks.harness import ROOT
from benchmarks.reference import on_mesa

MOVES = {
    "policy.tax_rate_without_children": ["1.1", "1.2", "1.3", "1.4", "1.5"],
    "policy.eligibility_age": ["66", "67", "68", "69", "70"],
}
TIME_A_MOVE = """([key, value]) => new Promise((resolve) => {
  const box = document.getElementById(key).querySelector(".value");
  const start = performance.now();
  box.value = value;
  box.dispatchEvent(new Event("change"));
  new MutationObserver(() => {
    if (document.body.dataset.paths) resolve([(performance.now() - start) / 1000, Number(document.body.dataset.paths)]);
  }).observe(document.body, { attributes: true });
})"""


def five_mesa_paths():
    start = time.perf_counter()
    for number in range(5):
        on_mesa.path(number)
    return time.perf_counter() - start


def main():
    command = [sys.executable, "-W", "ignore", "-m", "microsim", "explore", "bellagos", "--no-browser"]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as driver:
        try:
            address = next(found[0] for line in server.stdout if (found := re.search(r"http://\S+", line)))
            mesa = [five_mesa_paths() for _ in range(3)]
            page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            page.goto(address)
            page.wait_for_selector(".js-line", state="attached", timeout=120_000)
            timed = {key: [] for key in MOVES}
            for key, values in MOVES.items():
                for value in values:
                    time.sleep(1)
                    timed[key].append(page.evaluate(TIME_A_MOVE, [key, value]))
        finally:
            server.terminate()
    reference = statistics.median(mesa)
    print(f"Plain Mesa's five reference paths: {reference:.2f} s")
    print(f"{'First answer to a move of':36} median   slowest   fewest paths   x Mesa")
    for key, moves in timed.items():
        seconds, paths = zip(*moves, strict=True)
        middle = statistics.median(seconds)
        print(f"{key:36} {middle:4.2f} s {max(seconds):7.2f} s {min(paths):14} {middle / reference:8.2f}")


if __name__ == "__main__":
    main()
