"""What the host makes of [[sensor]]."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from helpers import cli
from sparsemesh import InputError
from sparsemesh.boards.adc_pins import usable_adc_pins
from sparsemesh.deployment.record import Deployment
from sparsemesh.firmware.costs import PICO
from sparsemesh.fleet.preparing import prepare_for_flashing
from sparsemesh.fleet.standalone import bundle_alone
from sparsemesh.scenario import load
from sparsemesh.scenario.sensors import KINDS
from sparsemesh.tasks.prepare import prepare

SHT = {"kind": "sht3x", "sda": 21, "scl": 22}
PROBE = {"kind": "ds18b20", "pin": 4, "quantity": "soil"}
ADC = {"kind": "adc", "pin": 34}
DHT = {"kind": "dht22", "pin": 4, "power": 5}
TASK = {"kind": "forecast", "ids": ["north", 2], "period": "10min"}


def flashed(*sensors, **task):
    return prepare_for_flashing(load({"task": TASK | task, "sensor": list(sensors)}))


@pytest.mark.parametrize(
    ("sensors", "task", "message"),
    [
        ([SHT | {"kind": "sht31"}], {}, "sht3x"),
        ([{"kind": "sht3x", "sda": 21}], {}, "add scl"),
        ([SHT | {"pin": 4}], {}, "pin cannot go with"),
        ([SHT | {"scale": 2}], {}, "scale cannot go with"),
        ([SHT | {"address": 44}], {}, "0x44 or 0x45"),
        ([SHT | {"scl": 21}], {}, "same pin"),
        ([SHT | {"nodes": {"north": {"power": 22}}}], {}, "same pin"),
        ([SHT | {"nodes": {"nort": {"sda": 5}}}], {}, "no node nort.*north"),
        ([SHT | {"names": {"humid": "RH"}}], {}, "does not measure humid.*humidity"),
        ([SHT | {"quantity": "battery"}], {}, "only an adc"),
        ([ADC | {"low": 3.3}], {}, "low is for"),
        ([ADC | {"pin": True}], {}, "integer"),
        ([SHT, {"kind": "ds18b20", "pin": 4}], {}, "two quantities are named temperature"),
        ([SHT, PROBE | {"pin": 21}], {}, "two sensors use pin 21"),
        ([SHT, SHT | {"names": {"temperature": "t", "humidity": "h"}}], {}, "same address"),
        (
            [SHT, SHT | {"address": 0x45, "power": 5, "names": {"temperature": "t", "humidity": "h"}}],
            {},
            "same `power`",
        ),
        ([SHT], {"value": "temprature"}, "needs temprature.*temperature"),
        ([ADC | {"quantity": "battery"}], {}, "no ..sensor.. measures"),
        ([DHT], {"period": "2s"}, "samples that are 6.9 s apart"),
        ([DHT, DHT | {"pin": 6, "names": {"temperature": "t", "humidity": "h"}}], {}, "limit is 7 s"),
    ],
)
def test_what_cannot_work_is_refused_before_any_board_is_touched(sensors, task, message):
    with pytest.raises(InputError, match=message):
        flashed(*sensors, **task)


def test_a_recovery_takes_no_such_sensor():
    with pytest.raises(InputError, match="for forecasts, fields and tracking"):
        prepare_for_flashing(load({"task": {"kind": "recover", "data": "sparco7"}, "sensor": [SHT]}))


@pytest.mark.parametrize(
    ("sensors", "task", "name", "unit", "bounds"),
    [
        ([SHT], {}, "temperature", "°C", [-40, 125]),
        ([SHT], {"value": "humidity"}, "humidity", "%", [0, 100]),
        ([PROBE, SHT], {"range": [-5, 40]}, "soil", "°C", [-5, 40]),
        ([ADC | {"quantity": "wet", "scale": -50, "offset": 140, "unit": "%"}], {}, "wet", "%", [-25, 140]),
    ],
)
def test_a_sensor_brings_its_quantity_its_unit_and_its_range(sensors, task, name, unit, bounds):
    legend = Deployment.of(flashed(*sensors, **task)).legend
    assert (legend.names, legend.units) == ([name], [unit])
    assert legend.forecasters[0][1:] == pytest.approx(bounds)


def test_a_board_gets_its_own_pins_and_only_its_own_drivers():
    problem = flashed(SHT | {"nodes": {"2": {"sda": 5}}})
    bundles = [bundle_alone(problem, node, Deployment.of(problem)) for node in range(2)]
    assert {bundle.node: bundle.job["sensors"][0]["sda"] for bundle in bundles} == {"north": 21, 2: 5}
    drivers = {path.rpartition("/")[2] for path in bundles[0].files(PICO) if "/sensors/" in path}
    assert drivers == {"fitted.mpy", "sht3x.mpy"}


@pytest.mark.parametrize("kind", KINDS)
def test_init_writes_a_scenario_that_can_be_flashed(kind, tmp_path):
    assert cli("init", "forecast", "--boards=2", f"--sensor={kind}", cwd=tmp_path).returncode == 0
    assert prepare_for_flashing(load(tmp_path / "scenario.toml")).scenario.sensor[0].kind == kind


def test_a_second_scenario_keeps_the_sensor_and_forecasts_the_logged_quantity(tmp_path):
    cli("init", "forecast", "--boards=2", "--sensor=sht3x", cwd=tmp_path)
    times = pd.date_range("2026-03-01", periods=400, freq="10min").repeat(2)
    humidity = 60 + 10 * np.sin(np.arange(800) / 46)
    pd.DataFrame({"time": times, "node": [1, 2] * 400, "humidity": humidity}).to_csv(tmp_path / "log.csv", index=False)
    done = cli("init", "forecast", "log.csv", "--like=scenario.toml", "--out=site.toml", cwd=tmp_path)
    assert tomllib.loads((tmp_path / "site.toml").read_text("utf-8"))["sensor"] == [SHT], done.stderr
    with (tmp_path / "site.toml").open("a", encoding="utf-8") as scenario:
        scenario.write('[[sensor]]\nkind = "adc"\npin = 34\n')
    problem = prepare_for_flashing(load(tmp_path / "site.toml"))
    assert bundle_alone(problem, 0, Deployment.of(problem)).job["sensors"][0]["places"] == [-1, 0]


@pytest.mark.parametrize(
    ("machine", "usable", "not_usable"),
    [
        ("Generic ESP32 module with ESP32", 34, 4),
        ("Generic ESP32S3 module with ESP32-S3", 4, 11),
        ("ESP32C3 module with ESP32C3", 4, 5),
        ("Raspberry Pi Pico W with RP2040", 28, 29),
    ],
)
def test_the_adc_pins_that_a_radio_takes_are_known(machine, usable, not_usable):
    assert (usable in usable_adc_pins(machine), not_usable in usable_adc_pins(machine)) == (True, False)


def test_sensor_py_gives_a_forecast_only_the_values_that_no_sensor_does(tmp_path):
    (tmp_path / "sensor.py").write_text("def read(): return [1]")
    task = {"kind": "forecast", "ids": [1], "period": "10min", "value": ["soil", "humidity"], "inputs": ["temperature"]}
    sensors = [{"kind": "sht3x", "sda": 21, "scl": 22}]
    problem = prepare(load({"task": task, "sensor": sensors, "board": {"sensor": tmp_path / "sensor.py"}}), True)
    job = bundle_alone(problem, 0, Deployment.of(problem)).job
    assert (job["own_places"], job["sensors"][0]["places"]) == ([0], [2, 1])
    assert list(job["bounds"]) == pytest.approx([-120, 1e30, 0, 100])
