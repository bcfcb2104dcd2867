"""The steps of tests/conformance/README.md, carried out by the library."""

import json
from ctypes import POINTER, byref, c_size_t, c_uint32, c_void_p
from pathlib import Path

import binding as c
from binding import RefusedError, array, copy, lend, parse_id

CONFORMANCE = Path(__file__).parents[3] / "tests/conformance"
SUITE = json.loads((CONFORMANCE / "scenarios.json").read_text())
ENDINGS = [None, "clean", "abandoned", "interrupted"]


def to_message(cycle, payload, tag):
    return byref(c.Message(cycle, lend(bytes.fromhex(payload)), array(tag)))


def to_challenge(it):
    ids = parse_id(it["audit_id"]), parse_id(it["session_id"])
    return byref(c.Challenge(*ids, it["from_cycle"], it["to_cycle"]))


class Machine:
    def __init__(self, library, keys=SUITE, flags=0, **parameters):
        self.library, self.call, self.keys, self.flags = library, library.call, keys, flags
        defaults = {"audit_cycle_length": 3, "history": 3, "max_lag": 2, "max_evidence_bytes": 1024}
        self.parameters = defaults | parameters
        self.recorder = self.gate = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.library.free("recorder", self.recorder)
        self.library.free("gate", self.gate)

    def step(self, do, **fields):
        try:
            return getattr(self, do.replace(".", "_"))(**fields)
        except RefusedError as error:
            return error.status

    def grant(self, epoch=0, parameters=None, version=1):
        settings = c.Parameters(**(parameters or self.parameters))
        keys = array(self.keys["server_key"]), array(self.keys["client_key"])
        return byref(c.Grant(parse_id(SUITE["session_id"]), version, epoch, settings, *keys))

    def pass_write(self):
        return self.library.buffer("grant_pass", self.grant()).hex()

    def pass_read(self, **fields):
        try:
            self.call("pass_session", bytes.fromhex(fields["bytes"]), c.Id)
        except RefusedError as error:
            return False if error.status == "invalid_pass" else error.status
        return True

    def parameters_check(self, parameters):
        try:
            self.library.buffer("grant_pass", self.grant(parameters=parameters))
        except RefusedError as error:
            return error.cause.split()[0] if error.status == "invalid_parameters" else error.status
        return None

    def recorder_start(self, **message):
        arguments = bytes.fromhex(self.pass_write()), to_message(**message), c_uint32(self.flags)
        started = self.call("recorder_new", *arguments, c_void_p)
        self.library.free("recorder", self.recorder)
        self.recorder = started
        return "ok"

    def recorder_record(self, diff, state, **message):
        state = None if state is None else byref(lend(bytes.fromhex(state)))
        arguments = to_message(**message), bytes.fromhex(diff), state
        it = self.call("recorder_record", self.recorder, *arguments, c.Commitment)
        state_tag = bytes(it.state_tag).hex() if it.has_state_tag else None
        return {"cycle": it.cycle, "diff_tag": bytes(it.diff_tag).hex(), "state_tag": state_tag}

    def recorder_acknowledge(self, committed):
        self.call("recorder_acknowledge", self.recorder, committed)
        packet, count = self.call("recorder_unacknowledged", self.recorder, c.Commitment * 64, 64, c_size_t)
        return [it.cycle for it in packet[: count.value]]

    def recorder_answer(self, challenge):
        return self.cut(self.call("recorder_answer", self.recorder, to_challenge(challenge), c_void_p))

    def recorder_save(self):
        return self.library.buffer("recorder_save", self.recorder).hex()

    def owed_answer(self, challenge, file):
        key = array(self.keys["client_key"])
        return self.cut(self.call("answer_owed", to_challenge(challenge), key, bytes.fromhex(file), c_void_p))

    def cut(self, answer):
        start, count = self.call("answer_chunks", answer, 1024, POINTER(c.Chunk), c_size_t)
        lent = start[: count.value]
        evidence = b"".join(copy(it.data) for it in lent).hex()
        chunks = [
            {
                "offset": it.offset,
                "total": it.total,
                "digest": bytes(it.digest).hex(),
                "tag": bytes(it.tag).hex(),
            }
            for it in lent
        ]
        self.library.free("answer", answer)
        return {"evidence": evidence, "chunks": chunks}

    def adopt(self, gate):
        self.library.free("gate", self.gate)
        self.gate = gate

    def gate_open(self, payload):
        first, gate = self.call("gate_open", self.grant(), bytes.fromhex(payload), c.Message, c_void_p)
        self.adopt(gate)
        return {"cycle": first.cycle, "tag": bytes(first.tag).hex()}

    def gate_serve(self, payload):
        message = self.call("gate_serve", self.gate, bytes.fromhex(payload), c.Message)
        return {"cycle": message.cycle, "tag": bytes(message.tag).hex()}

    def gate_accept(self, cycle, diff_tag, state_tag):
        commitment = c.Commitment(
            cycle, array(diff_tag), array(state_tag or "00" * 16), state_tag is not None
        )
        self.call("gate_accept", self.gate, byref(commitment))
        return "ok"

    def gate_take_run(self):
        run = self.call("gate_take_run", self.gate, c.Run)
        if not run.diff_tags.size:
            return None
        tags = [{"cycle": it.cycle, "tag": bytes(it.tag).hex()} for it in run.state_tags[: run.count]]
        return {"first_cycle": run.first_cycle, "diff_tags": copy(run.diff_tags).hex(), "state_tags": tags}

    def gate_deliver(self, challenge):
        it = self.call("gate_deliver", self.gate, to_challenge(challenge), c.Delivery)
        return {
            "from_cycle": None if it.is_too_late else it.challenge.from_cycle,
            "next_cycle": it.next_cycle,
        }

    def gate_hand_off(self):
        return {"handoff": self.library.buffer("gate_hand_off", self.gate).hex(), "run": self.gate_take_run()}

    def gate_resume(self, handoff, epoch):
        self.adopt(self.call("gate_resume", self.grant(epoch), bytes.fromhex(handoff), c_void_p))
        return "ok"

    def gate_close(self, ending):
        it = self.call("gate_close", self.gate, c_uint32(ENDINGS.index(ending)), c.Closing)
        counters = {
            name: getattr(it.counters, name) for name in ("epoch", "served", "committed", "last_state_tag")
        }
        return {"ending": ENDINGS[it.ending], **counters, "run": self.gate_take_run()}
