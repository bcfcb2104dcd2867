"""What the chart renders."""

import json
import re
import subprocess
import sys
import tomllib

import pytest
import yaml
from rendering import (
    CHART,
    ROOT,
    VALUE_SETS,
    WORKLOADS,
    container_of,
    environment_of,
    every,
    objects,
    one,
    pod_of,
    ready_manifest,
    render,
    rendered,
    selects,
    template,
    value_file,
)

# kubernetes-validate has no schemas for these, and passes them with a warning.
CUSTOM_KINDS = {"ServiceMonitor", "PodMonitor", "PrometheusRule"}


def validate(found, *versions):
    flags = [f"--kubernetes-version={version}" for version in versions]
    command = [sys.executable, "-m", "kubernetes_validate", "--strict", *flags, "-"]
    return subprocess.run(command, input=yaml.safe_dump_all(found), capture_output=True, text=True)


def leaves(values, path=()):
    if not (isinstance(values, dict) and values):
        return {path: values}
    return {at: leaf for key, value in values.items() for at, leaf in leaves(value, (*path, key)).items()}


def workloads(name):
    return [it for it in rendered(name) if it["kind"] in ["Deployment", "Job"]]


@pytest.mark.parametrize("version", ["1.30", "1.37"])
def test_kubernetes_accepts_every_value_set_and_the_ready_manifests(version):
    found = [it for name in VALUE_SETS for it in rendered(name) if it["kind"] not in CUSTOM_KINDS]
    fleet = {"apiVersion": "v1", "kind": "PodTemplate", "metadata": {"name": "fleet"}}
    found += [ready_manifest("Deployment"), fleet | {"template": pod_of(ready_manifest("Fleet"))}]

    result = validate(found, version)

    assert result.returncode == 0, result.stdout
    assert result.stdout.count(" passed ") == len(found), result.stdout


def test_kubernetes_accepts_the_values_that_the_manual_shows():
    examples = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/kubernetes.md").read_text(), re.DOTALL)
    found = [it for example in examples for it in render("minimal", **yaml.safe_load(example))]

    result = validate([it for it in found if it["kind"] not in CUSTOM_KINDS])

    assert result.returncode == 0, result.stdout
    assert {"ConfigMap", "NetworkPolicy", "PodMonitor"} <= {it["kind"] for it in found}


def test_the_validator_notices_a_misspelt_field():
    result = validate([one(render("minimal", tolerations=[{"kye": "a"}]), "Deployment")])
    assert result.returncode == 1
    assert "kye" in result.stdout


def test_the_value_sets_turn_everything_on():
    defaults = leaves(yaml.safe_load((CHART / "values.yaml").read_text()))
    sets = [leaves(yaml.safe_load(value_file(name).read_text())) for name in VALUE_SETS]
    on = {
        path[:end] for values in sets for path, leaf in values.items() if leaf for end in range(len(path) + 1)
    }
    assert {path for path, leaf in defaults.items() if not leaf} - on == set()
    assert {it["kind"] for it in rendered("full")} == CUSTOM_KINDS | {
        "ConfigMap",
        "Deployment",
        "HorizontalPodAutoscaler",
        "Job",
        "NetworkPolicy",
        "PodDisruptionBudget",
        "Service",
    }


@pytest.mark.parametrize("name", ["plain", "full"])
def test_the_migration_comes_first_and_needs_nothing_that_the_release_makes(name):
    job = one(rendered(name), "Job", "-migrate")
    assert job["metadata"]["annotations"]["helm.sh/hook"] == "pre-install,pre-upgrade"
    assert all("secret" in volume for volume in pod_of(job)["spec"]["volumes"])
    assert not every(rendered(name), "Secret") + every(rendered(name), "ServiceAccount")


def test_each_pod_gets_only_its_own_secrets():
    def keys(workload):
        secrets = [volume["secret"] for volume in pod_of(workload)["spec"]["volumes"] if "secret" in volume]
        whole = {f"all of {it['secretName']}" for it in secrets if "items" not in it}
        return whole | {item["key"] for it in secrets for item in it.get("items", [])} - {
            "ca.crt",
            "tls.crt",
            "tls.key",
        }

    assert keys(one(rendered("full"), "Deployment")) == {"pooled", "master-key", "admin-token"}
    assert keys(one(rendered("full"), "Job", "-migrate")) == {"direct"}
    assert keys(one(rendered("full"), "Job", "-apply")) == {"token", "all of webhooks"}


def test_certificates_are_mounted_so_that_the_kubelet_renews_them():
    assert not any(
        "subPath" in it for it in container_of(one(rendered("full"), "Deployment"))["volumeMounts"]
    )


@pytest.mark.parametrize("name", VALUE_SETS)
def test_every_pod_is_unprivileged_and_runs_as_the_images_user(name):
    for workload in workloads(name):
        user, container = (
            pod_of(workload)["spec"]["securityContext"],
            container_of(workload)["securityContext"],
        )
        assert user["runAsNonRoot"]
        assert f"\nUSER {user['runAsUser']}:{user['runAsGroup']}\n" in (ROOT / "Dockerfile").read_text()
        assert container["readOnlyRootFilesystem"]
        assert not container["allowPrivilegeEscalation"]


def test_the_chart_and_the_dockerfile_follow_the_crates_versions():
    crate = tomllib.loads((ROOT / "Cargo.toml").read_text())["package"]
    assert container_of(one(rendered("minimal"), "Deployment"))["image"] == f"spotcheck:{crate['version']}"
    assert f"FROM rust:{crate['rust-version']}-" in (ROOT / "Dockerfile").read_text()


def test_the_services_and_policies_select_the_replicas_and_not_the_jobs():
    found = rendered("full")
    selectors = [service["spec"]["selector"] for service in every(found, "Service")]
    selectors.append(one(found, "PodDisruptionBudget")["spec"]["selector"]["matchLabels"])
    selectors.append(one(found, "NetworkPolicy")["spec"]["podSelector"]["matchLabels"])
    for labels in selectors:
        assert [it["kind"] for it in workloads("full") if selects(labels, pod_of(it))] == ["Deployment"]


def test_the_players_service_has_their_port_alone_and_keeps_their_addresses():
    spec = one(rendered("full"), "Service", "-player")["spec"]
    assert spec["ports"] == [{"name": "player", "port": 443, "targetPort": "player"}]
    assert spec["externalTrafficPolicy"] == "Local"
    # The API server refuses it on a ClusterIP.
    assert "externalTrafficPolicy" not in one(rendered("minimal"), "Service", "-player")["spec"]


def test_the_job_and_the_ready_manifests_call_the_trusted_service():
    def address(name):
        [service] = [
            it for it in every(rendered(name), "Service") if it["spec"]["ports"][0]["name"] == "trusted"
        ]
        return f"{service['metadata']['name']}.spotcheck.svc:{service['spec']['ports'][0]['port']}"

    assert (
        environment_of(one(rendered("full"), "Job", "-apply"))["SPOTCHECK_SERVER"]
        == f"https://{address('full')}"
    )
    for kind in WORKLOADS:
        assert environment_of(ready_manifest(kind))["SPOTCHECK_UPSTREAM"] == f"http://{address('minimal')}"


def test_the_network_policy_lets_in_the_job_and_the_sidecars():
    rules = one(rendered("full"), "NetworkPolicy")["spec"]["ingress"]
    [peers] = [rule["from"] for rule in rules if rule["ports"][0]["port"] == 7470]
    for caller in [one(rendered("full"), "Job", "-apply"), *map(ready_manifest, WORKLOADS)]:
        assert any(selects(peer["podSelector"]["matchLabels"], pod_of(caller)) for peer in peers)


def test_a_port_with_no_peers_is_closed_and_not_open_to_all():
    policy = {"enabled": True, "trustedFrom": [], "playerFrom": [], "httpFrom": []}
    spec = one(render("minimal", networkPolicy=policy), "NetworkPolicy")["spec"]
    [rule] = spec["ingress"]
    assert (rule["ports"][0]["port"], len(rule["from"]), spec["policyTypes"]) == (7470, 1, ["Ingress"])


def test_the_monitors_find_their_ports():
    found = rendered("full")
    spec = one(found, "ServiceMonitor")["spec"]
    [service] = [it for it in every(found, "Service") if selects(spec["selector"]["matchLabels"], it)]
    assert spec["endpoints"][0]["port"] == service["spec"]["ports"][0]["name"] == "http"

    spec = one(found, "PodMonitor")["spec"]
    for shard in map(ready_manifest, WORKLOADS):
        assert selects(spec["selector"]["matchLabels"], pod_of(shard))
        assert spec["podMetricsEndpoints"][0]["port"] == container_of(shard)["ports"][0]["name"]


def test_the_dashboard_and_the_alerts_are_included_as_they_are():
    dashboard = one(rendered("full"), "ConfigMap", "-dashboard")["data"]["spotcheck.json"]
    assert dashboard == (CHART / "files/dashboard.json").read_text()
    assert json.loads(dashboard)["panels"]
    assert one(rendered("full"), "PrometheusRule")["spec"] == yaml.safe_load(
        (CHART / "files/alerts.yaml").read_text()
    )


def test_an_upgrade_leaves_the_number_of_replicas_to_the_autoscaler():
    deployment = one(rendered("full"), "Deployment")
    target = one(rendered("full"), "HorizontalPodAutoscaler")["spec"]["scaleTargetRef"]
    assert target["name"] == deployment["metadata"]["name"]
    assert "replicas" not in deployment["spec"]


def test_the_grace_period_covers_the_sleep_and_the_shutdown():
    deployment = one(rendered("full"), "Deployment")
    assert container_of(deployment)["lifecycle"]["preStop"] == {"sleep": {"seconds": 10}}
    assert environment_of(deployment)["SPOTCHECK_SHUTDOWN_TIMEOUT"] == "30s"
    assert pod_of(deployment)["spec"]["terminationGracePeriodSeconds"] > 10 + 30 + 2


def test_origins_and_an_ipv6_address_are_written_as_the_flags_take_them():
    environment = environment_of(one(rendered("browser"), "Deployment"))
    assert environment["SPOTCHECK_ALLOWED_ORIGINS"] == "https://play.example.com,http://localhost:5173"
    assert environment["SPOTCHECK_PLAYER_LISTEN"] == "[::]:7471"


@pytest.mark.parametrize("name", ["full", "browser"])
def test_the_games_file_says_what_the_values_say_with_the_same_types(name):
    written = tomllib.loads(one(rendered(name), "ConfigMap", "-games")["data"]["games.toml"])["games"]
    given = yaml.safe_load(value_file(name).read_text())["games"]
    assert json.dumps(written, sort_keys=True) == json.dumps(given, sort_keys=True)


def test_the_longest_release_name_gives_distinct_names_that_fit():
    found = objects(
        template(CHART, {"fullnameOverride": ""}, "--values", value_file("full"), release="r" * 53)
    )
    names = [(it["kind"], it["metadata"]["name"]) for it in found]
    assert len(set(names)) == len(names)
    assert max(len(name) for _, name in names) <= 63
