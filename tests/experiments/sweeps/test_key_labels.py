import pytest

from abmbank.economies.loading import load_scenario
from abmbank.experiments.sweeps.key_labels import _TITLES, key_label
from abmbank.scenario.checking import dotted_keys


@pytest.mark.parametrize(
    ("scenario", "key", "label"),
    [
        ("banking-crisis", "shocks.0.set.eta", "Probability that a loan-financed firm is lucky, in the shock"),
        ("banking-crisis", "shocks.0.set.haircut", "Haircut, in the shock"),
        ("banking-crisis", "population.bank_sigma", "Standard deviation of log bank size"),
        ("buffer-recession", "parameters.risk_persistence", "Risk persistence"),
        ("buffer-recession", "policy.responses.output", "Policy responses output"),
        ("shortfall-crisis", "shocks.0.impulse.risk", "Impulse to risk"),
        ("intermediary-recession", "parameters.bank_risk", "S.d. of banks' profit shock"),
    ],
)
def test_a_key_is_named_in_words(scenario, key, label):
    assert key_label(load_scenario(scenario, {}), key) == label


def test_several_shocks_are_told_apart():
    settings = load_scenario("banking-crisis", {"shocks": [{"start": t, "set": {"eta": 0.9}} for t in (1, 5)]})
    assert key_label(settings, "shocks.1.start") == "First period of the shock (shocks.1)"


def test_every_title_is_of_a_key():
    economies = "haircut", "shortfall", "buffer", "intermediary"
    keys = {key for name in economies for key, _ in dotted_keys(type(load_scenario({"economy": name}, {})))}
    assert set(_TITLES) <= keys
