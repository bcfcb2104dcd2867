// The gRPC helpers, against servers of the test's own.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http2";
import { test } from "node:test";

import { Code, createClient } from "@connectrpc/connect";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { BadMessage, Violation } from "@spotcheck/sdk";
import { connect, serveRules } from "@spotcheck/sdk/node";
import { RulesService, ShardService } from "@spotcheck/sdk/v1";

const adding = {
  start([sum]) {
    if (sum > 100) throw new Violation("state", "too much");
    return sum;
  },
  step(sum, payload, [added]) {
    if (payload.length === 0) throw new BadMessage("message", "empty");
    if (added === 13) throw new RangeError("unlucky");
    return sum + added;
  },
  writeState: (sum) => Uint8Array.of(sum),
};

test("served rules tell a violation, a bad message, a crash and another build apart", async (context) => {
  const server = await serveRules(adding, { build: "adding-1" });
  const connection = connect(server.url);
  context.after(() => {
    connection.close();
    return server.close();
  });
  const replay = (sum, steps, build = "adding-1") =>
    createClient(RulesService, connection.transport).replay({
      build,
      fromCycle: 20n,
      state: Uint8Array.of(sum),
      steps,
    });
  const add = (amount) => ({ payload: Uint8Array.of(0), diff: Uint8Array.of(amount) });
  const blame = ({ result }) => [result.case, result.value.cycle, result.value.rule];

  assert.deepEqual([...(await replay(1, [add(2), add(3)])).result.value], [6]);
  assert.deepEqual(blame(await replay(101, [add(2)])), ["violation", 20n, "state"]);
  assert.deepEqual(blame(await replay(1, [add(2), {}])), ["badMessage", 22n, "message"]);
  await assert.rejects(replay(1, [add(13)]), { code: Code.Internal, message: /cycle 21: RangeError: unlucky/ });
  const { build, result } = await replay(1, [add(13)], "adding-2");
  assert.deepEqual([build, result.case], ["adding-1", undefined]);
});

test("a connection presents its token", async (context) => {
  const watchShard = (_, { requestHeader }) => ({ cursor: requestHeader.get("authorization") });
  const server = createServer(connectNodeAdapter({ routes: (router) => router.service(ShardService, { watchShard }) }));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const connection = connect(`http://127.0.0.1:${server.address().port}`, { token: "made-up" });
  context.after(() => {
    connection.close();
    server.close();
  });
  assert.equal((await connection.shard.watchShard({})).cursor, "Bearer made-up");
});
