// What JavaScript allows and Rust's types do not, and when calls are retried.

import assert from "node:assert/strict";
import { randomBytes, randomUUID } from "node:crypto";
import { test } from "node:test";

import { Code, ConnectError } from "@connectrpc/connect";
import { Ending, Gate, History, Pass, Recorder, retry, Uploader } from "@spotcheck/sdk";

const ONE = Uint8Array.of(1);
const grant = {
  sessionId: randomUUID(),
  protocolVersion: 1,
  epoch: 0,
  parameters: { auditCycleLength: 2, history: 3, maxLag: 2, maxEvidenceBytes: 1024n },
  serverKey: randomBytes(32),
  clientKey: randomBytes(32),
};

function open() {
  const { gate, message } = Gate.open(grant, ONE);
  return { gate, recorder: new Recorder(new Pass(grant), message) };
}

test("a gate takes nothing malformed from a player", () => {
  const { gate } = open();
  gate.serve(ONE);
  const good = { cycle: 1n, diffTag: randomBytes(16) };
  const changes = [{ cycle: 1 }, { diffTag: randomBytes(15) }, { diffTag: "0123456789abcdef" }, { stateTag: ONE }];
  for (const bad of [null, undefined, "text", ...changes.map((it) => ({ ...good, ...it }))]) {
    assert.equal(gate.accept(bad), "malformed");
  }
  assert.equal(gate.accept(good), "ok");
});

test("a stopped gate serves nothing, and its handoff works once", () => {
  const { gate } = open();
  const { handoff } = gate.handOff();
  assert.throws(() => gate.serve(ONE), { code: "gate_stopped" });
  assert.throws(() => gate.close(Ending.CLEAN), { code: "gate_stopped" });
  assert.equal(Gate.resume({ ...grant, epoch: 1 }, handoff).serve(ONE).cycle, 1n);
  assert.throws(() => Gate.resume({ ...grant, epoch: 1 }, handoff), /has been used/);
});

test("a gate whose runs are never taken keeps a bounded number", () => {
  const { gate } = open();
  const tag = randomBytes(16);
  for (let count = 0; count < 16_386; count++)
    gate.accept({ cycle: gate.serve(ONE).cycle, diffTag: tag, stateTag: tag });
  const run = gate.takeRun();
  assert.deepEqual([run.firstCycle, run.diffTags.length, run.stateTags.length], [16_385n, 32, 1]);
});

test("a game may reuse its buffers", () => {
  const { gate, recorder } = open();
  const buffer = Buffer.from([7]);
  for (let count = 0; count < 2; count++) recorder.record(gate.serve(buffer), buffer, () => buffer);
  const before = recorder.history.toBytes();
  buffer.fill(9);
  assert.deepEqual(recorder.history.toBytes(), before);
});

test("a cycle whose state cannot be written is not recorded", () => {
  const { gate, recorder } = open();
  recorder.record(gate.serve(ONE), ONE, () => ONE);
  const message = gate.serve(ONE);
  assert.throws(() => recorder.record(message, ONE, () => "text"), /state is not a Uint8Array/);
  assert.equal(recorder.record(message, ONE, () => ONE).cycle, 2n);
});

test("bad input is refused with its cause", () => {
  const saved = open().recorder.history.toBytes();
  assert.equal(History.fromBytes(saved).sessionId, grant.sessionId);
  assert.throws(() => History.fromBytes(saved.subarray(0, -1)), /damaged/);
  assert.throws(() => History.fromBytes(ONE), /not a file of this kind/);
  assert.throws(() => Gate.open({ ...grant, protocolVersion: 2 }, ONE), /protocol_version is 2/);
  assert.throws(() => Gate.open({ ...grant, serverKey: ONE }, ONE), /server_key has 1 bytes/);
  assert.throws(() => new Pass({ ...grant, sessionId: "nobody" }), /session_id is not a UUID/);
  assert.throws(() => new Uploader("127.0.0.1"), /must start with http/);
});

test("a retry waits for as long as an overloaded service asks", async () => {
  const overloaded = new ConnectError("overloaded", Code.ResourceExhausted);
  const oneMinute = Uint8Array.of(0x0a, 2, 0x08, 60);
  overloaded.details = [{ type: "google.rpc.ErrorInfo", value: new Uint8Array() }];
  let calls = 0;
  const failOnce = async () => (calls++ % 2 ? "done" : Promise.reject(overloaded));
  assert.equal(await retry(failOnce, { patienceMs: 30_000 }), "done");
  overloaded.details.push({ type: "google.rpc.RetryInfo", value: oneMinute });
  await assert.rejects(retry(failOnce, { patienceMs: 30_000 }), overloaded);
});

test("an abort ends the retries", async () => {
  const stopping = new AbortController();
  const options = { signal: stopping.signal, onRetry: () => stopping.abort() };
  await assert.rejects(
    retry(() => Promise.reject(new ConnectError("down")), options),
    { name: "AbortError" },
  );
});
