/** The game's rules, in a form that the client and a `RulesService` can share. */

/** They must be deterministic, and agree bit for bit with the honest client. Reject by throwing. */
export interface Rules<State> {
  /** Reads a state, and checks that it is a possible one. */
  start(bytes: Uint8Array): State;
  /** Checks that `diff` is a legal way to carry out the message, and gives the next state. */
  step(state: State, payload: Uint8Array, diff: Uint8Array): State;
  /** The state's canonical bytes. */
  writeState(state: State): Uint8Array;
}

export abstract class Rejection extends Error {
  constructor(
    /** A short, stable name, such as "collision". */
    readonly rule: string,
    /** What happened, for whoever handles the appeal. */
    readonly detail: string,
  ) {
    super(`${rule}: ${detail}`);
  }
}

/** The client broke a rule. */
export class Violation extends Rejection {
  override readonly name = "Violation";
}

/** The shard sent a message that no client could carry out, in any state. */
export class BadMessage extends Rejection {
  override readonly name = "BadMessage";
}
