/** What passes between the service, the gate and the recorder. Where a proto has the same name, either will do. */

import type { Settings } from "./parameters.js";

/** What the service hands a shard for one session. */
export interface Grant {
  readonly sessionId: string;
  readonly protocolVersion: number;
  /** How often the session has moved between shards. */
  readonly epoch: number;
  readonly parameters?: Settings | undefined;
  /** For the gate alone. */
  readonly serverKey: Uint8Array;
  /** For the player's recorder. */
  readonly clientKey: Uint8Array;
}

/** A message of the shard, as the player receives it. */
export interface Message {
  readonly cycle: bigint;
  /** The game's own bytes. */
  readonly payload: Uint8Array;
  /** The proof that the shard sent this payload at this cycle. */
  readonly tag: Uint8Array;
}

/** A player's commitment to one cycle. */
export interface Commitment {
  readonly cycle: bigint;
  readonly diffTag: Uint8Array;
  /** Binds the state at the start of the current stretch. One commitment of each stretch carries it. */
  readonly stateTag?: Uint8Array | undefined;
}

/** Asks a player for cycles `fromCycle + 1` to `toCycle`. */
export interface Challenge {
  readonly auditId: string;
  readonly sessionId: string;
  readonly fromCycle: bigint;
  readonly toCycle: bigint;
}

/** What to do about a challenge: send one part to the player, and the other to the service. */
export interface Delivery {
  /** Put this on the player's ordered stream, before the next message. Undefined if the challenge came too late. */
  readonly challenge: Challenge | undefined;
  /** Send this to the service in either case. */
  readonly acknowledgement: { readonly auditId: string; readonly nextCycle: bigint };
}
