"""Makes Mesa's data collector and `batch_run` give whole rows for our models, and the same on every release."""

from functools import partial
from types import SimpleNamespace
from typing import Any

import mesa
from mesa import batchrunner


def adopt(collector: Any) -> None:
    """Make a collector note when it collects, and let its reporters for a class cover the subclasses too."""
    if isinstance(collector, mesa.DataCollector):
        vars(collector).setdefault("_places", {})
        vars(collector).update(
            collect=partial(_collect, collector), _record_agenttype=partial(_record_family, collector)
        )


def _record_family(collector: Any, model: Any, kind: type) -> Any:
    reporters = collector.agenttype_reporters
    # A subclass with the same reporters has a table of its own, and would be counted twice.
    family = [
        member
        for member in model.agent_types
        if issubclass(member, kind) and not reporters[kind].keys() <= reporters.get(member, {}).keys()
    ]
    if family:
        agents = [agent for member in (kind, *family) for agent in model.agents_by_type.get(member, ())]
        agents.sort(key=lambda agent: agent.unique_id)
        model = SimpleNamespace(agent_types=[kind], agents_by_type={kind: agents})
    return type(collector)._record_agenttype(collector, model, kind)


def _collect(collector: Any, model: Any) -> None:
    """Collect, and note where the step's values stand: users also collect before the first step, or twice in one."""
    type(collector).collect(collector, model)
    collector._places[model.steps] = len(next(iter(collector.model_vars.values()), ())) - 1
    # From 3.5 on, batch_run returns only the steps in this list, to which Mesa adds only for model reporters.
    steps = getattr(collector, "_collection_steps", None)
    if steps is not None and not collector.model_reporters and model.time not in steps[-1:]:
        steps.append(model.time)


def mend_batch_rows(ours: type[Any]) -> None:
    """Give our models on Mesa 3.3 and 3.4 the rows that `batch_run` gives on later releases.

    These two take the agents' values, and from 3.4.1 on the model's too, from the step before the one asked for. Up to
    3.4.0 they also drop the reporters for a class. Other models, and later releases, are left alone.
    """
    if not mesa.__version__.startswith(("3.3.", "3.4.")):
        return
    theirs = batchrunner._collect_data

    def rows(model: Any, step: int) -> Any:
        mendable = isinstance(model, ours) and hasattr(model.datacollector, "_places")
        return _batch_rows(model.datacollector, step + 1) if mendable else theirs(model, step)

    batchrunner._collect_data = rows


def _batch_rows(collector: Any, steps: int) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Return the model's values and the agents' rows, as last collected when so many steps had been taken."""
    while steps and steps not in collector._places:
        steps -= 1
    tables = [(collector.agent_reporters, collector._agent_records.get(steps, ()))]
    for kind, records in collector._agenttype_records.get(steps, {}).items():
        tables.append((collector.agenttype_reporters[kind], records))
    agents = [
        dict(zip(("AgentID", *names), record[1:], strict=True)) for names, records in tables for record in records
    ]
    place = collector._places.get(steps)
    return {name: None if place is None else values[place] for name, values in collector.model_vars.items()}, agents
