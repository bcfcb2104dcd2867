// The TypeScript SDK's Player or Host, for the conformance suite. Frames travel on stdin and stdout, each after its length.
//
//   node peer.js player CHEAT_CYCLE
//   node peer.js host URL GAME PLAYER_ID FILE

import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

import { Host, Player } from "../../../sdk/typescript/dist/index.js";

const LENGTH_BYTES = 4;
const FINISH_MS = 10_000;

async function* readFrames() {
  let bytes = Buffer.alloc(0);
  for await (const chunk of process.stdin) {
    bytes = Buffer.concat([bytes, chunk]);
    while (bytes.length >= LENGTH_BYTES && bytes.length >= LENGTH_BYTES + bytes.readUInt32BE()) {
      const end = LENGTH_BYTES + bytes.readUInt32BE();
      yield bytes.subarray(LENGTH_BYTES, end);
      bytes = bytes.subarray(end);
    }
  }
}

function writeFrames(frames) {
  for (const frame of frames) {
    const length = Buffer.alloc(LENGTH_BYTES);
    length.writeUInt32BE(frame.length);
    process.stdout.write(Buffer.concat([length, frame]));
  }
}

function toBytes(number) {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(number);
  return bytes;
}

async function play(cheatCycle) {
  const player = new Player();
  let total = 0n;
  for await (const frame of readFrames()) {
    for (const { cycle, payload } of player.receive(frame)) {
      if (cycle === 0n) {
        total = Buffer.from(payload).readBigUInt64BE();
        continue;
      }
      const diff = BigInt(payload.reduce((sum, byte) => sum + byte, cycle === BigInt(cheatCycle) ? 1 : 0));
      total += diff;
      player.commit(toBytes(diff), () => toBytes(total));
    }
    writeFrames(player.outgoing());
  }
}

async function serve(url, game, playerId, file) {
  const host = Host.connect(url, { game });
  const isFirst = !existsSync(file);
  const seat = isFirst ? host.join(playerId, { ruleset: "v1", state: toBytes(0n) }) : host.takeOver(readFileSync(file));
  const events = [];
  const eventOf = (kind) => events.find((event) => event.kind === kind);

  async function until(isDone) {
    while (!isDone()) {
      writeFrames(seat.outgoing());
      await sleep(2);
      events.push(...host.poll());
      if (!seat.isAudited) throw new Error(`the play is unaudited: ${eventOf("unaudited")?.cause}`);
    }
    writeFrames(seat.outgoing());
  }

  async function serveUpTo(last) {
    for (let number = Number(seat.served) + 1; number <= last; number++) {
      await until(() => seat.serve(Buffer.alloc((number * 37) % 3000, number % 256)));
    }
  }

  async function finish() {
    if (!(await host.finish(FINISH_MS))) throw new Error("the Host did not finish in time");
  }

  (async () => {
    for await (const frame of readFrames()) seat.receive(frame);
  })().catch(fail);

  if (isFirst) {
    seat.hold(playerId);
    await serveUpTo(100);
    writeFileSync(file, seat.handOff());
    return finish();
  }
  await serveUpTo(200);
  seat.settle(playerId);
  await until(() => eventOf("holdResult"));
  seat.leave();
  await until(() => eventOf("left"));
  await finish();
  const { isCleared, state = [] } = eventOf("holdResult");
  writeFileSync(file, isCleared ? `cleared ${Buffer.from(state).toString("hex")}` : "not cleared");
}

function fail(error) {
  console.error(`error: ${error.message}`);
  process.exit(1);
}

const [role, ...words] = process.argv.slice(2);
if (role === "player" && words.length === 1) await play(...words).catch(fail);
else if (role === "host" && words.length === 4) await serve(...words).catch(fail);
else fail(new Error("the arguments are: player CHEAT_CYCLE, or: host URL GAME PLAYER_ID FILE"));
// A Host's stdin is still open.
process.stdout.write("", () => process.exit(0));
