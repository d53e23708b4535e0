"""The report of a stress test."""

from abmbank.report.cascade import charts as cascade_charts
from abmbank.report.cascade.data import Cascades
from abmbank.report.cascade.days import DAYS
from abmbank.report.cascade.explorer import ROUNDS, explorer
from abmbank.report.cascade.spiral_chart import spiral
from abmbank.report.parts.blocks import Section, Table, settings_table
from abmbank.report.parts.words import sentence_case
from abmbank.report.stress import risk_charts
from abmbank.report.stress.charts import AMOUNT, LOSSES, UNIT, ensemble, failures, importance, losses, what_if
from abmbank.report.stress.scan_chart import haircut_scan, scan_table
from abmbank.report.stress.summary import stress_settings
from abmbank.results.result import Result

_TABLED = 200


def sections(result: Result) -> list[Section]:
    """Return what follows the summary."""
    cascades, banks, networks = Cascades(result), result.headline["banks"], result.manifest["network"]["networks"]
    cascade = cascades[0]
    writes_down = result.manifest["options"]["rule"] not in ("clearing", "furfine")
    rounds = (
        "Banks in round 0 lose all their equity to the shock itself. Under this rule a bank passes on losses before it "
        "fails, so a later failure can be due to banks that survive."
    )
    story = [
        (rounds if writes_down else DAYS if cascade.day_count else ROUNDS) if cascades.failures else None,
        f"This is the first of {networks:,} estimated networks." * (networks > 1),
        explorer(cascades, None, UNIT, banks),
        spiral(result, 0, "", AMOUNT),
        *((failures(cascade), cascade_charts.network(cascade, "", UNIT, banks)) if cascades.failures else ()),
    ]
    settings = stress_settings(result)
    return [
        Section("The cascade", story),
        Section("Who loses", [losses(result) if any(result.headline[key] for key in LOSSES) else "Nothing is lost."]),
        Section("The central bank", [haircut_scan(result), scan_table(result)]),
        Section("Capital", [risk_charts.capital(result)]),
        Section("Random shocks", [risk_charts.draws(result), risk_charts.distribution(result)]),
        Section("Over many networks", [ensemble(result)]),
        Section("Which banks matter", [importance(result), _ranking(result)]),
        Section("What if", [what_if(result), _cases(result)]),
        Section(
            "The settings",
            [
                settings_table("Inputs and options", dict(list(settings.items())[:_TABLED]), folded=False),
                f"And {len(settings) - _TABLED:,} more, in manifest.json." * (len(settings) > _TABLED),
            ],
        ),
    ]


def _ranking(result: Result) -> Table | None:
    if "importance" not in result.tables:
        return None
    columns = {"bank": "Bank", "rank": "Rank", "damage": "Damage", "failures": "Banks that it fails"}
    columns["brought_down"] = "Banks that fail it"
    rows = list(result.importance[list(columns)].head(_TABLED).itertuples(index=False))
    caption = f"The first {_TABLED}; importance.csv has them all." * (len(result.importance) > _TABLED)
    return Table("The ranking", list(columns.values()), rows, caption, folded=True)


def _cases(result: Result) -> Table | None:
    if "what_if" not in result.tables:
        return None
    columns = {"case": "Case", "failed_alone": "Failed alone", "failed_by_contagion": "Failed by contagion"}
    columns |= {"shareholder_loss": "Owners lose", "outside_loss": "Outside creditors lose"}
    columns |= {"unpaid": "Unpaid between banks", "rescue_cost": "Cost of the rescue"}
    table = result.what_if[list(columns)].head(_TABLED)
    rows = [(sentence_case(case), *figures) for case, *figures in table.itertuples(index=False)]
    caption = f"The first {_TABLED}; what_if.csv has them all." * (len(result.what_if) > _TABLED)
    return Table("The cases in figures", list(columns.values()), rows, caption)
