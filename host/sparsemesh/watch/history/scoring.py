"""The scores of the forecasts that boards have really made, as a result has them."""

import numpy as np

from sparsemesh.boards.moments import stamp
from sparsemesh.deployment.legend import Legend
from sparsemesh.results.summary import OutputResult
from sparsemesh.tasks.answers import Score
from sparsemesh.watch.history.samples import leads_of
from sparsemesh.watch.history.scores import Outcomes, outcomes
from sparsemesh.watch.history.store import Series, Store


def _together(parts: list[Outcomes]) -> Outcomes:
    return Outcomes(*np.hstack([np.array(list(vars(part).values())) for part in parts]))


def _output(quantity: str, horizon: str, of_nodes: list[Outcomes]) -> OutputResult:
    whole = _together(of_nodes)
    return {
        "quantity": quantity,
        "horizon": horizon,
        "error": whole.error,
        "baselines": {"persistence": whole.persistence_error},
        "coverage": whole.coverage if np.isfinite(whole.coverage) else None,
        "node_errors": [each.error for each in of_nodes],
    }


def scores_in(store: Store, legend: Legend) -> Score | None:
    """Of the outputs that the job has now; None if no forecast has had its outcome yet. It has no estimates."""
    outputs, rows = list[OutputResult](), list[tuple[object, ...]]()
    for quantity in legend.names[: len(legend.quantities[0]) if legend.horizons else 1]:
        for kind, horizon, samples in leads_of(legend):
            wanted = (Series(str(node), quantity, kind, horizon, samples * legend.sample_ms) for node in legend.labels)
            of_nodes = [outcomes(store, series) for series in wanted]
            outputs.append(_output(quantity, horizon, of_nodes))
            for node, each in zip(legend.labels, of_nodes, strict=True):
                table = np.column_stack([each.time_ms / 1000, each.actual, each.predicted, each.lower, each.upper])
                listed = (quantity, horizon) if legend.horizons else ()
                rows += [(node, stamp(seconds), *values, *listed) for seconds, *values in table.tolist()]
    if not rows:
        return None
    first = outputs[0]
    score = Score(np.zeros(0), [], first["error"], first["node_errors"], baselines=first["baselines"], predictions=rows)
    score.figures["coverage"] = first["coverage"]
    if legend.horizons:
        score.figures["outputs"] = outputs
    return score
