"""Lints the deployment files, and checks them against the command line and the settings.

`make image-test` builds and runs the image; nothing here starts Compose or Kubernetes.
"""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import kubernetes_validate
import pytest
import typer.main
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from hemocast import __version__
from hemocast.settings import PREFIX, Settings
from service.cli import app

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
KUSTOMIZATION = yaml.safe_load((DEPLOY / "kubernetes/kustomization.yaml").read_text())
RESOURCES = {
    resource["kind"]: resource
    for name in KUSTOMIZATION["resources"]
    for resource in yaml.safe_load_all((DEPLOY / "kubernetes" / name).read_text())
}
SERVICE_POD = RESOURCES["Deployment"]["spec"]["template"]
TRAINING_POD = RESOURCES["CronJob"]["spec"]["jobTemplate"]["spec"]["template"]


@pytest.mark.parametrize(
    "command",
    [
        "hadolint Dockerfile",
        "shellcheck deploy/smoke.sh deploy/image/hemocast deploy/image/hemocast-cpu "
        "deploy/image/hemocast-compile-kernels",
        "check-jsonschema --builtin-schema vendor.compose-spec deploy/compose.yaml",
    ],
    ids=lambda command: command.split()[0],
)
def test_linters(command):
    tool, *arguments = command.split()
    program = Path(sys.executable).with_name(tool)
    result = subprocess.run([program, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("kind", RESOURCES)
def test_kubernetes_resources_follow_the_schema(kind):
    assert kubernetes_validate.validate(RESOURCES[kind], "1.30", strict=True) == "1.30"


def test_kustomization_is_whole_and_current():
    files = {path.name for path in (DEPLOY / "kubernetes").glob("*.yaml")}
    assert set(KUSTOMIZATION["resources"]) == files - {"kustomization.yaml"}
    assert KUSTOMIZATION["images"][0]["newTag"] == __version__


def test_traffic_goes_to_the_service_and_not_to_training():
    selector = RESOURCES["Service"]["spec"]["selector"].items()
    assert selector <= SERVICE_POD["metadata"]["labels"].items()
    assert not selector <= TRAINING_POD["metadata"]["labels"].items()


@pytest.mark.parametrize("pod", [SERVICE_POD, TRAINING_POD], ids=["service", "training"])
def test_pods_are_locked_down_but_can_write_to_tmp(pod):
    (container,) = pod["spec"]["containers"]
    user = re.search(r"^USER (\d+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)[1]
    assert pod["spec"]["securityContext"]["runAsUser"] == int(user) > 0
    assert container["securityContext"]["readOnlyRootFilesystem"]
    mounts = {mount["mountPath"]: mount["name"] for mount in container["volumeMounts"]}
    assert "/tmp" in mounts
    assert set(mounts.values()) == {volume["name"] for volume in pod["spec"]["volumes"]}


def test_commands_are_ones_that_hemocast_takes(tmp_path):
    commands = [COMPOSE["services"][name]["command"] for name in ("service", "train")]
    commands += [pod["spec"]["containers"][0]["args"] for pod in (SERVICE_POD, TRAINING_POD)]
    for name, *arguments in commands:
        arguments = [str(tmp_path) if part == "/cohort" else part for part in arguments]
        command = typer.main.get_command(app).commands[name]
        assert command.make_context(name, arguments).args == []


def test_variables_are_settings():
    used = {*COMPOSE["services"]["service"]["environment"], *RESOURCES["ConfigMap"]["data"]}
    assert used - {PREFIX + name.upper() for name in Settings.model_fields} == {"PGPASSWORD"}


def test_requests_in_flight_get_their_time():
    needed = Settings.model_fields["shutdown_seconds"].default
    pause = int(SERVICE_POD["spec"]["containers"][0]["lifecycle"]["preStop"]["exec"]["command"][1])
    assert SERVICE_POD["spec"]["terminationGracePeriodSeconds"] > pause + needed
    assert int(COMPOSE["services"]["service"]["stop_grace_period"].removesuffix("s")) > needed


def test_the_lock_satisfies_the_project():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    lines = (ROOT / "requirements/image.txt").read_text().splitlines()
    pinned = dict(line.split("==") for line in lines if not line.startswith("#"))
    for needed in map(Requirement, project["dependencies"] + extras["postgres"] + extras["train"]):
        assert pinned[canonicalize_name(needed.name)] in needed.specifier
