"""The binary, started as the manifests start it. kubelet.py says what is substituted."""

import contextlib
import json
import os
import re
import socket
import subprocess
import uuid

import grpc
import pytest
from kubelet import PATIENCE_SECONDS, SPOTCHECK, free_ports
from rendering import (
    CHART,
    SHARD,
    WORKLOADS,
    container_of,
    environment_of,
    every,
    objects,
    one,
    render,
    rendered,
    template,
    value_file,
)

from spotcheck.v1.shard_service_pb2 import OpenSessionRequest, Run, SubmitCommitmentsRequest
from spotcheck.v1.shard_service_pb2_grpc import ShardServiceStub

RUN_SETS = ["plain", "full", "browser"]


class Release:
    """A value set on loopback and free ports."""

    def __init__(self, kubelet, name, certificates, **values):
        self.kubelet, self.has_tls, self.certificates = kubelet, name == "full", certificates
        ports = dict(zip(["trusted", "player", "http"], free_ports(3), strict=True))
        self.url = f"{'https' if self.has_tls else 'http'}://127.0.0.1:{ports['trusted']}"
        self.objects = render(
            name, listenAddress="127.0.0.1", ports=ports, apply={"server": self.url}, **values
        )

    def run_hooks(self, event):
        for job in every(self.objects, "Job"):
            if event in job["metadata"]["annotations"]["helm.sh/hook"].split(","):
                self.kubelet.complete(job)

    def roll_out(self, action):
        """In the order of `helm install --wait` and `helm upgrade --wait`."""
        self.run_hooks(f"pre-{action}")
        self.kubelet.config_maps = {
            it["metadata"]["name"]: it["data"] for it in every(self.objects, "ConfigMap")
        }
        replica = self.kubelet.start(one(self.objects, "Deployment"))
        replica.wait_for()
        self.run_hooks(f"post-{action}")
        return replica

    def shard_token(self):
        token = self.kubelet.secrets["spotcheck"]["admin-token"].strip()
        flags = ["--ca=ca.crt", "--client-cert=client.crt", "--client-key=client.key"] if self.has_tls else []
        return subprocess.check_output(
            [SPOTCHECK, "tokens", "create", "shards", "--role=shard", "--game=tunnel", *flags],
            env={"SPOTCHECK_SERVER": self.url, "SPOTCHECK_TOKEN": token},
            cwd=self.certificates,
            text=True,
            timeout=PATIENCE_SECONDS,
        )


def start_sidecar(kubelet, kind, **values):
    port, http_port = free_ports(2)
    values |= {"httpAddress": "127.0.0.1", "port": port, "httpPort": http_port}
    sidecar = kubelet.start(one(objects(template(SHARD, {"sidecar": values})), kind))
    sidecar.wait_for()
    return sidecar


@contextlib.contextmanager
def shard_service(sidecar):
    """As the game's container finds it, at the address in its environment."""
    [address] = [variable["value"] for variable in sidecar.spec["containers"][0]["env"]]
    with grpc.insecure_channel(address.removeprefix("http://"), [("grpc.enable_http_proxy", 0)]) as channel:
        yield ShardServiceStub(channel)


def open_session(sidecar):
    with shard_service(sidecar) as service:
        request = OpenSessionRequest(
            game="tunnel", ruleset="v1", player_id="ada", shard_id="one", request_id=str(uuid.uuid4())
        )
        return service.OpenSession(request, timeout=PATIENCE_SECONDS).grant


@pytest.mark.parametrize(("name", "kind", "cycles"), [("plain", "Deployment", 200), ("full", "Fleet", 100)])
def test_a_shard_opens_a_session_through_its_sidecar_after_an_install(
    kubelet, certificates, name, kind, cycles
):
    release = Release(kubelet, name, certificates)
    replica = release.roll_out("install")
    kubelet.secrets["spotcheck-shard"] = {"token": release.shard_token()}
    tls = {"caSecretName": "authority", "clientSecretName": "client-tls"} if release.has_tls else {}
    sidecar = start_sidecar(kubelet, kind, upstream=release.url, **tls)

    assert open_session(sidecar).parameters.audit_cycle_length == cycles

    sidecar.terminate()
    replica.terminate()


def test_commitments_do_not_wait_for_a_last_flush_that_the_grace_period_may_not_allow(kubelet, certificates):
    release = Release(kubelet, "plain", certificates)
    replica = release.roll_out("install")
    kubelet.secrets["spotcheck-shard"] = {"token": release.shard_token()}
    sidecar = start_sidecar(kubelet, "Fleet", upstream=release.url)
    session = open_session(sidecar).session_id
    with shard_service(sidecar) as service:
        run = Run(session_id=session, first_cycle=1, diff_tags=bytes(16 * 30))
        service.SubmitCommitments(SubmitCommitmentsRequest(runs=[run]), timeout=PATIENCE_SECONDS)

    replica.wait_until(
        lambda: re.search(
            r"^spotcheck_commitments_total\S* 30$", replica.get("/metrics", "http")[1], re.MULTILINE
        )
    )


def test_the_hooks_can_run_again_for_an_upgrade(kubelet, certificates):
    Release(kubelet, "plain", certificates).roll_out("install").terminate()
    upgrade = Release(kubelet, "full", certificates)
    replica = upgrade.roll_out("upgrade")

    [endpoint] = one(upgrade.objects, "ServiceMonitor")["spec"]["endpoints"]
    status, metrics = replica.get(endpoint["path"], endpoint["port"], endpoint["scheme"].upper())
    assert status == 200
    assert "spotcheck_" in metrics
    *_, apply, finish = kubelet.pods
    assert "four.rooms" in apply.log()
    assert "schema version" in finish.log()


def test_an_upgrade_is_finished_after_the_rollout_unless_that_is_turned_off(kubelet, certificates):
    release = Release(kubelet, "plain", certificates, retention={"commitments": "needed"})
    job = one(release.objects, "Job", "-finish")
    assert job["metadata"]["annotations"]["helm.sh/hook"] == "post-install,post-upgrade"
    assert container_of(job)["args"] == ["migrate", "--finish", "--wait=3600s"]
    assert "as long as an audit can need them" in release.roll_out("upgrade").log()

    jobs = every(render("plain", migration={"finish": False}), "Job")
    assert {container_of(it)["name"] for it in jobs} == {"migrate", "apply"}


def test_a_replica_is_alive_but_not_ready_until_the_migration_has_run(kubelet, certificates):
    """Which is why a migration after the install would deadlock --wait."""
    release = Release(kubelet, "plain", certificates)
    replica = kubelet.start(one(release.objects, "Deployment"))
    replica.wait_for("startupProbe", "livenessProbe")
    assert not replica.passes("readinessProbe")

    release.run_hooks("pre-install")
    replica.wait_for("readinessProbe")


@pytest.mark.parametrize("kind", WORKLOADS)
def test_the_sidecar_passes_its_probes_without_an_upstream(kubelet, kind):
    kubelet.secrets["spotcheck-shard"] = {"token": "a" * 64}
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        sidecar = start_sidecar(kubelet, kind, upstream=f"http://127.0.0.1:{refusing.getsockname()[1]}")
        with pytest.raises(grpc.RpcError) as refusal:
            open_session(sidecar)
        assert refusal.value.code() == grpc.StatusCode.UNAVAILABLE

        sidecar.wait_for()
        sidecar.terminate()
    assert list((sidecar.root / "var/spool/spotcheck").iterdir()), "the spool is not on its volume"


def test_the_binary_knows_every_variable_that_it_is_given():
    """It would ignore a misspelt one."""
    workloads = [it for name in RUN_SETS for it in rendered(name) if it["kind"] in ["Deployment", "Job"]]
    workloads += objects(template(SHARD, {"sidecar": {"caSecretName": "a", "clientSecretName": "b"}}))
    for workload in workloads:
        manual = subprocess.check_output([SPOTCHECK, container_of(workload)["args"][0], "--help"], text=True)
        given = {name for name in environment_of(workload) if name.startswith("SPOTCHECK")}
        assert given <= set(re.findall(r"\[env: (\w+)", manual))


def test_the_binary_reads_the_games_as_the_values_have_them(tmp_path):
    (tmp_path / "webhooks").mkdir()
    (tmp_path / "webhooks/backend").write_text(f"whsec_{'a' * 32}")
    (tmp_path / "webhooks/discord").write_text("http://127.0.0.1:50054/a")
    file = tmp_path / "games.toml"
    file.write_text(one(rendered("full"), "ConfigMap", "-games")["data"]["games.toml"])

    rooms, tunnel = json.loads(subprocess.check_output([SPOTCHECK, "apply", "--dry-run", "--json", file]))[
        "games"
    ]

    assert (rooms["name"], rooms["policy"]["coverage"]) == ("four.rooms", 0)
    assert rooms["rulesets"][0]["build"] == 'rooms "1.2" <\\é>'
    heavy = rooms["rulesets"][1]
    assert (heavy["resumable"], int(heavy["fuel_per_cycle"])) == (False, 10**12)
    assert int(tunnel["policy"]["evidence_budget"]) == 1 << 50
    assert tunnel["policy"]["coverage_floor"] == 1e-7
    assert [it["host"] for it in tunnel["webhooks"]] == ["127.0.0.1:50053", "127.0.0.1:50054"]


def test_a_period_with_a_bare_m_still_starts_and_both_helm_and_the_replica_explain_it(kubelet, certificates):
    retention = {"commitments": "90min", "passedAudits": "2months", "evidence": "6m"}
    release = Release(kubelet, "plain", certificates, retention=retention)
    log = release.roll_out("install").log()
    assert re.findall(r"(keep-[a-z-]+) is \w+, so", log) == ["keep-evidence"]

    install = [os.environ["HELM"], "install", "a", CHART, "--dry-run=client", "--values", value_file("plain")]
    notes = subprocess.check_output([*install, f"--set-json=retention={json.dumps(retention)}"], text=True)
    assert re.findall(r"WARNING: (\S+) is 6m, so nothing is deleted", notes) == ["retention.evidence"]
    assert notes.count("WARNING") == 1
