"""Runs the manual: each python, toml and console block of each page, in order, in an empty folder.

An output block quotes what the block before it printed. It may skip lines, and "..." stands for words left out.
"""

import re
import runpy
import shlex
import sys
import tomllib
from pathlib import Path

import pytest

from abmbank.cli import main
from abmbank.economies.loading import load_scenario

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|toml|console|output)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def run_commands(text, monkeypatch):
    for line in text.replace("\\\n", " ").splitlines():
        if line.removeprefix("$ ").startswith("abmbank "):
            monkeypatch.setattr(sys, "argv", shlex.split(line.removeprefix("$ "), comments=True))
            with pytest.raises(SystemExit) as stopped:
                main()
            assert stopped.value.code == 0, line


def check_excerpt(excerpt, printed):
    for piece in re.split(r"\.\.\.|\n(?=\S)", excerpt):
        assert " ".join(["", *piece.split(), ""]) in " ".join(["", *printed.split(), ""]) or not piece.strip()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    if page.name == "app.md":
        pytest.importorskip("solara")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        printed = capsys.readouterr().out
        if language == "output":
            check_excerpt(text, printed)
        elif language == "python":
            exec(compile(text, str(page), "exec"), namespace)
        elif language == "toml":
            assert load_scenario(tomllib.loads(text)).periods > 0
        else:
            run_commands(text, monkeypatch)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_reference_pages_are_current():
    for file, write in runpy.run_path(str(ROOT / "docs" / "write_reference.py"))["PAGES"].items():
        assert (ROOT / "docs" / file).read_text("utf-8") == write(), "Run make docs."


def test_the_reference_has_every_promised_flag_and_argument():
    promised = (ROOT / "tests" / "compatibility" / "interface.txt").read_text()
    commands, python = ((ROOT / "docs" / page).read_text("utf-8") for page in ("commands.md", "python.md"))
    flags = re.findall(r"^command (\w+) (--\S+)$", promised, re.MULTILINE)
    arguments = re.findall(r"^abmbank\.([a-z_]+)\((\w+)\)$", promised, re.MULTILINE)
    assert min(len(flags), len(arguments)) > 50
    for command, flag in flags:
        assert flag in commands.split(f"\n## {command}\n")[1].split("\n## ")[0], command
    for function, argument in arguments:
        assert argument in python.split(f"\n### {function}\n\n")[1].split("\n\n")[0], function
