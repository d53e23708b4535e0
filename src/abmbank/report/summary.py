"""A result in a few plain sentences, for the terminal and the top of the report."""

from typing import Any

from abmbank.results.result import Result

CASES = {
    "no-shock": "without the shocks",
    "guaranteed": "with interbank loans guaranteed",
    "ring-fenced": "with ring-fenced books",
}
"""How each counterfactual of a run is named to readers."""


def summarize_run(result: Result) -> list[tuple[str, str]]:
    """Return (topic, sentence) pairs: what was lost, who failed, what it cost, and who paid."""
    economy, headline = result.manifest["economy"], result.headline
    unit, calm = economy["period_name"], headline["cases"].get("no-shock")
    period_output = (calm or headline)["output"] / headline["periods"]

    def percent(amount: float) -> str:
        return f"{100 * amount / period_output:,.2f}%"

    def share(amount: float) -> str:
        return f"{percent(amount)} of one {unit}'s output"

    lines = []
    if not result.complete:
        lines.append(("Incomplete", f"{result.manifest['error']} The figures cover the periods before it."))
    if calm is None:
        why = "" if result.manifest["scenario"]["shocks"] else "; there is no shock to measure a loss against"
        lines.append(("Output", f"{period_output:.4f} a {unit} on average{why}."))
    else:
        text = f"{share(abs(calm['output_lost']))} in all, against the same seed without the shocks"
        if calm["trough_percent"] < 0:
            text += f"; {-calm['trough_percent']:.2f}% down at the worst, in {unit} {calm['trough_period']}"
        lines.append(("Output lost" if calm["output_lost"] >= 0 else "Output gained", f"{text}."))
    lines.append(("Bank failures", _failures(result, calm)))
    bill = share(headline["deposit_insurance"])
    lines.append(
        (
            "Deposit insurance",
            bill + (f" ({percent(calm['deposit_insurance'])} without the shocks)." if calm else "."),
        )
    )
    lines.append(("Who bore it", _who_bore(result, percent(headline["public_cost"]), period_output)))
    for case, other in headline["cases"].items():
        if case != "no-shock":
            change = "less" if other["output_lost"] >= 0 else "more"
            text = f"{share(abs(other['output_lost']))} {change} is produced than {CASES.get(case, case)}, where "
            failures = other["failed_alone"] + other["failed_by_contagion"]
            text += f"there are {failures:,} failures and deposit insurance pays {percent(other['deposit_insurance'])}."
            lines.append(("Cost of the network" if case == "guaranteed" else "Against the paper", text))
    return lines


def _failures(result: Result, calm: dict[str, Any] | None) -> str:
    headline, unit = result.headline, result.manifest["economy"]["period_name"]
    text = f"{headline['failed_alone']:,} alone and {headline['failed_by_contagion']:,} by contagion"
    if calm is not None:
        text += f" ({calm['failed_alone']:,} and {calm['failed_by_contagion']:,} without the shocks)"
    if (worst := headline["worst_period"]) is not None:
        rounds = result.defaults.loc[result.defaults["period"] == worst, "round"]
        banks = int((result.banks["period"] == worst).sum())
        text += f". In the worst {unit}, {worst}, {len(rounds):,} of {banks:,} banks failed"
        if rounds.max() > 0:
            text += f", {int((rounds > 0).sum()):,} of them by contagion, up to round {rounds.max()}"
    return f"{text}."


def _who_bore(result: Result, taxes: str, period_output: float) -> str:
    economy = result.manifest["economy"]
    text = f"{economy['taxpayers'].capitalize()} paid {taxes} in taxes for failed banks."
    if "incidence" in result.tables:
        sums = result.incidence.groupby("agent_type", sort=False).sum()
        change = sums["consumption"] - sums["consumption_no_shock"] + sums["wealth"] - sums["wealth_no_shock"]
        parts = ", ".join(
            f"{str(name).replace('_', ' ')}s {100 * gap / period_output:+,.2f}%" for name, gap in change.items()
        )
        text += f" The shocks changed consumption plus final wealth, on the same scale, by: {parts}."
    return text
