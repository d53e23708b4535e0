"""The model and the market as users' economies get them. They check what our kernels take on trust."""

from typing import Any

import numpy as np

from abmbank.arrays import Array, Floats
from abmbank.economies import market, model
from abmbank.economies.economy import S
from abmbank.errors import InputError, SolveError, suggestion
from abmbank.population.agents import A, Population

_ROUNDING = 1e-9
"""The share of the largest amount by which another may pass its bound."""


def _one_each(label: str, values: Any, size: int) -> Array:
    """Return a new array with a value for each row. A single number stands for all."""
    if np.shape(values) not in ((), (size,)):
        raise InputError(f"{label} has the shape {np.shape(values)}. Give {size:,} values, or one number for all.")
    return np.full(size, values)


class EconomyModel(model.EconomyModel[S]):
    """The base of your economy's Mesa model. It takes the arguments of our four."""

    def add_population(self, name: str, agent_class: type[A], size: int, /, **columns: Array) -> Population[A]:
        """Add `size` agents, with copies of these starting columns."""
        if name in self.populations:
            raise InputError(f"add_population: there is already a population '{name}'. Give each its own name.")
        copies = {key: _one_each(f"add_population: {name}'s {key}", values, size) for key, values in columns.items()}
        return super().add_population(name, agent_class, size, **copies)

    def start_custom_agents(self) -> None:
        """First check that `distributed` and `people` name what `populate` has added."""
        people = {name: filter(None, ("consumption", wealth)) for name, wealth in self.people.items()}
        for attribute, named in ("distributed", self.distributed), ("people", people):
            where = f"{type(self).__name__}.{attribute}"
            for name, columns in named.items():
                if name not in self.populations:
                    raise InputError(
                        f"{where} names '{name}', which is no population.{suggestion(name, self.populations)}"
                    )
                if isinstance(columns, str):
                    raise InputError(f'{where} must give {name} a tuple of columns, as in ("{columns}",).')
                known = self.populations[name].columns
                for column in (column for column in columns if column not in known):
                    raise InputError(f"{where} needs the column '{column}' of {name}.{suggestion(column, known)}")
        super().start_custom_agents()


class InterbankMarket(market.InterbankMarket):
    """Settles each period's loans on the scenario's network."""

    def settle(
        self, *, expected: Floats, assets: Floats, deposits: Floats, outflow: Floats, pledged: Floats, recovery: float
    ) -> market.Settled:
        """Clear the period's loans. Each amount has a value for each bank, or is one number for all."""
        if not 0 <= recovery <= 1:
            raise InputError(f"settle: recovery is {recovery}, but must be a share from 0 to 1.")
        given = {"expected": expected, "assets": assets, "deposits": deposits, "outflow": outflow, "pledged": pledged}
        amounts = {
            key: _one_each(f"settle: {key}", each, self._network.size).astype(float) for key, each in given.items()
        }
        for key, values in amounts.items():
            for bank in np.flatnonzero(~np.isfinite(values)):
                raise SolveError(f"settle: {key} is {values[bank]} for bank {bank}.")
        slack = _ROUNDING * max(values.max() for values in amounts.values())
        for key, values in amounts.items():
            for bank in np.flatnonzero(values < -slack):
                raise InputError(f"settle: {key} is {values[bank]:.6g} for bank {bank}, but must be 0 or more.")
        for part, whole in ("outflow", "deposits"), ("pledged", "assets"):
            for bank in np.flatnonzero(amounts[part] > amounts[whole] + slack):
                raise InputError(
                    f"settle: {part} is {amounts[part][bank]:.6g} for bank {bank}, but is a part of its {whole}, "
                    f"{amounts[whole][bank]:.6g}."
                )
        return super().settle(**amounts, recovery=recovery)
