import sys
import warnings

import rich.console
import rich.jupyter

from abmbank.progress import notice, show_progress, task


def test_a_notebook_without_widgets_gets_the_notices_and_no_warning(monkeypatch):
    shown = []
    monkeypatch.setattr(rich.console, "_is_jupyter", lambda: True)
    monkeypatch.setattr(rich.jupyter, "display", lambda _, text: shown.append(text))
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with show_progress(), task("Working", 1) as advance:
            advance()
            notice("Halfway")
    assert (shown, caught) == (["Halfway\n"], [])
