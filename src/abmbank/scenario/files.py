"""Finding and reading scenario files."""

import codecs
import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from abmbank.arguments import user_path
from abmbank.errors import InputError, suggestion
from abmbank.interbank.topologies import TOPOLOGIES

MAX_BYTES = 1_000_000
MAX_DEPTH = 100
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{MAX_DEPTH}}}", re.MULTILINE)
_FILE_KEYS = {("interbank", "topology"): TOPOLOGIES, ("interbank", "banks"): (), ("people", "shares"): ("us",)}
"""The tables and keys that can name a file, each with the words that name none."""


def named_files(keys: Mapping[str, Any]) -> dict[tuple[str, str], str]:
    """Return the files that a scenario's keys name, by table and key. The keys need not have been checked."""
    return {
        (table, key): name
        for (table, key), words in _FILE_KEYS.items()
        if isinstance(keys.get(table), dict) and isinstance(name := keys[table].get(key), str) and name not in words
    }


def bundled() -> dict[str, Path]:
    """Return the files of the bundled scenarios, by name."""
    in_wheel = Path(__file__).parent / "bundled"
    folder = in_wheel if in_wheel.is_dir() else Path(__file__).parents[3] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def scenarios() -> dict[str, str]:
    """Return the text of each bundled scenario, by name. Its first line says what it shows."""
    return {name: path.read_text(encoding="utf-8") for name, path in bundled().items()}


def locate(source: str | PathLike[str]) -> Path:
    """Return the file that `source` names: an existing file if there is one, else a bundled scenario."""
    path, known = user_path(source), bundled()
    try:
        if path.is_file():
            return path
        is_folder = path.is_dir()
    except OSError as error:
        raise InputError(f"{source}: cannot be read ({error.strerror}).") from None
    if str(source) in known:
        return known[str(source)]
    if is_folder:
        if (path / "manifest.json").is_file():
            return path / "manifest.json"
        raise InputError(f"{source} is a folder that holds no result; give a scenario file or a bundled name.")
    raise InputError(
        f"{source}: there is no such file or bundled scenario.{suggestion(path.stem, known)} "
        "`abmbank scenarios` lists the bundled ones."
    )


def read_text(path: Path) -> str:
    """Decode a file as editors save it: UTF-8, UTF-16 or UTF-32, with or without a mark, and any line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: a scenario can have at most {MAX_BYTES:,} bytes. Is this the right file?")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
        data = re.sub(rb"\r+\n|\r", b"\n", data)
        # A comment in a legacy code page changes nothing, whichever page it is.
        data = re.sub(rb"(?m)^([^\"'#\r\n]*)#[^\r\n]*", rb"\1", data) if not _is_utf8(data) else data
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: this is not {encoding.upper()} text. Save it as UTF-8.") from None
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff"))


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data


def parse_toml(text: str) -> dict[str, Any]:
    """Return the keys of a TOML text, or raise a `RecursionError` if they go deeper than `MAX_DEPTH`."""
    # The parser's time grows with the square of a key's length, so a long one must not reach it.
    if _LONG_KEY.search(text):
        raise RecursionError
    keys = tomllib.loads(text)
    level: list[Any] = [keys]
    for _ in range(MAX_DEPTH):
        inner = (holder.values() if isinstance(holder, dict) else holder for holder in level)
        level = [item for items in inner for item in items if isinstance(item, dict | list)]
    if level:
        raise RecursionError
    return keys


def read_toml(path: Path) -> dict[str, Any]:
    """Return the keys of a TOML file."""
    text = read_text(path)
    try:
        return parse_toml(text)
    except RecursionError:
        raise InputError(f"{path}: the tables are nested too deeply; the limit is {MAX_DEPTH} levels.") from None
    except ValueError as error:
        lines = text.rstrip("\n").split("\n")
        found = re.search(r"at line (\d+)", str(error))
        number = min(int(found[1]), len(lines)) if found else len(lines)
        problem = re.sub(r" \(at .*\)$", "", str(error))
        line = lines[number - 1].strip()
        raise InputError(f"{path}, line {number}: broken TOML ({problem}): {line[:100]}{_hint(line)}") from None


def _hint(line: str) -> str:
    line = line.partition("#")[0].strip()
    hints = {
        "[\u201c\u201d\u2018\u2019]": 'Use straight quotes (").',
        "[\u00a0\u200b\u2212\u2013]": "Retype the line: it holds a special space or dash.",
        r"=\s*-?\d+,\d+": "Write decimals with a point, and thousands as 10_000.",
        r"=\s*-?[\d.]+\s*%": "Write a share, such as 0.11 for 11%.",
        r"=\s*-?\.\d": "Write a zero before the point.",
        r"(?i)=\s*(true|false)$": "Write true and false in lower case.",
        r"=\s*[A-Za-z]": "Put text in quotes.",
        r"\\": "In a path, use / or single quotes.",
    }
    return next((f"\n{hint}" for pattern, hint in hints.items() if re.search(pattern, line)), "")
