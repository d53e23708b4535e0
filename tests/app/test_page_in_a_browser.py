"""`abmbank app`, as a student uses it."""

import http.client
import socket
import subprocess
import sys
from importlib.util import find_spec

import psutil
import pytest

import abmbank

pytestmark = pytest.mark.skipif(not find_spec("solara"), reason="the extra app is not installed")

KEYS = {"periods": 13, "population": {"households": 200, "investors": 100, "workers": 200, "banks": 200}}
WATCHED = """
import sys

def stop_calls_out(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto"):
        if "127.0.0.1" not in str(arguments):
            print("called out:", event, arguments, file=sys.stderr)
            raise OSError

sys.addaudithook(stop_calls_out)
from abmbank.cli import main
main()
"""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """The server's process and port. It must print no error or warning, and try to reach no other machine."""
    folder = tmp_path_factory.mktemp("served")
    changes = [f"--set=population.{key}={count}" for key, count in KEYS["population"].items()]
    command = [sys.executable, "-c", WATCHED, "app", *changes, "--set=periods=13", "--port=0", "--no-browser"]
    with (folder / "errors").open("w") as errors:
        server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True, cwd=folder)
    with server:
        try:
            yield server, int(server.stdout.readline().rpartition(":")[2])
        finally:
            server.terminate()
    assert server.returncode == 130
    assert [line for line in (folder / "errors").read_text().splitlines() if "ompiling" not in line] == []


@pytest.fixture
def page(browser, served):
    """The page. It must ask for nothing from elsewhere, and lack nothing."""
    context, complaints, home = (
        browser.new_context(viewport={"width": 1440, "height": 1000}),
        [],
        f"://127.0.0.1:{served[1]}/",
    )
    opened = context.new_page()
    opened.set_default_timeout(120_000)
    opened.on(
        "request", lambda asked: home in asked.url or asked.url.startswith("data:") or complaints.append(asked.url)
    )
    opened.on("websocket", lambda line: home in line.url or complaints.append(line.url))
    opened.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    opened.on("pageerror", lambda error: complaints.append(str(error)))
    opened.goto(f"http{home}")
    see(opened, "Before the first quarter")
    yield opened
    context.close()
    assert complaints == []


def see(page, text, where=".abm-standing"):
    page.locator(where, has_text=text).wait_for()


def press(page, label):
    page.get_by_role("button", name=label).click()


def enter(page, key, text):
    page.fill(f"[data-key='{key}'] [type=text]", text)
    page.keyboard.press("Enter")


def see_output(page, result, period):
    see(page, f"Quarter {period} ")
    see(page, f"{result.aggregates['output'][period]:.4f}", ".abm-series-output .abm-agents")
    see(page, f"{result.reference['output'][period]:.4f}", ".abm-series-output .abm-reference")


def test_step_slide_reset_fail_download_and_play(page, tmp_path):
    plain = abmbank.run("banking-crisis", set=KEYS)
    for period in range(2):
        press(page, "Step")
        see_output(page, plain, period)

    page.fill("[data-key='policy.haircut'] [type=range]", "0.25")
    tight = abmbank.run("banking-crisis", set=KEYS | {"policy.haircut": 0.25})
    assert abs(tight.aggregates["output"][1] - plain.aggregates["output"][1]) > 1e-3
    see_output(page, tight, 1)

    press(page, "Reset")
    see(page, "Before the first quarter")
    page.click("circle[data-row='0']")
    failure = {"start": 0, "fail": {"banks": [0]}}
    failed = abmbank.run("banking-crisis", set=KEYS | {"policy.haircut": 0.25, "shocks.1": failure, "people": True})
    assert tight.aggregates["output"][0] - failed.aggregates["output"][0] > 1e-3
    see_output(page, failed, 0)
    coloured = page.eval_on_selector_all("circle:not([data-round='-1'])", "all => all.map(one => +one.dataset.row)")
    assert sorted(coloured) == sorted(failed.defaults.query("period == 0")["bank"])

    with page.expect_download() as download:
        press(page, "Download scenario")
    download.value.save_as(tmp_path / "mine.toml")
    assert abmbank.run(tmp_path / "mine.toml").aggregates.equals(failed.aggregates)

    press(page, "\N{BLACK RIGHT-POINTING TRIANGLE}")
    see_output(page, failed, 12)
    see(page, f"All people: {failed.who_loses['gain_percent'].iloc[-1]:+.2f}%", ".abm-losers")
    assert page.locator("canvas").count() == 7


def test_a_bad_value_and_a_failed_solve_are_messages(page):
    enter(page, "interbank.secured", "1.5")
    see(page, "interbank.secured is 1.5", ".abm-message")
    assert page.input_value("[data-key='interbank.secured'] [type=text]") == "1"

    page.select_option("[data-key=scenario] select", "buffer-contagion")
    see(page, "impulse risk", ".abm-shock")
    enter(page, "interbank.impact", "50")
    press(page, "\N{BLACK RIGHT-POINTING TRIANGLE}")
    see(page, "No equilibrium in period", ".abm-message")

    enter(page, "interbank.impact", "0")
    page.locator(".abm-message").wait_for(state="detached")
    period = int(page.inner_text(".abm-standing").split()[1])
    press(page, "Step")
    see(page, f"Quarter {period + 1} ")
    press(page, "Reset")
    see(page, "Before the first quarter")
    see(page, "impulse risk", ".abm-shock")


def test_the_server_is_for_this_machine_only(served):
    server, port = served

    def status(path, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
        connection.request("GET", path, headers=headers)
        with connection.getresponse() as response:
            return response.status

    assert status("/") == status("/", Host=f"localhost:{port}") == 200
    assert status("/", Host="other.invalid") == status("/", Origin="http://other.invalid") == 403
    assert status("/_solara/cdn/not-installed@1/script.js") == 404
    listening = [line.laddr for line in psutil.Process(server.pid).net_connections() if line.status == "LISTEN"]
    assert listening == [("127.0.0.1", port)]


def test_a_port_in_use_is_a_message():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = [sys.executable, "-c", WATCHED, "app", "--no-browser", f"--port={taken.getsockname()[1]}"]
        ran = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (ran.returncode, ran.stderr.count("\n")) == (2, 1)
    assert "--port" in ran.stderr
