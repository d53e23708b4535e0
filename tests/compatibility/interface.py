"""Lists the public interface, a line per promise. Run it to add new names to interface.txt."""

import importlib
import inspect
from importlib.util import find_spec
from pathlib import Path

import typer.main

import abmbank
from abmbank.cli import app
from abmbank.economies import ECONOMIES, get_economy
from abmbank.population.agents import Column
from abmbank.scenario.checking import dotted_keys

PROMISED = Path(__file__).with_name("interface.txt")
MODULES = ("abmbank", "abmbank.report.figures", *(f"abmbank.economies.{name}" for name in ECONOMIES))
MODULES += ("abmbank.economies.custom",)
MODULES += ("abmbank.economies.people",)
MODULES += ("abmbank.app",) if find_spec("solara") else ()
NAMED_IN_THE_DOCS = {
    "LiveModel": ("change", "fail", "model"),
    "Result": ("agents", "complete", "headline", "kind"),
    "Validation": ("passed", "records"),
}
RETURNED = {
    "buffer.solution.Solution": ("impulse_response", "simulate", "welfare_change"),
    "buffer.evaluation.Regression": ("r_squared", "slopes"),
    "buffer.evaluation.Score": ("deposits", "risky_quarters", "risky_quarters_error", "safe_deposits"),
    "buffer.evaluation.Moments": ("correlation", "decomposition", "variance"),
    "intermediary.solution.Solution": ("convergence", "euler_errors", "grid"),
    "intermediary.solution.Paths": ("names",),
    "intermediary.studies.Values": ("borrower", "equity_return", "long_bond_price", "saver"),
    "intermediary.studies.Accuracy": ("at_floor", "euler_errors", "failed_nodes", "off_grid", "unsettled"),
    "intermediary.moments.Moments": ("accounting_roe", "by_regime", "calibration", "changes", "levels", "welfare"),
    "shortfall.solution.Solution": (
        *("__init__", "crisis", "impulse_response", "path", "stress_test", "variance_decomposition"),
    ),
}
"""What the economies' functions return. The members are promised, but not the module that a class lives in."""
BUILDING = {
    "economies.economy.Economy": ("paper", "period_name", "taxpayers", "model", "reference", "series", "featured"),
    "economies.economy.Series": ("label", "unit"),
    "economies.model.EconomyModel": (
        *("economy", "scenario_class", "distributed", "people"),
        *("populate", "advance", "add_population", "forced_failures", "layout"),
    ),
    "economies.banks.Layout": ("sizes",),
    "economies.market.InterbankMarket": ("__init__", "settle"),
    "economies.market.Settled": ("settlement", "insurance", "central_bank_loss", "liquidation"),
    "interbank.settlement.Settlement": ("default_round", "equity_after"),
    "population.agents.Column": ("__init__",),
    "population.agents.Population": ("store", "consult"),
    "population.draws.Streams": ("uniforms", "normals"),
    "scenario.schema.Scenario": ("settable", "impulses", "shocks_in"),
}
"""The members that docs/own-economy.md names. Here too, the module that a class lives in is not promised."""


def arguments(name, function):
    """Yield each argument, with its place if it can be given by position, and whether it can be left out."""
    for place, (word, parameter) in enumerate(inspect.signature(function).parameters.items()):
        yield f"{name}({word})"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name}({word}) at {place}"
        if parameter.default is not parameter.empty:
            yield f"{name}({word}) optional"


def python_names():
    for module in map(importlib.import_module, MODULES):
        for public in module.__all__:
            name, value = f"{module.__name__}.{public}", getattr(module, public)
            yield name
            if not inspect.isclass(value) or public.endswith("Model") or public == "Targets":
                yield from arguments(name, value)
            elif hasattr(value, "remove"):
                for member, definition in vars(value).items():
                    if isinstance(definition, Column) or (inspect.isfunction(definition) and member[0] != "_"):
                        yield f"{name}.{member}"
            yield from (f"{name}.{member}" for member in NAMED_IN_THE_DOCS.get(public, ()) if hasattr(value, member))


def returned_names():
    for path, members in RETURNED.items():
        economy, module, name = path.split(".")
        kind = getattr(importlib.import_module(f"abmbank.economies.{economy}.{module}"), name)
        for member in members:
            label = f"abmbank.economies.{economy}.{name}.{member}"
            if hasattr(kind, member) or member in inspect.get_annotations(kind):
                yield label
            if inspect.isfunction(method := getattr(kind, member, None)):
                yield from (line for line in arguments(label, method) if "(self)" not in line)


def building_names():
    for path, members in BUILDING.items():
        module, _, name = path.rpartition(".")
        kind = getattr(importlib.import_module(f"abmbank.{module}"), name)
        for member in members:
            label = f"own economy {name}.{member}"
            if hasattr(kind, member) or member in inspect.get_annotations(kind):
                yield label
            if inspect.isfunction(method := getattr(kind, member, None)):
                yield from (line for line in arguments(label, method) if "(self)" not in line)


def interface():
    lines = {*python_names(), *returned_names()} | {f"scenario {name}" for name in abmbank.scenarios()}
    lines |= set(building_names())
    for name, command in typer.main.get_command(app).commands.items():
        lines |= {f"command {name} {flag}" for parameter in command.params for flag in parameter.opts}
    for name in ECONOMIES:
        economy = get_economy(name)
        schema = economy.model.scenario_class
        lines |= {f"key {name} {key}" for key, _ in dotted_keys(schema)}
        lines |= {f"key {name} set.{key}" for key in schema.settable}
        lines |= {f"key {name} impulse.{key}" for key in schema.impulses}
        lines |= {f"column {name} {column}" for column in economy.series}
    return lines


def promised():
    return set(PROMISED.read_text().splitlines())


if __name__ == "__main__":
    PROMISED.write_text("".join(f"{line}\n" for line in sorted(promised() | interface())))
