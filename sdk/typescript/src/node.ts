/** gRPC, for Node: the service's clients, and the game's rules as a `RulesService`. */

import { once } from "node:events";
import { createServer, type SecureClientSessionOptions, type ServerHttp2Session } from "node:http2";
import type { AddressInfo } from "node:net";

import type { MessageInitShape } from "@bufbuild/protobuf";
import { Code, ConnectError, createClient, type Client, type Interceptor, type Transport } from "@connectrpc/connect";
import { connectNodeAdapter, createGrpcTransport, Http2SessionManager } from "@connectrpc/connect-node";

import { AdminService } from "./generated/spotcheck/v1/admin_service_pb.js";
import { AuditService } from "./generated/spotcheck/v1/audit_service_pb.js";
import {
  RulesService,
  type ReplayRequest,
  type ReplayResponseSchema,
} from "./generated/spotcheck/v1/rules_service_pb.js";
import { ShardService } from "./generated/spotcheck/v1/shard_service_pb.js";
import { Rejection, Violation, type Rules } from "./rules.js";
import { httpUrl } from "./uploader.js";

/** The most that `max_evidence_bytes` can be, and room for the request around it. */
const MAX_REPLAY_BYTES = 129 << 20;

/** The generated clients, on one connection. A sidecar serves `shard` alone. */
export interface Connection {
  readonly shard: Client<typeof ShardService>;
  readonly audits: Client<typeof AuditService>;
  readonly admin: Client<typeof AdminService>;
  /** For an `Uploader`, if this is the player port. */
  readonly transport: Transport;
  close(): void;
}

/** Connects at the first call, and again whenever the connection is lost. `tls` takes a private CA, for one. */
export function connect(url: string, options: { token?: string; tls?: SecureClientSessionOptions } = {}): Connection {
  const sessionManager = new Http2SessionManager(httpUrl(url), undefined, options.tls);
  const authorize: Interceptor = (next) => (request) => {
    if (options.token) request.header.set("authorization", `Bearer ${options.token}`);
    return next(request);
  };
  const transport = createGrpcTransport({ baseUrl: url, sessionManager, interceptors: [authorize] });
  return {
    shard: createClient(ShardService, transport),
    audits: createClient(AuditService, transport),
    admin: createClient(AdminService, transport),
    transport,
    close: () => sessionManager.abort(),
  };
}

export interface RulesServer {
  /** The ruleset's `endpoint`. */
  readonly url: string;
  close(): Promise<void>;
}

/** Serves `rules` as the ruleset's `build`, without TLS. By default that is on a free port of loopback. */
export async function serveRules<State>(
  rules: Rules<State>,
  { build, host = "127.0.0.1", port = 0 }: { build: string; host?: string; port?: number },
): Promise<RulesServer> {
  const server = createServer(
    connectNodeAdapter({
      readMaxBytes: MAX_REPLAY_BYTES,
      routes: (router) =>
        router.service(RulesService, {
          // Another build's evidence might crash these rules, which would count against the player.
          replay: (request) => ({ build, result: request.build === build ? replay(rules, request) : undefined }),
        }),
    }),
  );
  const sessions = new Set<ServerHttp2Session>();
  server.on("session", (session) => sessions.add(session.once("close", () => sessions.delete(session))));
  await once(server.listen(port, host), "listening");
  return {
    url: `http://${host.includes(":") ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
    async close() {
      const closed = once(server.close(), "close");
      for (const session of sessions) session.destroy();
      await closed;
    },
  };
}

type Result = MessageInitShape<typeof ReplayResponseSchema>["result"];

function replay<State>(rules: Rules<State>, request: ReplayRequest): Result {
  let cycle = request.fromCycle;
  try {
    let state = rules.start(request.state);
    for (const { payload, diff } of request.steps) {
      cycle += 1n;
      state = rules.step(state, payload, diff);
    }
    return { case: "state", value: rules.writeState(state) };
  } catch (error) {
    if (!(error instanceof Rejection)) {
      throw new ConnectError(`the rules threw at cycle ${cycle}: ${String(error)}`, Code.Internal);
    }
    const value = { cycle, rule: error.rule, detail: error.detail };
    return { case: error instanceof Violation ? "violation" : "badMessage", value };
  }
}
