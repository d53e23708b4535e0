"""Measure what a finite number of banks does to the buffer economy, once their output feeds back into prices."""

import argparse
import warnings

import pandas as pd

import abmbank
from abmbank.economies.buffer import BufferModel

SIZES = (100, 1_000, 10_000)
RISKY = {"economy": "buffer", "periods": 100, "policy": {"requirement": 0.09}}


def play(scenario: object, banks: int, seed: int, draws: str = "independent") -> pd.DataFrame:
    """Return the aggregates of a run with equal banks."""
    population = {"banks": banks, "bank_sigma": 0.0, "households": 1, "draws": draws}
    model = BufferModel(scenario, seed=seed, population=population)
    model.run_model()
    return model.datacollector.get_model_vars_dataframe()


def main() -> None:
    """Print a row for each number of banks and kind of draws."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    seeds = range(parser.parse_args().seeds)
    warnings.simplefilter("ignore", abmbank.ModelWarning)
    reference, rows = abmbank.run(RISKY).reference.iloc[0], []
    for draws in "independent", "stratified":
        for banks in SIZES:
            risky = pd.concat(play(RISKY, banks, seed, draws) for seed in seeds)
            spells = [int(play("buffer-recession", banks, seed, draws)["risky_share"].sum()) for seed in seeds]
            rows.append(
                {
                    "draws": draws,
                    "banks": banks,
                    "output s.d., %": 100 * risky["output"].std() / reference["output"],
                    "default rate, %": 100 * risky["default_rate"].mean(),
                    "insurance over reference": risky["deposit_insurance"].mean() / reference["deposit_insurance"],
                    "risky quarters in buffer-recession": f"{min(spells)} to {max(spells)}",
                }
            )
    print(f"At a requirement of 9%, the reference's default rate is {reference['default_rate']:.2%}.")
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
