"""What a board needs to run without a host: its radio, the real key, its sensor and its scenario."""

from array import array
from typing import Any, cast

from sparsemesh.deployment.alarm_pins import alarm_outputs
from sparsemesh.deployment.cards import new_serial
from sparsemesh.deployment.checkpoints import owner_of
from sparsemesh.deployment.fitted import sensor_keys
from sparsemesh.deployment.history_key import Key
from sparsemesh.deployment.legend import Legend
from sparsemesh.deployment.record import Deployment
from sparsemesh.deployment.sensor_files import files_of_node
from sparsemesh.emulator.setup.radio import SHORTEST_ENCRYPTED, centred_lead, profile_of
from sparsemesh.emulator.setup.reports import report_keys
from sparsemesh.firmware.bundle import Bundle, title_of, without_reports
from sparsemesh.firmware.costs import espnow_ring
from sparsemesh.firmware.history import WantedHistory
from sparsemesh.firmware.jobs import indices, with_services
from sparsemesh.firmware.local import Platform
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.files import complaint
from sparsemesh.scenario.profiles import Profile
from sparsemesh.scenario.secret import swarm_key
from sparsemesh.tasks.problem import Problem
from sparsenode.board.resuming import room_for_past
from sparsenode.core.schema import AnyJob, Standalone
from sparsenode.link.frame import ENCRYPTED
from sparsenode.services.node import FORECAST_FLOATS

BOARDS_PROFILE = "espnow"  # the one for which boards have drivers, that of UDP too
_ESPNOW_FRAME = 250
_UDP_FRAME = 1470  # so that a datagram needs no fragments
_ESPNOW_RING = 65533  # bytes for frames: MicroPython's ring has a size of 16 bits, and keeps two bytes spare
_MONTH = 30 * 86_400
_LEAST_PAST = 16  # bytes of the history in a report
CATCHING_UP = 0.005  # of its time, for which a node that sleeps may send its history
_LAST_CHANNEL = 11  # of ESP-IDF's default country, which MicroPython's ESP32 port has no way to change


def _radio(problem: Problem) -> str:
    return problem.scenario.radio.driver if len(problem.jobs) > 1 else ""


def _check_espnow(scenario: Scenario, profile: Profile) -> None:
    if profile.frame > _ESPNOW_FRAME:
        raise complaint(scenario, "radio.frame", f"ESP-NOW carries at most {_ESPNOW_FRAME} bytes a frame.")
    if profile.buffer > (most := _ESPNOW_RING // espnow_ring({"buffer": 1, "frame": profile.frame})):
        raise complaint(scenario, "radio.buffer", f"ESP-NOW's buffer holds at most {most} frames.")
    if scenario.radio.channel > _LAST_CHANNEL:
        raise complaint(scenario, "radio.channel", f"an ESP32 under MicroPython allows 1 to {_LAST_CHANNEL}.")


def _check_reports(scenario: Scenario, legend: Legend) -> None:
    """A report is one frame. With too little room, `watch` would show the last outputs as missing."""
    if (outputs := len(legend.listed())) and legend.outputs < FORECAST_FLOATS * outputs:
        advice = "Raise radio.frame, or list fewer outputs or inputs. With board.reports = false, boards run unwatched."
        problem = f"a report has room for {legend.outputs // FORECAST_FLOATS} of the {outputs} outputs."
        raise complaint(scenario, "task", f"{problem} {advice}")


def _in_swarm(job: AnyJob, deployment: Deployment) -> AnyJob:
    """With the swarm's ids, and each node's number in place of its place."""
    numbers = deployment.legend.numbers
    changes: dict[str, Any] = {
        "network": deployment.network,
        "generation": deployment.generation,
        "work": deployment.work,
        "id": numbers[job["place"]],
        "numbers": len(deployment.nodes),
        "neighbours": [numbers[place] for place in job["neighbours"]],
    }
    for key, places in cast(Any, job).items():
        if key.endswith("listens"):  # a forecaster has one for each quantity
            changes[key] = indices([numbers[place] for place in places])
        elif key.endswith("peers"):
            changes[key] = [numbers[place] for place in places]
    return cast(AnyJob, {**job, **changes})


def _with_sensor(job: AnyJob, problem: Problem, node: int) -> AnyJob:
    job = with_services(
        job,
        "sensor",
        **problem.live(node) | problem.head_start(node),
        **sensor_keys(problem, node),
        **alarm_outputs(problem, node),
    )
    if job.get("sample_ms") or job.get("window_ms"):
        job = with_services(job, "clock")
    if "checkpoint" in job:
        job = with_services(job, "checkpoints", owner=owner_of(job, title_of(job, problem.topology.labels[node])))
    return job


def job_alone(problem: Problem, node: int, deployment: Deployment, serial: bytes = b"") -> AnyJob:
    """By default the board gets a new `serial` number."""
    scenario, profile = problem.scenario, profile_of(problem.scenario)
    if scenario.radio.driver == "espnow":
        _check_espnow(scenario, profile)
    elif scenario.radio.tx_power:
        advice = "Over UDP, call `wlan.config(txpower=...)` in your boot.py, before `connect()`."
        raise complaint(scenario, "radio.tx_power", f"it is for ESP-NOW. {advice}")
    elif profile.frame > _UDP_FRAME:
        raise complaint(scenario, "radio.frame", f"boards take at most {_UDP_FRAME:,} bytes a frame over UDP.")
    job = without_reports(_in_swarm(problem.jobs[node], deployment))
    job["lead"] = centred_lead(job["period"], job["spread"])  # boards' own clocks never line up
    if job["keyed"]:
        job["key"] = indices(swarm_key(scenario, job["network"], True, job["keyed"] == ENCRYPTED, deployment.key_salt))
    if scenario.network.discover and job["neighbours"]:
        job["neighbours"] = []
        cast(dict[str, Any], job).pop("costs", None)
        job["vacancies"] = scenario.network.discover
    standalone: Standalone = {
        "channel": scenario.radio.channel,
        "address": scenario.radio.address,
        "port": scenario.radio.port,
        "radio": _radio(problem),
        "buffer": profile.buffer,
        "watchdog": scenario.board.watchdog,
        "trial": round(1000 * scenario.board.trial_seconds()),
    }
    if scenario.radio.tx_power:
        standalone["quarter_dbm"] = round(4 * scenario.radio.tx_power)
    if job["keyed"] == ENCRYPTED:
        standalone["serial"] = array("H", serial or new_serial())
    if scenario.board.reports is not False:
        _check_reports(scenario, deployment.legend)
        job = with_services(job, "reports", **report_keys(scenario, problem.topology, job))
        if job["keyed"] and job["frame"] >= SHORTEST_ENCRYPTED:
            job = with_services(job, "update")
    if scenario.has_sensors():
        job = _with_sensor(job, problem, node)
    return with_services(job, **standalone)


def wanted_history(scenario: Scenario, job: AnyJob, legend: Legend, node: int) -> WantedHistory | None:
    """It leaves the board in reports, so there is none without those, or if their frames are too short."""
    asked = scenario.board.history
    if asked == 0 or legend.task == "recover" or "reports" not in job["services"]:
        return None
    reporter = Platform().boot(job).reporter
    assert reporter
    if room_for_past(reporter.reports) < _LEAST_PAST:
        return None
    key = Key.of(scenario.network.name, reporter.reports.status_length, legend, node)
    open_ms = round(CATCHING_UP * legend.round_ms)
    return WantedHistory(key.as_bytes(), key.status_bytes, legend.sample_ms / 1000, asked or _MONTH, open_ms, not asked)


def bundle_alone(problem: Problem, node: int, deployment: Deployment, serial: bytes = b"") -> Bundle:
    job, board, labels = job_alone(problem, node, deployment, serial), problem.scenario.board, problem.topology.labels
    about = {"node": job["id"], "keeps_time": "clock" in job["services"], "deployment": deployment.for_boards()}
    if "sensors" in job:
        about["sensors"] = cast(Any, job)["sensors"]
    if pins := [alarm.pin for alarm in problem.scenario.alarm or [] if alarm.pin is not None]:
        about["alarm_pins"] = pins
    own_files = files_of_node(problem.scenario, labels, node, job["id"])
    history, is_optional = wanted_history(problem.scenario, job, deployment.legend, node), board.reports is None
    return Bundle(job, labels[node], board.kernel, _radio(problem), about, own_files, is_optional, history=history)
