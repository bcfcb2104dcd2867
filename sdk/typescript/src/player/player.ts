/** The client's end: frames come in, messages go to the game, and commitments and evidence go out. */

import { areEqual, u64 } from "../bytes.js";
import { SpotcheckError } from "../error.js";
import { damaged, Frame, needsRestart, outOfOrder, readGreeting, violation } from "../frames/frame.js";
import type { Greeting } from "../frames/frame.js";
import type { StreamRecord } from "../frames/record.js";
import { notHeld, savedEvidence, type History } from "../history.js";
import type { Challenge, Message } from "../messages.js";
import { Pass } from "../pass.js";
import { Recorder } from "../recorder.js";
import { Play } from "./play.js";
import { MAX_WAITING_BYTES } from "./uploads.js";

/**
 * A place that outlasts the page or the process, with the `get` and `set` of a `Map`. A Player answers owed challenges
 * from it, which clears an honest player who crashed. A history is of no use after seven days.
 */
export interface HistoryStore {
  /** What was last saved for this session, if anything. */
  get(sessionId: string): Uint8Array | undefined;
  /** Replaces what is saved for this session. The Player calls it whenever an audit may be drawn, and at the end. */
  set(sessionId: string, history: Uint8Array): unknown;
}

export interface PlayerOptions {
  /** Without one, a crash leaves the last challenges unanswered. */
  readonly store?: HistoryStore | undefined;
}

/** What the Host served. */
export interface PlayerMessage {
  /** Cycle 0 is a first state, and comes again after a restart. Each of the others needs one `commit`. */
  readonly cycle: bigint;
  /** The game's own bytes, which it may keep or change. */
  readonly payload: Uint8Array;
}

/**
 * The client's end of one seat. A new seat needs a new Player.
 *
 * Give it every frame from the Host, carry out and commit to each message that it returns, and send the Host its
 * `outgoing` frames after each of those calls, or once a tick. It answers challenges by itself, and does no I/O.
 */
export class Player {
  readonly #store: HistoryStore | undefined;
  #greeting: Greeting | undefined;
  #play = new Play();
  /** The commitments that the game still owes to messages from before a restart. They are discarded. */
  #staleCommitments = 0;
  /** The history of the session before the last restart. */
  #previous: History | undefined;

  constructor({ store }: PlayerOptions = {}) {
    this.#store = store;
  }

  /** What it holds of the present session. */
  get history(): History | undefined {
    return this.#play.recorder?.history;
  }

  /**
   * Whether the Host has said that no more messages follow. Commit to those that have come, and stay connected until
   * the game's server lets the player go.
   */
  get hasEnded(): boolean {
    return this.#play.hasEnded;
  }

  /**
   * Takes a frame from the Host, which may be any bytes at all, and returns the messages that it completes.
   *
   * @throws FrameError if the frame is refused. Send the `outgoing` frames in that case too.
   */
  receive(bytes: Uint8Array | ArrayBuffer): PlayerMessage[] {
    const { incoming, outgoing } = this.#play;
    const frame = new Frame(bytes, "host", outgoing.maxFrameBytes);
    const messages: Message[] = [];
    if (frame.isGreeting) this.#greet(frame);
    else if (!this.#greeting) throw outOfOrder();
    else incoming.receive(frame, outgoing, (record) => this.#take(record, messages));
    // The game owes commitments only to the messages of a frame that was taken whole.
    for (const message of messages) if (message.cycle > 0n) this.#play.uncommitted.push(message);
    return messages.map(({ cycle, payload }) => ({ cycle, payload: payload.slice() }));
  }

  /**
   * Commits to the `diff` with which the game carried out the oldest message that has no commitment yet. It may be
   * called at once, or up to `max_lag` messages later. If this throws, nothing was recorded.
   *
   * Once in each stretch it calls `writeState` for the canonical bytes of the state *after* the diff.
   */
  commit(diff: Uint8Array, writeState: () => Uint8Array): void {
    if (this.#staleCommitments > 0) {
      this.#staleCommitments -= 1;
      return;
    }
    const play = this.#play;
    const [message] = play.uncommitted;
    if (!message || !play.recorder) {
      const advice = "commit once for each message after cycle 0";
      throw new SpotcheckError("nothing_to_commit", `there is no message to commit to: ${advice}`);
    }
    const { diffTag, stateTag } = play.recorder.record(message, diff, writeState);
    play.uncommitted.shift();
    play.uncommittedBytes -= message.payload.length;
    // The commitment with a state tag has its stretch drawn, so the history is saved before that is sent.
    if ((stateTag && play.hasDraw(message.cycle)) || (play.hasEnded && play.uncommitted.length === 0)) this.#trySave();
    play.reportSize();
    play.outgoing.write({ kind: "commitment", diffTag, stateTag });
  }

  /** The frames to send to the Host, in order. */
  outgoing(): Uint8Array<ArrayBuffer>[] {
    return this.#play.outgoing.take();
  }

  /**
   * Saves the history now, and throws whatever the store throws. Call it on `pagehide`, and when the channel breaks. The
   * saves that the Player makes by itself report no errors.
   */
  save(): void {
    const { history } = this;
    if (history) this.#store?.set(history.sessionId, history.toBytes());
  }

  #trySave(): void {
    try {
      this.save();
    } catch {
      // A store that is full must not stop the game.
    }
  }

  #greet(frame: Frame): void {
    const [greeting, last] = [readGreeting(frame.content(0)), this.#greeting];
    if (last && !areEqual(last.seatKey, greeting.seatKey)) throw damaged();
    if (last && last.number >= greeting.number) throw outOfOrder();
    const isResumed = last?.restarts === greeting.restarts;
    if (!(isResumed ? this.#play.outgoing.canResumeAt(greeting.received) : greeting.received === 0)) {
      this.#play.outgoing.greet(new Uint8Array(), frame.check);
      throw needsRestart();
    }
    if (!isResumed) this.#restart();
    this.#greeting = greeting;
    const { incoming, outgoing } = this.#play;
    outgoing.maxFrameBytes = greeting.maxFrameBytes;
    outgoing.greet(u64(incoming.received), frame.check);
    outgoing.resume(greeting.received, frame.check);
    incoming.resume(frame.check);
  }

  #restart(): void {
    this.#trySave();
    this.#staleCommitments += this.#play.uncommitted.length;
    this.#previous = this.history ?? this.#previous;
    this.#play = new Play();
  }

  /** Acts on one record of the Host. `messages` has those of the same frame so far. */
  #take(record: StreamRecord, messages: Message[]): void {
    const play = this.#play;
    if (play.outgoing.isBackedUp) throw violation("it confirms nothing");
    if (record.kind === "message" && play.pass && !play.hasEnded) {
      const message = { cycle: play.nextCycle++, tag: record.tag.slice(), payload: record.payload.slice() };
      const lag = play.uncommitted.length + messages.length;
      if (lag > play.pass.parameters.maxLag || play.uncommittedBytes > MAX_WAITING_BYTES) {
        throw violation("it serves too far ahead of the commitments");
      }
      if (message.cycle === 0n) play.recorder = new Recorder(play.pass, message);
      else play.uncommittedBytes += message.payload.length;
      messages.push(message);
    } else if (record.kind === "pass" && !play.pass) {
      play.pass = readPass(record.bytes);
    } else if (record.kind === "limit" && play.pass) {
      play.maxCycles = record.maxCycles;
    } else if (record.kind === "challenge") {
      if (play.uploads.isFull) throw violation("it asks for too much at once");
      play.uploads.add(record.challenge.auditId, this.#evidence(record.challenge), play.outgoing);
    } else if (record.kind === "credit") {
      play.uploads.grant(record.total, play.outgoing);
    } else if (record.kind === "keep") {
      this.history?.keepFrom(record.fromCycle);
    } else if (record.kind === "end" && !play.hasEnded) {
      play.hasEnded = true;
      this.#trySave();
    } else {
      throw violation("a record is out of place");
    }
  }

  #evidence(challenge: Challenge): Uint8Array {
    const held = [this.history, this.#previous].find((history) => history?.sessionId === challenge.sessionId);
    if (held) return held.evidence(challenge);
    try {
      const saved = this.#store?.get(challenge.sessionId);
      return saved ? savedEvidence(saved, challenge) : notHeld();
    } catch {
      // A store that cannot be read holds nothing.
      return notHeld();
    }
  }
}

function readPass(bytes: Uint8Array): Pass {
  try {
    return Pass.fromBytes(bytes);
  } catch {
    throw violation("its pass is not valid");
  }
}
