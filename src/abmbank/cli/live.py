"""The command `app`."""

from typing import Annotated

import typer

from abmbank.cli.common import ScenarioArgument, Set, overrides
from abmbank.errors import InputError


def live_page(
    scenario: ScenarioArgument = "banking-crisis",
    assignments: Set = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="The port; 0 takes any free one.")] = 8765,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open a browser.")] = False,
) -> None:
    """Open a live page, on which to play and change scenarios."""
    import threading
    import webbrowser

    from abmbank.economies.loading import load_scenario

    settings = load_scenario(scenario, overrides(assignments))
    try:
        from abmbank.app.server import serve
    except ImportError as error:
        if error.name != "abmbank.app":
            raise
        raise InputError(str(error)) from None

    def ready(address: str) -> None:
        print(f"The page is at {address}\nPress Ctrl-C to stop.", flush=True)
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    serve(f"{scenario}, with your keys" if assignments else scenario, settings, port, ready)
