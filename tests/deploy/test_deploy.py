"""deploy/, checked against the published schemas and the installed programs. Nothing is run."""

import importlib.util
import json
import re
import runpy
import shutil
from importlib.metadata import entry_points
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import typer
import yaml
from traitlets.config import Config

import aerozarr as az
from aerozarr.cli import app
from aerozarr.commands.job_file import read_job
from aerozarr.products.catalog import PRODUCTS
from tests.support.gateway import BIN

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
MANIFESTS = {path.stem: yaml.safe_load(path.read_text()) for path in DEPLOY.glob("kubernetes/*")}
KUSTOMIZATION = yaml.safe_load((DEPLOY / "kustomization.yaml").read_text())
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
IMAGE = f"aerozarr:{az.__version__}"


def nodes(tree):
    if isinstance(tree, dict):
        yield tree
    if isinstance(tree, dict | list):
        for child in tree.values() if isinstance(tree, dict) else tree:
            yield from nodes(child)


PODS = [node for node in nodes(MANIFESTS) if "containers" in node]
CONTAINERS = [container for pod in PODS for container in pod["containers"]]


def operator_schema(kind):
    """Made strict, since Kubernetes would drop a misspelt field in silence."""
    package = Path(importlib.util.find_spec("dask_kubernetes").origin).parent
    [path] = package.glob(f"operator/deployment/helm/*/crds/{kind.lower()}.yaml")
    crd = yaml.load(path.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    schema = crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"]
    for node in list(nodes(schema["properties"]["spec"])):
        if node.get("type") == "object" and "properties" in node:
            node.setdefault("additionalProperties", False)
        if node.get("x-kubernetes-int-or-string"):
            node.pop("type", None)
    return f"{crd['spec']['group']}/{crd['spec']['versions'][0]['name']}", schema


def validate(manifest):
    if manifest["kind"].startswith("Dask"):
        version, schema = operator_schema(manifest["kind"])
        assert manifest["apiVersion"] == version
        jsonschema.Draft4Validator(schema).validate(manifest)
    else:
        kubernetes_validate.validate(manifest, "1.30", strict=True)


def parse(command):
    """Have the installed program read a command line, without running it."""
    program, name, *arguments = command
    assert shutil.which(program, path=BIN), f"{program} is not installed"
    if program == "dask":
        found = (entry.load() for entry in entry_points(group="dask_cli"))
        commands = {command.name: command for command in found}
    else:
        commands = typer.main.get_command(app).commands
    context = commands[name].make_context(name, arguments)
    assert not context.params.get("preload_argv")  # Where Dask puts the options it does not know.
    assert not str(context.params.get("scheduler")).startswith("-")


@pytest.mark.parametrize("name", ["cronjob", "daskcluster", "daskjob"])
def test_a_manifest_fits_its_schema_and_a_misspelt_one_does_not(name):
    validate(MANIFESTS[name])
    with pytest.raises(jsonschema.ValidationError):
        validate(json.loads(json.dumps(MANIFESTS[name]).replace('"args"', '"arguments"')))


def test_every_pod_is_valid_unprivileged_and_takes_secrets_by_reference():
    assert len(PODS) == 6
    for pod in PODS:
        validate({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "pod"}, "spec": pod})
        assert pod["securityContext"]["runAsNonRoot"]
    for container in CONTAINERS:
        assert container["image"] == IMAGE
        assert all(entry["name"].startswith("DASK_") for entry in container.get("env", ()))
        assert all(source.keys() == {"secretRef"} for source in container.get("envFrom", ()))


def test_every_command_exists_now_that_dask_scheduler_does_not():
    for container in CONTAINERS:
        parse(container["args"])
    parse(re.search(r"^RUN (aerozarr .*?) &&", DOCKERFILE, re.M)[1].split())
    for wrong in (["aerozarr-scheduler", "start"], ["dask", "worker", "--threads=1"]):
        with pytest.raises(AssertionError):
            parse(wrong)


def test_the_pieces_name_each_other():
    [jobs] = KUSTOMIZATION["configMapGenerator"]
    assert all((DEPLOY / path).is_file() for path in [*jobs["files"], *KUSTOMIZATION["resources"]])
    for pod in (pod for pod in PODS if "volumes" in pod):
        assert pod["volumes"][0]["configMap"]["name"] == jobs["name"]
        assert pod["containers"][0]["args"][2].lstrip("/") in jobs["files"]
        assert pod["restartPolicy"] == "Never"
    for name in ("daskcluster", "daskjob"):
        [selector] = (node["selector"] for node in nodes(MANIFESTS[name]) if "selector" in node)
        assert selector["dask.org/cluster-name"] == MANIFESTS[name]["metadata"]["name"]
    assert MANIFESTS["cronjob"]["spec"]["concurrencyPolicy"] == "Forbid"


def test_the_gateway_takes_its_settings_and_the_example_jobs_options():
    from dask_gateway_server.backends.base import ClusterConfig

    values = yaml.safe_load((DEPLOY / "gateway/values.yaml").read_text())["gateway"]
    assert "{name}:{tag}".format(**values["backend"]["image"]) == IMAGE
    exec(values["extraConfig"]["aerozarr"], {"c": (config := Config())})
    assert config.ClusterConfig.keys() <= ClusterConfig.class_traits(config=True).keys()
    cluster, offered = ClusterConfig(config=config), config.Backend.cluster_options
    parse(cluster.scheduler_cmd)
    parse(cluster.worker_cmd)
    asked = read_job(DEPLOY / "jobs/modis-backfill.toml").stages[0].settings["cluster_options"]
    assert offered.get_configuration(offered.parse_options(asked), None)["worker_memory"] == "2G"


@pytest.mark.parametrize("path", sorted(DEPLOY.glob("jobs/*")), ids=lambda path: path.name)
def test_an_example_job_rehearses_against_the_local_archives(path, archive, s3, tmp_path):
    for name in re.findall(r"earthdata:(\w+)", text := path.read_text()):
        assert name in {product for product, _ in PRODUCTS}
        suffix = "061.2021001000000.hdf" if name.startswith("M") else "001.2021001000000.nc"
        archive.add(f"{name}.A2020100.1200.{suffix}", b"granule")
    job = tmp_path / path.name
    job.write_text(text.replace("my-bucket", s3.bucket).replace("~", str(tmp_path)))
    summary = az.run(job, dry_run=True)
    if read_job(job).stages[0].last:
        assert "no granules" in summary.warnings[0]
    else:
        assert len(summary.grid.sensors) == text.count("earthdata:")


def test_the_image_is_unprivileged_with_its_own_numba_cache_and_pinned_versions():
    final = DOCKERFILE.rpartition("\nFROM ")[2]
    uid, user = re.search(r"useradd --uid (\d+) --create-home (\w+)", final).groups()
    assert re.findall(r"^USER (.*)", final, re.M) == [uid] != ["0"]
    assert f"NUMBA_CACHE_DIR=/home/{user}/" in final
    assert all(
        re.match(r"python:\d+\.\d+\.\d+-", base) for base in re.findall("FROM (.*)", DOCKERFILE)
    )
    for sources in re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.M):
        assert all((ROOT / source).exists() for source in sources.split())
    lines = (DEPLOY / "requirements.txt").read_text().splitlines()[1:]
    pins = dict(re.fullmatch(r"([a-z0-9-]+)==([\w.]+)", line).groups() for line in lines)
    for requirement in runpy.run_path(str(DEPLOY / "pin.py"))["wanted"]():
        pinned = pins.get(requirement.name.lower().replace("_", "-"))
        assert pinned, f"{requirement} has no pin; run deploy/pin.py"
        assert pinned in requirement.specifier
