"""Carries the example's calls from its pipes to the service. example/service.c is the other end."""

import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path
from uuid import uuid4

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

PROTO = Path(__file__).parents[3] / "proto"
PATIENCE_SECONDS = 90


class Service(ExitStack):
    def __init__(self, addresses, folder):
        super().__init__()
        protoc = [sys.executable, "-m", "grpc_tools.protoc", f"-I{PROTO}", "--include_imports"]
        subprocess.run([*protoc, f"-o{folder}/api", *PROTO.rglob("*.proto")], check=True)
        self.pool = descriptor_pool.DescriptorPool()
        for file in descriptor_pb2.FileDescriptorSet.FromString((folder / "api").read_bytes()).file:
            self.pool.Add(file)
        # gRPC would send even loopback calls to a proxy that the environment names.
        self.trusted, self.public = (
            self.enter_context(grpc.insecure_channel(addresses[port], [("grpc.enable_http_proxy", 0)]))
            for port in ("listen", "player_listen")
        )

    def call(self, path, **fields):
        method = self.pool.FindMethodByName(f"spotcheck.v1.{path.replace('/', '.')}")
        request, reply = map(message_factory.GetMessageClass, (method.input_type, method.output_type))
        channel = self.public if path.startswith("EvidenceService") else self.trusted
        stub = channel.unary_unary(f"/spotcheck.v1.{path}", request.SerializeToString, reply.FromString)
        return stub(request(**fields), timeout=PATIENCE_SECONDS)

    def name(self, enum, number):
        value = self.pool.FindEnumTypeByName(f"spotcheck.v1.{enum}").values_by_number[number]
        return value.name.split("_", 1)[1]


class Carrier:
    """One run of the game. Each method after `run` carries one call, and returns the reply's words."""

    def __init__(self, service, player):
        self.service, self.player = service, player
        self.shard, self.cursor = str(uuid4()), ""
        self.session, self.owed = None, []

    def run(self, command):
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as game:
            watchdog = threading.Timer(PATIENCE_SECONDS, game.kill)
            watchdog.start()
            try:
                for line in game.stdout:
                    name, *words = line.split()
                    print("ok", *getattr(self, name)(*words), file=game.stdin, flush=True)
                assert game.wait() == 0
            finally:
                watchdog.cancel()
        return self.session

    def open_session(self):
        fields = {"game": "tunnel", "ruleset": "c", "player_id": self.player, "shard_id": self.shard}
        grant = self.service.call("ShardService/OpenSession", **fields).grant
        self.session, self.owed = grant.session_id, list(grant.owed)
        return grant_words(grant)

    def next_owed(self):
        if not self.owed:
            return [0]
        owed = self.owed.pop()
        return [*challenge_words([owed.challenge]), owed.client_key.hex()]

    def take_over_session(self, *words):
        self.shard, self.cursor = str(uuid4()), ""
        fields = {"counters": counters(*words), "shard_id": self.shard, "request_id": str(uuid4())}
        return grant_words(self.service.call("ShardService/TakeOverSession", **fields).grant)

    def submit(self, session, first_cycle, diff_tags, *words):
        pairs = zip(words[::2], words[1::2], strict=True)
        run = {
            "session_id": session,
            "first_cycle": int(first_cycle),
            "diff_tags": bytes.fromhex(diff_tags),
            "state_tags": [{"cycle": int(cycle), "tag": bytes.fromhex(tag)} for cycle, tag in pairs],
        }
        assert not self.service.call("ShardService/SubmitCommitments", runs=[run]).refusals
        return []

    def watch(self):
        news = self.service.call(
            "ShardService/WatchShard", game="tunnel", shard_id=self.shard, cursor=self.cursor
        )
        self.cursor = news.cursor
        return challenge_words(news.challenges)

    def close_session(self, ending, *words):
        reply = self.service.call("ShardService/CloseSession", counters=counters(*words), ending=int(ending))
        return challenge_words(reply.challenges)

    def acknowledge(self, audit, next_cycle):
        batch = [{"audit_id": audit, "next_cycle": int(next_cycle)}]
        assert not self.service.call("ShardService/AcknowledgeChallenges", acknowledgements=batch).refusals
        return []

    def upload(self, audit, offset, total, *words):
        chunk = dict(zip(("digest", "data", "tag"), map(bytes.fromhex, words), strict=True))
        chunk |= {"audit_id": audit, "offset": int(offset), "total": int(total)}
        self.service.call("EvidenceService/UploadEvidence", chunk=chunk)
        return []


def counters(session, *words):
    names = ("epoch", "served", "committed", "last_state_tag")
    return {"session_id": session, **dict(zip(names, map(int, words), strict=True))}


def grant_words(grant):
    it = grant.parameters
    parameters = [it.audit_cycle_length, it.history, it.max_lag, it.max_evidence_bytes]
    keys = [grant.server_key.hex(), grant.client_key.hex()]
    return [grant.session_id, grant.protocol_version, grant.epoch, *parameters, *keys]


def challenge_words(challenges):
    each = ((it.audit_id, it.session_id, it.from_cycle, it.to_cycle) for it in challenges)
    return [len(challenges), *(word for words in each for word in words)]
