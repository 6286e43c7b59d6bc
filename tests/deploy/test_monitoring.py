"""The monitoring job and its alerts, the latter under Prometheus's own evaluator."""

import re
import shutil
import subprocess
from pathlib import Path

import kubernetes_validate
import pytest
import typer.main
import yaml

from service.cli import app
from service.cli.monitor import ALARM_EXIT_CODE

ROOT = Path(__file__).parents[2]
JOB = yaml.safe_load((ROOT / "deploy/kubernetes/monitoring.yaml").read_text())
FILE = ROOT / "deploy/prometheus/monitoring.yaml"
RULES = {rule["alert"]: rule for rule in yaml.safe_load(FILE.read_text())["groups"][0]["rules"]}

SCHEDULED, SUCCEEDED, ACTIVE = (
    f'kube_cronjob_status_{name}{{namespace="care", cronjob="hemocast-monitor"}}'
    for name in ("last_schedule_time", "last_successful_time", "active")
)
FORECASTS = 'hemocast_forecasts_total{job="hemocast", model="a", channel="api"}'
WARNINGS = 'hemocast_forecast_warnings_total{job="hemocast", code="%s"}'
HEALTHY = {
    SCHEDULED: "100x40",
    SUCCEEDED: "160x40",
    ACTIVE: "0x40",
    FORECASTS: "0+10x40",
    WARNINGS % "no_hemoglobin": "0+1x40",
}
# What differs from health, a sample every minute, and the alerts that fire after half an hour.
FAULTS = [
    ({}, []),
    ({SUCCEEDED: "40x40"}, ["MonitorFailed"]),
    ({SUCCEEDED: "_x40"}, ["MonitorFailed"]),
    ({SUCCEEDED: "40x40", ACTIVE: "1x40"}, []),
    ({SCHEDULED: "-700000x40"}, ["MonitorOverdue"]),
    ({WARNINGS % "no_hemoglobin": "0+9x40"}, ["LabsMissing"]),
    ({WARNINGS % "no_hemoglobin": "0 2x39", FORECASTS: "0 2x39"}, []),
    ({WARNINGS % "hemoglobin_looks_molar": "0+9x40"}, ["LabsLookMolar"]),
]


def test_the_job_is_valid_and_does_not_retry_an_alarm():
    assert kubernetes_validate.validate(JOB, "1.30", strict=True) == "1.30"
    job = JOB["spec"]["jobTemplate"]["spec"]
    assert job["podFailurePolicy"]["rules"][0]["onExitCodes"]["values"] == [ALARM_EXIT_CODE]
    name, *arguments = job["template"]["spec"]["containers"][0]["args"]
    assert typer.main.get_command(app).commands[name].make_context(name, arguments).args == []


def test_the_rules_count_real_warnings_and_are_documented():
    files = [path for package in ("hemocast", "sampler") for path in (ROOT / package).rglob("*.py")]
    source = "".join(path.read_text("utf-8") for path in files)
    manual = (ROOT / "docs/monitoring.md").read_text("utf-8")
    for name, rule in RULES.items():
        assert f"`{name}`" in manual
        for code in re.findall(r'code=("\w+")', rule["expr"]):
            assert code in source


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool")
def test_each_fault_fires_its_alert_and_no_other(tmp_path):
    def case(changes, alerts):
        firing = [{"labels": f'{{alertname="Hemocast{name}"}}', "value": 1} for name in alerts]
        query = 'count by (alertname) (ALERTS{alertstate="firing"})'
        return {
            "interval": "1m",
            "input_series": [{"series": k, "values": v} for k, v in (HEALTHY | changes).items()],
            "promql_expr_test": [{"expr": query, "eval_time": "30m", "exp_samples": firing}],
        }

    suite = tmp_path / "suite.yaml"
    suite.write_text(
        yaml.safe_dump({"rule_files": [str(FILE)], "tests": [case(*f) for f in FAULTS]})
    )
    result = subprocess.run(["promtool", "test", "rules", suite], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert {f"Hemocast{name}" for _, alerts in FAULTS for name in alerts} == set(RULES)
