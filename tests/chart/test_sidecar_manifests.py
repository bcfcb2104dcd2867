"""The ready manifests of examples/kubernetes."""

import pytest
from rendering import EXAMPLES, SHARD, WORKLOADS, environment_of, pod_of, ready_manifest, template

AGONES_PORTS = {8080, 9357, 9358}

each_workload = pytest.mark.parametrize("kind", WORKLOADS)


@each_workload
def test_a_ready_manifest_is_what_its_template_renders(kind):
    file = f"{kind.lower()}.yaml"
    result = template(SHARD, {}, "--show-only", f"templates/{file}")
    assert (EXAMPLES / file).read_text() == result.stdout, "run `make sidecar-manifests`"


@each_workload
def test_the_sidecar_is_native_and_the_grace_period_leaves_the_game_time_before_it(kind):
    workload = ready_manifest(kind)
    [sidecar] = pod_of(workload)["spec"]["initContainers"]
    assert sidecar["restartPolicy"] == "Always"
    flush = int(environment_of(workload)["SPOTCHECK_SHUTDOWN_TIMEOUT"].removesuffix("s"))
    assert pod_of(workload)["spec"]["terminationGracePeriodSeconds"] >= 30 + flush


@each_workload
def test_a_full_spool_does_not_get_the_game_evicted(kind):
    workload = ready_manifest(kind)
    [limit] = [it["emptyDir"]["sizeLimit"] for it in pod_of(workload)["spec"]["volumes"] if "emptyDir" in it]
    assert int(limit.removesuffix("Mi")) << 20 > 3 * int(environment_of(workload)["SPOTCHECK_SPOOL_BYTES"])


@each_workload
def test_the_game_cannot_read_the_token(kind):
    [game] = pod_of(ready_manifest(kind))["spec"]["containers"]
    assert "volumeMounts" not in game


def test_the_fleet_names_the_games_container_and_leaves_agones_its_ports():
    fleet = ready_manifest("Fleet")
    assert fleet["spec"]["template"]["spec"]["container"] == pod_of(fleet)["spec"]["containers"][0]["name"]
    addresses = [environment_of(fleet)[name] for name in ["SPOTCHECK_LISTEN", "SPOTCHECK_HTTP_LISTEN"]]
    assert not {int(address.rpartition(":")[2]) for address in addresses} & AGONES_PORTS


@pytest.mark.parametrize("port", sorted(AGONES_PORTS))
def test_a_port_of_agones_is_refused(port):
    result = template(SHARD, {"sidecar": {"httpPort": port}})
    assert result.returncode != 0
    assert "sidecar/httpPort" in result.stderr
