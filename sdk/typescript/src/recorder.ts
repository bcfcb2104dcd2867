/** The player's half: commit to every cycle, and keep what an audit may ask for. */

import { copy } from "./bytes.js";
import { Answer } from "./chunk.js";
import { invalidField, SpotcheckError } from "./error.js";
import { History } from "./history.js";
import type { Challenge, Commitment, Message } from "./messages.js";
import type { Parameters } from "./parameters.js";
import type { Pass } from "./pass.js";
import { TAG_BYTES, type Tagger } from "./tag.js";

/** Records one session on the player's machine. It copies all that it keeps, so buffers may be reused. */
export class Recorder {
  /** What it holds, to save or to check. */
  readonly history: History;
  readonly #parameters: Parameters;
  readonly #tagger: Tagger;
  #unacknowledged: Commitment[] = [];

  /** Starts a session from message 0, whose payload is the initial state. */
  constructor(pass: Pass, first: Message) {
    this.history = History.begin(pass.sessionId, pass.parameters, take(first, 0n));
    this.#parameters = pass.parameters;
    this.#tagger = pass.tagger();
  }

  /** The last cycle recorded. */
  get cycle(): bigint {
    return this.history.lastCycle;
  }

  /**
   * Commits to the `diff` with which the game carried out `message`. If this throws, nothing was recorded.
   *
   * Once in each stretch it calls `writeState` for the canonical bytes of the state *after* the diff.
   */
  record(message: Message, diff: Uint8Array, writeState: () => Uint8Array): Commitment {
    const cycle = this.cycle + 1n;
    const taken = take(message, cycle);
    const ownDiff = copy("diff", diff);
    const state = this.#parameters.boundary(cycle) === cycle ? copy("state", writeState()) : undefined;
    this.history.push(taken, ownDiff, state);
    const commitment = {
      cycle,
      diffTag: this.#tagger.diff(cycle, taken.tag, ownDiff),
      stateTag: state && this.#tagger.state(cycle, taken.tag, state),
    };
    // The gate served this message, so it has every commitment from more than `maxLag` cycles ago.
    if (this.#unacknowledged.push(commitment) > this.#parameters.maxLag) this.#unacknowledged.shift();
    return commitment;
  }

  /** The commitments to put in the next packet, oldest first. */
  unacknowledged(): Commitment[] {
    return [...this.#unacknowledged];
  }

  /** Takes note that the gate has accepted everything up to `committed`. */
  acknowledge(committed: bigint): void {
    this.#unacknowledged = this.#unacknowledged.filter(({ cycle }) => cycle > committed);
  }

  /**
   * Answers a challenge with as much of its range as is held. Call this before recording the next message; the answer
   * is a copy, and may then be uploaded at leisure.
   */
  answer(challenge: Challenge): Answer {
    return new Answer(this.#tagger, challenge.auditId, this.history.evidence(challenge));
  }
}

function take({ cycle, payload, tag }: Message, due: bigint): Message {
  if (typeof cycle !== "bigint") throw invalidField("cycle", "is not a bigint");
  if (cycle !== due) throw new SpotcheckError("out_of_order", `message ${cycle} came where message ${due} was due`);
  return { cycle, payload: copy("payload", payload), tag: copy("tag", tag, TAG_BYTES) };
}
