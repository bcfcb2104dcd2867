// The suite in conformance/, which every SDK runs.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import { Ending, Gate, Handoff, OwedChallenge, Parameters, Pass, Recorder, SpotcheckError } from "@spotcheck/sdk";

// The package does not export bare tags, and the vectors have cycles that no session reaches.
const { Tagger } = await import(new URL("tag.js", import.meta.resolve("@spotcheck/sdk")));

const read = (name) => JSON.parse(readFileSync(new URL(`../conformance/${name}.json`, import.meta.url), "utf8"));
const bytes = (text) => Buffer.from(text, "hex");
const hex = (value) => (value ? Buffer.from(value).toString("hex") : null);
const [vectors, suite] = ["vectors", "scenarios"].map(read);

test("message, diff and state tags match the vectors", () => {
  const [server, client] = [vectors.server_key, vectors.client_key].map((key) => new Tagger(bytes(key)));
  assert.ok(vectors.cycles.length > 0);
  for (const it of vectors.cycles) {
    const cycle = BigInt(it.cycle);
    const tag = server.message(cycle, bytes(it.payload));
    assert.equal(hex(tag), it.message_tag);
    if (cycle === 0n) continue;
    assert.equal(hex(client.diff(cycle, tag, bytes(it.diff))), it.diff_tag);
    assert.equal(hex(client.state(cycle, tag, bytes(it.state))), it.state_tag);
  }
});

test("chunk tags match the vectors", () => {
  const { audit_id, total, digest, chunks } = vectors.evidence;
  const client = new Tagger(bytes(vectors.client_key));
  assert.ok(chunks.length > 0);
  for (const { offset, data, tag } of chunks) {
    assert.equal(hex(client.chunk(bytes(audit_id), BigInt(offset), BigInt(total), bytes(digest), bytes(data))), tag);
  }
});

test("the default window matches the vectors", () => {
  assert.ok(vectors.default_window.length > 0);
  for (const { audit_cycle_length, cycle, from } of vectors.default_window) {
    const parameters = new Parameters(
      settings({ audit_cycle_length, history: 3, max_lag: 1, max_evidence_bytes: 1024 }),
    );
    assert.equal(parameters.defaultFrom(BigInt(cycle)), BigInt(from));
  }
});

assert.equal(suite.version, 1);
assert.ok(suite.scenarios.length > 0);
for (const { name, parameters, steps } of suite.scenarios) {
  test(name, () => {
    const act = actions(parameters);
    for (const [index, step] of steps.entries()) {
      assert.deepEqual({ index, do: step.do, gives: act[step.do](step) }, { index, do: step.do, gives: step.expect });
    }
  });
}

function actions(parameters) {
  const grant = {
    sessionId: suite.session_id,
    protocolVersion: 1,
    epoch: 0,
    parameters: settings(parameters),
    serverKey: bytes(suite.server_key),
    clientKey: bytes(suite.client_key),
  };
  let recorder, gate;
  return {
    "recorder.start": (it) => attempt(() => void (recorder = new Recorder(new Pass(grant), message(it)))),
    "recorder.record": (it) =>
      attempt(() => {
        const { cycle, diffTag, stateTag } = recorder.record(message(it), bytes(it.diff), () => bytes(it.state));
        return { cycle: Number(cycle), diff_tag: hex(diffTag), state_tag: hex(stateTag) };
      }),
    "recorder.acknowledge"(it) {
      recorder.acknowledge(BigInt(it.committed));
      return recorder.unacknowledged().map(({ cycle }) => Number(cycle));
    },
    "recorder.answer": (it) => showAnswer(recorder.answer(challenge(it))),
    "recorder.save": () => hex(recorder.history.toBytes()),
    "owed.answer": (it) =>
      showAnswer(new OwedChallenge({ challenge: challenge(it), clientKey: grant.clientKey }).answer(bytes(it.file))),
    "gate.open"(it) {
      const opened = Gate.open(grant, bytes(it.payload));
      gate = opened.gate;
      return showMessage(opened.message);
    },
    "gate.serve": (it) => showMessage(gate.serve(bytes(it.payload))),
    "gate.accept": (it) =>
      gate.accept({
        cycle: BigInt(it.cycle),
        diffTag: bytes(it.diff_tag),
        stateTag: it.state_tag && bytes(it.state_tag),
      }),
    "gate.take_run": () => showRun(gate.takeRun()),
    "gate.deliver"(it) {
      const delivery = gate.deliver(challenge(it));
      const from_cycle = delivery.challenge ? Number(delivery.challenge.fromCycle) : null;
      return { from_cycle, next_cycle: Number(delivery.acknowledgement.nextCycle) };
    },
    "gate.hand_off"() {
      const { handoff, run } = gate.handOff();
      return { handoff: hex(handoff.toBytes()), run: showRun(run) };
    },
    "gate.resume": (it) =>
      attempt(() => void (gate = Gate.resume({ ...grant, epoch: it.epoch }, Handoff.fromBytes(bytes(it.handoff))))),
    "gate.close"(it) {
      const { closed, run } = gate.close(Ending[it.ending.toUpperCase()]);
      const { epoch, served, committed, lastStateTag } = closed.counters;
      gate = closed;
      return {
        ending: Ending[closed.ending].toLowerCase(),
        epoch,
        served: Number(served),
        committed: Number(committed),
        last_state_tag: Number(lastStateTag),
        run: showRun(run),
      };
    },
    "pass.write": () => hex(new Pass(grant).toBytes()),
    "pass.read": (it) => attempt(() => void Pass.fromBytes(bytes(it.bytes))) === "ok",
    "parameters.check"(it) {
      const result = attempt(() => void new Parameters(settings(it.parameters)));
      return result === "ok" ? null : result;
    },
  };
}

/** The action's result, "ok" if it has none, or what the SDK says is wrong. */
function attempt(action) {
  try {
    return action() ?? "ok";
  } catch (error) {
    if (!(error instanceof SpotcheckError)) throw error;
    return error.field ?? error.code;
  }
}

function settings({ audit_cycle_length, history, max_lag, max_evidence_bytes }) {
  return {
    auditCycleLength: audit_cycle_length,
    history,
    maxLag: max_lag,
    maxEvidenceBytes: BigInt(max_evidence_bytes),
  };
}

function message({ cycle, payload, tag }) {
  return { cycle: BigInt(cycle), payload: bytes(payload), tag: bytes(tag) };
}

function challenge({ challenge: it }) {
  return {
    auditId: it.audit_id,
    sessionId: it.session_id,
    fromCycle: BigInt(it.from_cycle),
    toCycle: BigInt(it.to_cycle),
  };
}

function showMessage(served) {
  return served ? { cycle: Number(served.cycle), tag: hex(served.tag) } : "stalled";
}

function showRun(run) {
  if (!run) return null;
  const state_tags = run.stateTags.map(({ cycle, tag }) => ({ cycle: Number(cycle), tag: hex(tag) }));
  return { first_cycle: Number(run.firstCycle), diff_tags: hex(run.diffTags), state_tags };
}

function showAnswer(answer) {
  const chunks = [...answer.chunks(1024)];
  assert.equal(hex(Buffer.concat(chunks.map(({ data }) => data))), hex(answer.evidence));
  return {
    evidence: hex(answer.evidence),
    chunks: chunks.map((it) => ({
      offset: Number(it.offset),
      total: Number(it.total),
      digest: hex(it.digest),
      tag: hex(it.tag),
    })),
  };
}
