/** One player's session on the shard: its gate, its link, and its calls to the service. */

import { randomBytes } from "node:crypto";

import { Ending, Gate, Pass, retry, type Challenge, type ClosedGate, type Run } from "@spotcheck/sdk";
import type { Connection } from "@spotcheck/sdk/node";
import type { Grant, Refusal } from "@spotcheck/sdk/v1";
import type { WebSocket } from "ws";

import { INITIAL, rules } from "./game.js";
import { decode, encode, type ToPlayer, type ToShard } from "./link.js";

const TICK_MS = 100;
const FORWARD_MS = 1_000;
const POLICY_VIOLATION = 1008;

export interface Service {
  readonly client: Connection["shard"];
  /** Where players upload their evidence. */
  readonly evidenceUrl: string;
  /** Ends every call, when the shard stops. */
  readonly signal: AbortSignal;
}

export class Seat {
  readonly playerId: string;
  readonly #socket: WebSocket;
  readonly #service: Service;
  readonly #gate: Gate;
  readonly #ticking: NodeJS.Timeout;
  readonly #forwarding: NodeJS.Timeout;
  #closed: ClosedGate | undefined;
  #isLeaving = false;
  /** A session's calls go out in the order in which they arose. */
  #calls = Promise.resolve();

  constructor(playerId: string, socket: WebSocket, grant: Grant, service: Service) {
    const { gate, message } = Gate.open(grant, rules.writeState(INITIAL));
    this.playerId = playerId;
    this.#socket = socket;
    this.#service = service;
    this.#gate = gate;
    const pass = new Pass(grant).toBytes();
    this.send({ kind: "welcome", pass, message, owed: grant.owed, evidenceUrl: service.evidenceUrl });
    this.#ticking = setInterval(() => this.#tick(), TICK_MS);
    this.#forwarding = setInterval(() => this.#forward(gate.takeRun()), FORWARD_MS);
    socket.on("message", (data) => this.#receive(String(data)));
  }

  send(packet: ToPlayer): void {
    this.#socket.send(encode(packet));
  }

  /** Puts a challenge on the player's stream. It is acknowledged even if the player has just left. */
  deliver(offered: Challenge): void {
    const { challenge, acknowledgement } = (this.#closed ?? this.#gate).deliver(offered);
    if (challenge) this.send({ kind: "challenge", challenge });
    this.#enqueue(async ({ client, signal }) => {
      const request = { acknowledgements: [acknowledgement] };
      check(await retry((call) => client.acknowledgeChallenges(request, call), { signal }));
    });
  }

  /** Closes the session, unless it is closed, and resolves once the service has heard all of it. */
  async close(ending: Ending): Promise<void> {
    if (!this.#closed) {
      clearInterval(this.#ticking);
      clearInterval(this.#forwarding);
      const { closed, run } = this.#gate.close(ending);
      this.#closed = closed;
      this.#forward(run);
      this.#enqueue(async ({ client, signal }) => {
        const request = { counters: closed.counters, ending: closed.ending };
        const { challenges } = await retry((call) => client.closeSession(request, call), { signal });
        for (const challenge of challenges) this.deliver(challenge);
        this.send({ kind: "closed" });
      });
    }
    await this.#calls;
    // Closing has added the acknowledgements of its challenges.
    await this.#calls;
  }

  #tick(): void {
    const message = this.#gate.serve(randomBytes(1));
    if (message) this.send({ kind: "tick", message });
  }

  #receive(text: string): void {
    if (this.#closed) return;
    const packet = parse(text);
    if (packet?.kind === "leave") {
      this.#isLeaving = true;
      clearInterval(this.#ticking);
    } else if (packet?.kind !== "commit" || this.#gate.accept(packet.commitment) === "malformed") {
      this.#socket.close(POLICY_VIOLATION, "That is not a packet of this game.");
    }
    if (this.#isLeaving && this.#gate.committed === this.#gate.served) void this.close(Ending.CLEAN);
  }

  #forward(run: Run | undefined): void {
    if (!run) return;
    this.#enqueue(async ({ client, signal }) => {
      check(await retry((call) => client.submitCommitments({ runs: [run] }, call), { signal }));
    });
  }

  #enqueue(call: (service: Service) => Promise<void>): void {
    this.#calls = this.#calls
      .then(() => call(this.#service))
      .catch((error: unknown) => {
        if (!this.#service.signal.aborted) console.error(`Session ${this.#gate.sessionId}: ${String(error)}`);
      });
  }
}

function parse(text: string): ToShard | undefined {
  try {
    return decode(text) as ToShard;
  } catch {
    return undefined;
  }
}

function check({ refusals: [refusal] }: { refusals: Refusal[] }): void {
  if (refusal) throw new Error(`the service refused: ${refusal.message}`);
}
