"""From a score and what the nodes did to a result, with its verdict."""

from collections import Counter

from sparsemesh.common.types import Label
from sparsemesh.emulator.topology import Topology
from sparsemesh.results.summary import Details, NodeFacts, NodeFigures, RunFacts, Summary
from sparsemesh.results.tables import FORMAT
from sparsemesh.runner.result import Result
from sparsemesh.scenario import Scenario
from sparsemesh.tasks.answers import Score

_MOST_LINKS = 8000  # that a report draws
_TROUBLE = {
    "running": "had not finished when the run ended. Give them longer, or raise `duration`",
    "stalled": "gave up without settling. Raise algorithm.max_steps, or check that they hear their neighbours",
    "diverged": "diverged. Lower the step size",
}
_STILL_RUNNING = (
    "are still at work, or have not trained since they booted. Give them longer: a forecaster trains "
    "once in each task.retrain. Without --all, `collect` restarts the boards"
)


def surroundings(scenario: Scenario, topology: Topology, pico_heap: int | None) -> Details:
    """The network and the memory limit, for the report."""
    links = [(a, b, round(ratio, 3)) for a, row in enumerate(topology.delivery) for b, ratio in row.items()]
    all_placed = all(label in topology.positions for label in topology.labels)
    return {
        "links": links[:: 1 + len(links) // _MOST_LINKS],
        "link_count": len(links),
        "positions": [topology.positions[label] for label in topology.labels] if all_placed else None,
        "heap_limit": scenario.board.heap,
        "pico_heap": pico_heap,
    }


def conclude(
    scenario: Scenario,
    labels: list[Label],
    notes: list[str],
    score: Score,
    nodes: list[NodeFacts],
    run: RunFacts,
    details: Details,
) -> Result:
    """The answer is to be trusted if no node is in trouble and the task found no problem."""
    counts = Counter(node["status"] for node in nodes)
    troubles = _TROUBLE | ({"running": _STILL_RUNNING} if run["engine"] == "boards" else {})
    problems = [f"{counts[key]} of {len(nodes)} nodes {text}." for key, text in troubles.items() if counts[key]]
    problems = [score.cause] * bool(score.cause) + problems + score.problems
    if score.figures.get("reached"):  # the user has said what is good enough, and the nodes were stopped there
        problems = []
    figures = score.node_figures or [NodeFigures()] * len(nodes)
    summary: Summary = {
        "format": FORMAT,
        "task": scenario.task.kind,
        "algorithm": scenario.algorithm.name,
        "kernel": "+".join(sorted({node["kernel"] for node in nodes if node["kernel"]})),
        "converged": not problems,
        "error": score.error,
        **score.figures,
        "baselines": score.baselines,
        "frames": sum(node["frames"] for node in nodes),
        "bytes": sum(node["bytes"] for node in nodes),
        **run,
        "problems": problems,
        "notes": notes,
        "nodes": [
            {"id": label, "error": error, **more, **node}
            for label, error, more, node in zip(labels, score.node_errors, figures, nodes, strict=True)
        ],
    }
    details = details | score.details
    return Result(
        summary,
        score.estimates,
        score.columns,
        scenario,
        details,
        score.predictions,
        _recording=score.recording,
        _weights=score.history,
        _flags=score.flags,
    )
