"""How long the live page takes from a press of Step until the browser has painted the period, with 1,000 banks."""

import shutil
import statistics
import subprocess
import sys

from playwright.sync_api import sync_playwright

QUIET = "--disable-background-networking --disable-component-update --disable-sync --disable-quic --no-first-run"
STEPS = 14  # The crisis is in quarters 10 and 11.
TIMED_STEP = """async (period) => {
  const painted = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  const text = (selector) => document.querySelector(selector).textContent;
  const panels = [".abm-picture", ".abm-charts"];
  const before = panels.map(text);
  const start = performance.now();
  [...document.querySelectorAll("button")].find((button) => button.textContent.includes("Step")).click();
  const drawn = () => panels.every((panel, place) => text(panel) !== before[place]);
  while (!(text(".abm-standing").startsWith(`Quarter ${period} `) && drawn())) await painted();
  await painted();
  return (performance.now() - start) / 1000;
}"""


def time_steps(address, chromium):
    """Return the seconds of each step but the first, which loads the compiled kernels."""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET.split()).new_page()
        page.set_viewport_size({"width": 1440, "height": 1200})
        page.goto(address)
        page.wait_for_selector(".abm-charts canvas", timeout=120_000)
        seconds = []
        for period in range(STEPS):
            seconds.append(page.evaluate(TIMED_STEP, period))
            page.wait_for_timeout(200)
        return seconds[1:]


def main():
    """Print the times beside their goal."""
    if (chromium := shutil.which("chromium")) is None:
        print("There is no chromium on PATH, so the live page is not timed.")
        return
    command = [sys.executable, "-m", "abmbank", "app", "banking-crisis", "--port=0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            seconds = time_steps(server.stdout.readline().split()[-1], chromium)
        finally:
            server.terminate()
    median, worst = statistics.median(seconds), max(seconds)
    print(f"live page, a step of banking-crisis with 1,000 banks: {median:.2f} s, at worst {worst:.2f} (goal: 0.5)")


if __name__ == "__main__":
    main()
