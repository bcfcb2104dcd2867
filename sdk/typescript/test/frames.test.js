// A Host and a Player with no service: the vectors, frames that are wrong, and an outage in simulated time.

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { inspect } from "node:util";
import { crc32 } from "node:zlib";

import { Ending, FrameError, History, Host, Outcome, Player, SetupError } from "@spotcheck/sdk";

import { FIRST_STATE, Table } from "./support/table.js";

const vectors = JSON.parse(readFileSync(new URL("../conformance/frames.json", import.meta.url), "utf8"));
const bytes = (text) => Buffer.from(text, "hex");
const hex = (value) => Buffer.from(value).toString("hex");
const ONE = Uint8Array.of(1);

/** The code of the `FrameError` that the action throws, if it throws. */
function refusal(action) {
  try {
    return void action();
  } catch (error) {
    if (!(error instanceof FrameError)) throw error;
    return error.code;
  }
}

/** A table whose Host cannot reach the service, and has given up waiting for it. */
function unauditedTable(options = {}, store = undefined) {
  const table = new Table(new Host({ game: "g", ...options }), { store });
  for (const nowMs of [0, 3000]) {
    assert.ok(table.host.nextCall(nowMs));
    table.host.callFailed({ kind: "outage", message: "the cable is cut" });
  }
  table.pump();
  return table;
}

/** Gives the same bytes in each run. */
function seededBytes(seed, length) {
  return createHash("shake128", { outputLength: length }).update(String(seed)).digest();
}

/** Restarts the seat, and returns a writer of frames that pass the check of either end, whatever their content. */
function forger(table) {
  table.seat.restart(FIRST_STATE);
  const [greeting] = table.seat.outgoing();
  table.receive(greeting);
  for (const frame of table.player.outgoing()) table.seat.receive(frame);
  return (first, content) => {
    const frame = Buffer.concat([Buffer.of(first), content, Buffer.alloc(4)]);
    const seed = Buffer.from(greeting).readUInt32BE(greeting.length - 4);
    frame.writeUInt32BE(crc32(frame.subarray(0, -4), seed), frame.length - 4);
    return frame;
  };
}

test("frames match the vectors", () => {
  const host = new Host({ game: "vectors", maxFrameBytes: vectors.max_frame_bytes });
  const player = new Player();
  let seat = host.takeOver(bytes(vectors.handoff));
  const act = {
    serve: (it) => ({ is_served: seat.serve(bytes(it.payload)) }),
    seat_outgoing: () => ({ frames: seat.outgoing().map(hex) }),
    player_outgoing: () => ({ frames: player.outgoing().map(hex) }),
    seat_receive: (it) => ({ error: refusal(() => seat.receive(bytes(it.frame))) }),
    player_receive(it) {
      let messages = [];
      const error = refusal(() => (messages = player.receive(bytes(it.frame))));
      return {
        error,
        messages: messages.map(({ cycle, payload }) => ({ cycle: Number(cycle), payload: hex(payload) })),
      };
    },
    commit: (it) => player.commit(bytes(it.diff), () => bytes(it.state)),
    call(it) {
      assert.ok(host.nextCall(it.now_ms));
      host.callSucceeded(bytes(it.reply));
    },
    resume: () => seat.resume(),
    leave: () => seat.leave(),
    hand_off: () => void (seat = host.takeOver(seat.handOff())),
  };
  assert.ok(vectors.steps.length > 0);
  for (const [index, step] of vectors.steps.entries()) {
    for (const [key, value] of Object.entries(act[step.do](step) ?? {})) {
      assert.deepEqual({ index, [key]: value }, { index, [key]: step[key] });
    }
  }
});

for (const end of ["seat", "player"]) {
  test(`the ${end} refuses a frame that is wrong, and still takes the right one`, () => {
    const twoFrames = (table) =>
      [1, 2].map(() => {
        table.serve();
        const [frame] = table.seat.outgoing();
        if (end === "player") return frame;
        table.receive(frame);
        return table.player.outgoing()[0];
      });
    const table = unauditedTable();
    const [[first, second], [foreign]] = [table, unauditedTable()].map(twoFrames);
    const give = (frame) => refusal(() => (end === "seat" ? table.seat : table).receive(frame));

    for (let length = 0; length < first.length; length++) assert.equal(give(first.subarray(0, length)), "damaged");
    for (let bit = 0; bit < 8 * first.length; bit++)
      assert.ok(give(first.with(bit >> 3, first[bit >> 3] ^ (1 << (bit % 8)))));
    for (let seed = 0; seed < 2000; seed++) assert.ok(give(seededBytes(seed, seed % 60)), `seed ${seed}`);
    assert.equal(give(foreign), "damaged");
    assert.equal(give(first.with(0, first[0] ^ 0x10)), "damaged");
    assert.equal(give(first.with(0, first[0] + 0x20)), "later_version");
    assert.equal(give("text"), "damaged");
    assert.equal(give(second), "out_of_order");
    assert.equal(give(first.buffer), undefined);
    assert.equal(give(first), "out_of_order");
    assert.equal(give(second), undefined);
    table.pump();
    assert.equal(table.seat.committed, 2n);
  });
}

test("a frame with the right check and random content is taken, or is a violation that lasts until a restart", () => {
  const table = unauditedTable();
  const codes = new Set();
  for (let seed = 0; seed < 2000; seed++) {
    const forge = forger(table);
    // A short head and a known kind take the reader further than noise does.
    const content = Buffer.concat([Buffer.of(seed % 120, seed % 11), seededBytes(seed, seed % 70)]);
    for (const [end, first] of [
      [table.seat, 0x30],
      [table.player, 0x20],
    ]) {
      const code = refusal(() => end.receive(forge(first, content)));
      codes.add(code);
      if (code) assert.throws(() => end.receive(forge(first + 1, Buffer.of())), /an earlier frame was not valid/);
    }
  }
  assert.deepEqual(codes, new Set([undefined, "violation"]));
  table.seat.restart(FIRST_STATE);
  table.host.nextCall(4000);
  table.pump();
  table.serve();
  table.pump();
  assert.equal(table.seat.committed, 1n);
});

test("a seat refuses a record that it would have to buffer, and evidence that it did not ask for", () => {
  const table = unauditedTable();
  assert.throws(() => table.seat.receive(forger(table)(0x30, Buffer.of(0xfe, 0xff, 0x7f))), /a record is too long/);
  assert.throws(() => table.seat.receive(forger(table)(0x30, Buffer.of(4, 8, 0))), /no credit or no answer/);
});

test("no frame is larger than asked, and a cycle adds at most 24 bytes each way", () => {
  const { seat, player } = unauditedTable({ maxFrameBytes: 64 });
  const payload = seededBytes(1, 100_000);
  seat.serve(payload);
  const frames = seat.outgoing();
  assert.ok(frames.every((frame) => frame.length <= 64));
  assert.deepEqual(
    frames.flatMap((frame) => player.receive(frame)),
    [{ cycle: 1n, payload: new Uint8Array(payload) }],
  );

  const table = unauditedTable();
  let [down, up] = [-1000, 0];
  for (let count = 0; count < 1000; count++) {
    assert.ok(table.serve());
    for (const frame of table.seat.outgoing()) {
      down += frame.length;
      table.receive(frame);
    }
    for (const frame of table.player.outgoing()) {
      up += frame.length;
      table.seat.receive(frame);
    }
  }
  assert.ok(Math.max(down, up) <= 24_000, `${down} and ${up} bytes`);
});

test("an outage is unaudited play, in which a hold is never cleared", async () => {
  const table = unauditedTable();
  const { seat, playerId } = table;
  assert.deepEqual(table.events, [{ kind: "unaudited", seat, playerId, cause: "the cable is cut" }]);
  assert.deepEqual([seat.isAudited, seat.sessionId], [false, undefined]);
  const hold = seat.hold();
  await table.play(10);
  hold.settle();
  table.host.nextCall(4000);
  const { id, isCleared, outcome, state } = await table.event("holdResult");
  assert.deepEqual([id, isCleared, outcome, state], [hold.id, false, Outcome.INCONCLUSIVE, undefined]);
  const left = await table.leave();
  assert.equal(left.seat, seat);
  assert.equal(left.ending, Ending.CLEAN);
  assert.equal(await table.host.finish(0), false);
});

test("a player may commit later, and is stalled when it is too far behind", () => {
  const { seat, player } = unauditedTable();
  while (seat.serve(ONE));
  assert.deepEqual([seat.isStalled, seat.served], [true, 32n]);
  const messages = seat.outgoing().flatMap((frame) => player.receive(frame));
  for (const { payload } of messages) player.commit(payload, () => ONE);
  assert.throws(() => player.commit(ONE, () => ONE), { code: "nothing_to_commit" });
  for (const frame of player.outgoing()) seat.receive(frame);
  assert.deepEqual([seat.isStalled, seat.committed], [false, 32n]);
});

test("commitments to messages from before a restart are discarded", () => {
  const table = unauditedTable();
  table.serve();
  assert.equal(table.player.receive(table.seat.outgoing()[0]).length, 1);
  table.seat.restart(FIRST_STATE);
  table.host.nextCall(4000);
  table.pump();
  table.player.commit(ONE, () => ONE);
  table.pump();
  assert.deepEqual([table.seat.committed, table.player.history.lastCycle], [0n, 0n]);
});

test("a game may change a payload that it was given", () => {
  const { seat, player } = unauditedTable();
  seat.serve(Buffer.from("as served"));
  player.receive(seat.outgoing()[0])[0].payload.fill(0);
  player.commit(ONE, () => ONE);
  assert.ok(Buffer.from(player.history.toBytes()).includes("as served"));
});

test("a Player saves in each stretch, and plays on when its store fails", async () => {
  const store = new Map();
  const table = unauditedTable({}, store);
  await table.play(210);
  assert.equal(History.fromBytes(store.get(table.player.history.sessionId)).lastCycle, 200n);
  store.set = () => assert.fail("the disk is full");
  await table.play(200);
  assert.equal(table.seat.committed, 410n);
  assert.throws(() => table.player.save(), /the disk is full/);
});

test("a value past its limit is refused with its name", () => {
  const { host, seat } = unauditedTable();
  const refuses = (action, message) =>
    assert.throws(action, (it) => it instanceof SetupError && message.test(it.message));
  const joining = { ruleset: "v1", state: ONE };
  refuses(() => new Host({ game: "" }), /^game must be/);
  refuses(() => new Host({ game: "g", maxFrameBytes: 63 }), /maxFrameBytes is 63/);
  refuses(() => Host.connect("127.0.0.1:7470", { game: "g" }), /the URL must be/);
  refuses(() => Host.connect("http://127.0.0.1:7470", { game: "g", token: "made-up\n" }), /^(?!.*made-up)the token/);
  for (const id of [undefined, "é".repeat(129), "a\0", "\ud800"]) refuses(() => host.join(id, joining), /^playerId/);
  refuses(() => host.join("p", { ...joining, state: "text" }), /first state is not a Uint8Array/);
  refuses(() => host.nextCall(NaN), /nowMs is NaN/);
  refuses(() => seat.serve(new Uint8Array((16 << 20) + 1)), /a message has 16777217 bytes/);
  for (let count = 0; count < 64; count++) seat.hold(`hold-${count}`);
  refuses(() => seat.hold("hold-0"), /already has a hold/);
  refuses(() => seat.hold(), /64 holds/);
  const handoff = seat.handOff();
  refuses(() => seat.handOff(), /cannot be handed off/);
  refuses(() => host.takeOver(handoff.subarray(0, -1)), /damaged/);
  refuses(() => host.takeOver(ONE), /not a file of this kind/);
  host.shutdown();
  refuses(() => host.join("p", joining), /shut down/);
});

test("nothing that a game holds shows its insides", () => {
  const { host, seat, player } = unauditedTable();
  assert.deepEqual(
    [host, seat, player].map((it) => inspect(it, { depth: null })),
    ["Host {}", "Seat {}", "Player {}"],
  );
});
