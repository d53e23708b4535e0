"""What Typer must do for us. Its older releases, beside a newer Click, let a missing argument through as None."""

import pytest
from typer.testing import CliRunner

from abmbank.cli import app


@pytest.mark.parametrize("command", ["run", "sweep"])
def test_a_missing_argument_is_named_and_the_help_explains_it(command):
    ran = CliRunner().invoke(app, [command])
    assert (ran.exit_code, "Missing argument" in ran.output) == (2, True)
    assert "A TOML file" in CliRunner().invoke(app, [command, "--help"]).output
