"""Prometheus's own evaluator runs the alert rules over the series that each fault gives."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from service.metrics import Metrics
from service.replica.board import Board
from service.replica.merged_metrics import AllProcesses

ROOT = Path(__file__).parents[2]
FILE = ROOT / "deploy/prometheus/service.yaml"
RULES = {rule["alert"]: rule for rule in yaml.safe_load(FILE.read_text())["groups"][0]["rules"]}

FORECASTS = 'hemocast_requests_total{route="/v1/predictions", status="%d"}'
HEALTHY = {
    'up{job="hemocast"}': "1x20",
    "hemocast_database_up": "1x20",
    "hemocast_forecasts_unstored_total": "0x20",
    "hemocast_active_model_refused": "0x20",
    FORECASTS % 200: "0+10x20",
    'hemocast_requests_total{route="/health/ready", status="503"}': "0+10x20",
}
# What differs from health, a sample every 30 seconds, and the alerts that fire after five minutes.
FAULTS = [
    ({}, []),
    ({"hemocast_database_up": "1x7 0 1x12"}, []),
    ({"hemocast_database_up": "1 0 " * 10}, ["CannotStore"]),
    (
        {"hemocast_database_up": "1 0x19", FORECASTS % 200: "0x20", FORECASTS % 503: "0+10x20"},
        ["CannotStore", "RequestsFailing"],
    ),
    ({"hemocast_forecasts_unstored_total": "0x5 1x15"}, ["ForecastsUnstored"]),
    ({"hemocast_active_model_refused": "0x5 1x15"}, ["ModelRefused"]),
    ({"hemocast_processes_replaced_total": "0x5 1x15"}, ["ProcessReplaced"]),
    ({'up{job="hemocast"}': "1 0x19"}, ["Down"]),
]


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool")
def test_each_fault_fires_its_alerts_and_no_others(tmp_path):
    cases = [
        {
            "interval": "30s",
            "input_series": [
                {"series": name, "values": values.strip()}
                for name, values in (HEALTHY | changes).items()
            ],
            "promql_expr_test": [
                {
                    "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
                    "eval_time": "5m",
                    "exp_samples": [
                        {"labels": f'{{alertname="Hemocast{name}"}}', "value": 1} for name in alerts
                    ],
                }
            ],
        }
        for changes, alerts in FAULTS
    ]
    suite = {"rule_files": [str(FILE)], "evaluation_interval": "30s", "tests": cases}
    (tmp_path / "suite.yaml").write_text(yaml.safe_dump(suite))
    command = ["promtool", "test", "rules", tmp_path / "suite.yaml"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert {f"Hemocast{name}" for _, alerts in FAULTS for name in alerts} == set(RULES)


def test_the_rules_use_real_metrics_and_are_documented(tmp_path):
    families = [*Metrics().registry.collect(), *AllProcesses(Board(tmp_path, 2)).collect()]
    exported = {family.name for family in families}
    manual = (ROOT / "docs/operations.md").read_text("utf-8")
    for name, rule in RULES.items():
        assert set(re.findall(r"(hemocast_\w+?)(?:_total)?\b", rule["expr"])) <= exported
        assert f"`{name}`" in manual
