"""Ravazzi, Fosson and Magli, 2013: Figures 1 to 3."""

import numpy as np

from sparsemesh.experiments.papers.lab import JUMBO, SYNTHETIC, Case, Lab, mean, problem_of
from sparsemesh.reference.greedy import somp
from sparsemesh.results.tables import Row

_PAPER = {"algorithm": {"name": "dista", "tau": 0.02, "alpha": 1e-4}, **SYNTHETIC, **JUMBO}
_RECOVERED = 1e-4


def by_somp(case: Case) -> Row:
    data = problem_of(case).data
    estimates = somp([(data.a[rows], data.y[rows]) for rows in data.rows], 15)
    return {"mse": float(np.mean(((estimates - data.truth) * data.x_unit) ** 2))}


def _share(rows: list[Row]) -> float:
    return 100 * float(np.mean([row["mse"] < _RECOVERED for row in rows]))


def reproduce(lab: Lab) -> None:
    lab.section("DISTA: Ravazzi, Fosson and Magli, 2013")
    count, cap = lab.count(20, 50), lab.count(20_000, 200_000)
    paper = _PAPER | {"algorithm.max_steps": cap}

    def cases(sizes: list[int], rows: list[int]) -> dict[tuple[int, int], Case]:
        # A relative error of 0.015 is well inside the paper's bound, so the run may stop there.
        return {
            (n, m): paper | {"network.nodes": n, "task.rows_per_node": m, "until": [0.015]} for n in sizes for m in rows
        }

    sizes = [5, 10, 15] if lab.full else [10]
    ours = lab.trials(cases(sizes, list(range(4, 19)) if lab.full else [4, 6, 8, 12]), lab.count(3, count))
    ours |= lab.trials(cases(sizes, [8]), count)  # a run that fails takes long, so most trials go where few do
    theirs = lab.trials(cases(sizes, list(range(4, 25))), count, by_somp)
    caption = f"Signals recovered (MSE < 1e-4) in %, in at most {cap:,} rounds. The paper prints only plots."
    lab.table(
        "dista-recovery",
        caption,
        ["Nodes", "Rows a node", "Trials of DISTA", "DISTA", f"SOMP, {count} trials"],
        [(*key, len(rows), _share(rows), _share(theirs[key])) for key, rows in ours.items()],
    )
    with lab.plot("dista-recovery", "Figure 2. As the paper says, SOMP recovers nothing below 15 rows a node.") as axes:
        for name, found in (("DISTA", ours), ("SOMP", theirs)):
            for n in sizes:
                axes.plot(
                    *zip(*((m, _share(rows)) for (size, m), rows in found.items() if size == n), strict=True),
                    ".-",
                    label=f"{name}, {n} nodes",
                )
        axes.set(xlabel="Rows a node", ylabel="Recovered, %")
        axes.legend()

    count, ratios = lab.count(1, 50), [10, 20, 30, 40] if lab.full else [10, 25, 40]
    noisy = {
        (m, snr): paper | {"network.nodes": 10, "task.rows_per_node": m, "task.snr_db": snr}
        for m in (6, 10, 18)
        for snr in ratios
    }
    found = lab.trials({key: case for key, case in noisy.items() if key[0] < 18}, count)
    found |= lab.trials({key: case for key, case in noisy.items() if key[0] == 18}, count, by_somp)
    names = {6: "DISTA, 6 rows", 10: "DISTA, 10 rows", 18: "SOMP, 18 rows"}
    caption = (
        f"Mean square error with noise, 10 nodes, mean of {count}. The paper: DISTA with 6 rows beats SOMP with 18."
    )
    lab.table(
        "dista-noise",
        caption,
        ["SNR, dB", *names.values()],
        [(snr, *(mean(found[m, snr], "mse") for m in names)) for snr in ratios],
    )
    with lab.plot("dista-noise", "Figure 3.") as axes:
        for m, name in names.items():
            axes.semilogy(ratios, [mean(found[m, snr], "mse") for snr in ratios], ".-", label=name)
        axes.set(xlabel="SNR, dB", ylabel="Mean square error")
        axes.legend()
