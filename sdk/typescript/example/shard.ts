/** The game's server: a seat for each player, and one watch for their challenges and verdicts. */

import { randomUUID } from "node:crypto";
import { setMaxListeners } from "node:events";

import { Ending, retry } from "@spotcheck/sdk";
import type { Connection } from "@spotcheck/sdk/node";
import { Outcome, Reason, type Verdict } from "@spotcheck/sdk/v1";
import type { WebSocket } from "ws";

import { Seat, type Service } from "./seat.js";

export const GAME = "gem-maze";
export const RULESET = "v1";
const OPEN_PATIENCE_MS = 5_000;
const STOP_PATIENCE_MS = 2_000;
const TRY_AGAIN_LATER = 1013;

export class Shard {
  /** Ends when the shard stops, and fails if the service refuses the watch. */
  readonly watching: Promise<void>;
  readonly #id = randomUUID();
  readonly #seats = new Map<string, Seat>();
  readonly #stopping = new AbortController();
  readonly #service: Service;

  constructor(client: Connection["shard"], evidenceUrl: string) {
    const { signal } = this.#stopping;
    setMaxListeners(0, signal);
    this.#service = { client, evidenceUrl, signal };
    this.watching = this.#watch().catch((error: unknown) => {
      if (!signal.aborted) throw error;
    });
  }

  /** Runs a session until the player's socket closes. */
  async admit(playerId: string, socket: WebSocket): Promise<void> {
    const { client, signal } = this.#service;
    const left = new Promise((resolve) => socket.once("close", resolve));
    const request = { game: GAME, ruleset: RULESET, playerId, shardId: this.#id, requestId: randomUUID() };
    try {
      const options = { signal, patienceMs: OPEN_PATIENCE_MS };
      const { grant } = await retry((call) => client.openSession(request, call), options);
      if (!grant) throw new Error("the reply has no grant");
      const seat = new Seat(playerId, socket, grant, this.#service);
      this.#seats.set(grant.sessionId, seat);
      await left;
      await seat.close(Ending.ABANDONED);
      this.#seats.delete(grant.sessionId);
    } catch (error) {
      // A real game would let the player play unaudited. This one has nothing to show without audits.
      console.error(`Cannot open a session: ${String(error)}`);
      socket.close(TRY_AGAIN_LATER, "Spotcheck did not open a session.");
    }
  }

  /** Interrupts every session, which is never held against its player. */
  async stop(): Promise<void> {
    const timer = setTimeout(() => this.#stopping.abort(), STOP_PATIENCE_MS);
    await Promise.all([...this.#seats.values()].map((seat) => seat.close(Ending.INTERRUPTED)));
    clearTimeout(timer);
    this.#stopping.abort();
  }

  /** The players' time to answer runs only while these calls arrive. */
  async #watch(): Promise<never> {
    const { client, signal } = this.#service;
    const request = { game: GAME, shardId: this.#id, cursor: "", wait: { seconds: 1n } };
    for (;;) {
      const news = await retry((call) => client.watchShard(request, call), { signal, patienceMs: Infinity });
      request.cursor = news.cursor;
      for (const challenge of news.challenges) this.#seats.get(challenge.sessionId)?.deliver(challenge);
      for (const verdict of news.verdicts) this.#announce(verdict);
    }
  }

  /** A real game would act on the verdict, and not tell a cheater what gave it away. */
  #announce(it: Verdict): void {
    const { auditId, sessionId, fromCycle, toCycle } = it;
    const verdict = { auditId, sessionId, fromCycle, toCycle, outcome: Outcome[it.outcome], explanation: explain(it) };
    for (const seat of this.#seats.values()) {
      if (seat.playerId === it.playerId) seat.send({ kind: "verdict", verdict });
    }
  }
}

function explain({ outcome, reason, cycle, detail }: Verdict): string {
  if (outcome === Outcome.PASSED) return "Every step was legal";
  return reason === Reason.RULE_VIOLATION ? `Cycle ${cycle}: ${detail}` : `${Reason[reason] ?? reason}: ${detail}`;
}
