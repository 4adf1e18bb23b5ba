"""A result in words, for the terminal and the page alike."""

import math
from collections.abc import Callable
from typing import Any

from sparsemesh.common.units import show_bytes, show_count, show_joules, show_number, show_seconds
from sparsemesh.data.findings import some
from sparsemesh.report.battery import first_to_run_out
from sparsemesh.results.summary import AlarmRecord, Change, FlagTotal, Health, Lie, Summary
from sparsemesh.results.tables import Row

ERROR_NAMES = {"recover": "Relative error", "forecast": "Test RMSE", "track": "Test RMSE", "field": "Test RMSE"}
ESTIMATED = "With no truth given, errors are estimated."
_MOST_CHANGES = 4
_MOST_FLAGS = 3
_MOST_LIES = 8


def error_of(row: Row) -> float | None:
    """Measured, or else estimated."""
    return row.get("estimated_error") if row.get("error") is None else row["error"]


def verdict(summary: Summary) -> str:
    swarm = f"{summary['algorithm']} on {len(summary['nodes'])} node{'s' * (len(summary['nodes']) > 1)}"
    if off := sum(node["status"] == "off" for node in summary["nodes"]):
        swarm += f" ({off} crashed)"
    if not summary["converged"]:
        return f"Not converged: do not trust the answer of {swarm}."
    if summary["error"] is None and summary.get("estimated_error") is None:
        return f"{'Collected' if summary['engine'] == 'boards' else 'Finished, with nothing to score'}: {swarm}."
    if summary["error"] is None:
        return f"Converged: {swarm}, with an estimated error of {show_number(summary.get('estimated_error'))}."
    if len(summary.get("outputs", [])) > 1:
        return f"Converged: {swarm}, with {len(summary['outputs'])} outputs."
    return f"Converged: {swarm}, with an error of {show_number(summary['error'])}."


def _change(change: Change, dated: bool) -> str:
    what = "the intercept" if change["input"] == "intercept" else f"the weight of {change['input']}"
    moved = "rose" if change["after"] > change["before"] else "fell"
    digits = 1 - math.floor(math.log10(abs(change["after"] - change["before"]) or 1))  # two of the difference
    before, after = (f"{round(change[key], digits) + 0.0:.12g}" for key in ("before", "after"))
    when = change["time"].replace("T", " ").removesuffix(":00") if dated else f"sample {change['sample']:,}"
    return f"At node {change['node']}, {what} {moved} from {before} to {after}, by {when}."


def changes_in_words(summary: Summary) -> list[str]:
    """The latest few."""
    if "changes" not in summary:
        return []
    changes = summary["changes"]
    early = sum(node.get("watching") is False and node["error"] is not None for node in summary["nodes"])
    if early and not changes:
        return [f"No change was noticed, but {early} of the nodes had too few samples to notice one."]
    if not changes:
        return ["No node has noticed a change in its weights."]
    dated = not changes[0]["time"].startswith("1970")
    earlier = len(changes) - _MOST_CHANGES
    lines = [f"The nodes noticed {len(changes):,} changes, which result.json lists. The latest are:"] * (earlier > 0)
    return lines + [_change(change, dated) for change in changes[-_MOST_CHANGES:]]


def _lie(lie: Lie, which: str) -> str:
    after, fault = lie["noticed_seconds"], f"{lie['kind']} at node {lie['node']}{which}"
    if after is None:
        return f"{fault} was not flagged"
    when = f"after {show_seconds(after)}" if after else "at once"
    return f"{fault} was flagged {when}, and for {lie['flagged_share']:.0%} of its time"


def _flags(summary: Summary) -> list[tuple[str, str]]:
    """The sensors that nodes have found stuck or drifting, and what came of the faults that were put in."""

    def which(about: FlagTotal | Lie) -> str:
        return f" ({about['quantity']})" * ("outputs" in summary)

    flags, lies = summary.get("flags", []), summary.get("lies", [])
    named = [f"{each['flag']} at node {each['node']}{which(each)} ({show_seconds(each['seconds'])})" for each in flags]
    rows = [("Flags", some(named, _MOST_FLAGS))] * bool(flags)
    rows += [("Fault" * (not i), _lie(lie, which(lie))) for i, lie in enumerate(lies[:_MOST_LIES])]
    return rows + [("", f"result.json lists {len(lies) - _MOST_LIES:,} more")] * (len(lies) > _MOST_LIES)


def _alarm_record(record: AlarmRecord) -> str:
    lead = f", {show_seconds(record['lead_seconds'])} ahead" if record["lead_seconds"] else ""
    false = show_count(record["false"], "false alarm")
    if not record["events"]:
        return f"had no event to catch in the test part, and gave {false}"
    return f"caught {record['caught']:,} of {record['events']:,} events{lead}, with {false}"


def outputs_table(summary: Summary) -> list[list[str]]:
    """With its header; or empty, unless the task has lists."""
    if not (outputs := summary.get("outputs")):
        return []
    baselines = list(dict.fromkeys(name for output in outputs for name in output["baselines"]))
    rows = [
        [
            output["quantity"],
            output["horizon"],
            *map(show_number, [output["error"], *map(output["baselines"].get, baselines)]),
            "n/a" if output["coverage"] is None else f"{output['coverage']:.1%}",
            f"{output['flagged']:,}" if "flagged" in output else "n/a",
        ]
        for output in outputs
    ]
    return [["Quantity", "Horizon", "Test RMSE", *baselines, "In the 90% interval", "Flagged"], *rows]


def _errors(summary: Summary) -> list[tuple[str, str]]:
    name = ERROR_NAMES[summary["task"]]
    rows = [(name, show_number(summary["error"]))]
    if summary["error"] is None and summary.get("estimated_error") is not None:
        estimate = show_number(summary["estimated_error"])
        sure, unsure = (
            f"about {estimate}, estimated without the truth",
            f"unknown without the truth; perhaps {estimate}",
        )
        rows = [(name, sure if summary["converged"] else unsure)]
    if known := [f"{key} {show_number(value)}" for key, value in summary["baselines"].items() if value is not None]:
        rows.append(("Baselines", ", ".join(known)))
    if "msd_db" in summary:
        rows.append(("Steady deviation", ", ".join(f"{show_number(level)} dB" for level in summary["msd_db"])))
    if (coverage := summary.get("coverage")) is not None:
        count = summary.get("flagged")
        flagged = "" if count is None else f"; {show_count(count, 'reading')} flagged as implausible"
        rows.append(("90% intervals", f"contained {coverage:.1%} of the test readings{flagged}"))
    return rows


def facts(summary: Summary) -> list[tuple[str, str]]:
    """The errors of listed outputs are left to `outputs_table`."""
    rows = [] if "outputs" in summary else _errors(summary)
    if places := summary.get("places"):
        boards = sum(place["board"] for place in places)
        rows.append(
            ("Field", f"{len(places)} places, {boards} of them with a board; a basis of rank {summary['rank']}")
        )
    rows += _flags(summary)
    for alarm in summary.get("alarms", []):
        about = f", on {alarm['quantity']} ({alarm['horizon']})," if "outputs" in summary else ""
        rows.append(("Alarm", f"{alarm['name']}{about} {_alarm_record(alarm)}"))
        if alarm["caught"]:
            plain = alarm["threshold"]
            found = f"at {show_number(plain['level'])} {_alarm_record(plain)}" if plain else "cannot match that"
            rows.append(("", f"a plain threshold {found}"))
    if chosen := summary.get("chosen"):
        rows.append(("Context", ", ".join(chosen["context"]) or "none"))
        is_corrected = any(each.get("correction", chosen["correction"]) for each in summary.get("outputs", [chosen]))
        own = "a correction at each node" if is_corrected else "no correction"
        rows.append(("Model", f"leak {chosen['leak']:g}, input scale {chosen['input_scale']:g}, {own}"))
    if "zeros" in summary:
        rows.append(("Weights", f"{summary['zeros']:.0%} zeros"))
    rows.append(("Sent", f"{show_bytes(summary['bytes'])} in {summary['frames']:,} frames"))
    if "apart_seconds" in summary:
        apart = f"samples within {show_seconds(summary['apart_seconds'])} of each other"
        rows.append(("Clock", f"{apart}, for {show_bytes(summary['beacon_bytes'])} of beacons"))
    if windows := summary.get("windows"):
        each = f"{show_bytes(round(summary['bytes'] / len(windows)))} each"
        slowest = show_seconds(max(window["seconds"] for window in windows))
        rows.append(("Windows", f"{len(windows):,}, for {each}; the slowest took {slowest}"))
    emulated, wall = summary["emulated_seconds"], summary["wall_seconds"]
    if emulated is not None and wall is not None:
        rows.append(("Time", f"{show_seconds(emulated)} emulated, {show_seconds(wall)} on this machine"))
    if drained := first_to_run_out(summary["nodes"]):
        joules = max(sum(node["joules"].values()) for node in summary["nodes"])
        life = show_seconds(86400 * (drained["battery_days"] or 0))
        rows.append(("Energy", f"{show_joules(joules)} at the busiest node; a battery would last {life}"))
    heap = max(node["heap_bytes"] or 0 for node in summary["nodes"])
    ran = f"{summary['engine']}, {summary['kernel']} kernel"
    rows.append(("Engine", f"{ran}, up to {show_bytes(heap)} of heap a node" if heap else ran))
    for node in summary["nodes"]:
        if "port" in node:
            heap_there = f"{node['kernel']} kernel and {show_bytes(node['heap_bytes'] or 0)} of heap"
            rows.append(("Board", f"node {node['id']} ran on {node['port']}, with the {heap_there}"))
    return rows


def troubles(health: Health) -> str:
    """Empty for a board that has had none."""
    counts = {
        "reset": health.get("resets"),
        "sensor failure": health.get("sensor_failures"),
        "send failure": health.get("send_failures"),
        "radio restart": health.get("radio_restarts"),
    }
    counted = ", ".join(show_count(count, name) for name, count in counts.items() if count)
    error, when = health.get("last_error"), health.get("last_error_time")
    details = ", ".join(filter(None, [when and f"at {when}", "now mended" * bool(health.get("last_error_mended"))]))
    last = f"Last error: {error}{f' ({details})' * bool(details)}."
    awake = ["It stays awake, because light sleep has failed on it."] * bool(health.get("sleep_failed"))
    return " ".join([f"{counted}."] * bool(counted) + awake + [last] * bool(error))


def comparison_table(rows: list[Row]) -> list[list[str]]:
    """With its header. Energy and battery are those of the busiest node."""
    columns: dict[str, tuple[str, Callable[[Any], str]]] = {
        "": ("name", str),
        "Converged": ("converged", lambda yes: "yes" if yes else "NO"),
        "Error": ("error", show_number),
        "Sent": ("bytes", show_bytes),
        "Time": ("emulated_seconds", show_seconds),
        "Energy": ("joules", show_joules),
        "Battery": ("battery_days", lambda days: show_seconds(86400 * days)),
        "Pico RAM": ("pico_heap", show_bytes),
    }
    return [
        list(columns),
        *(["-" if row[key] is None else show(row[key]) for key, show in columns.values()] for row in rows),
    ]
