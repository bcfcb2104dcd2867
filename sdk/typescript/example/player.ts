/** The player's side of a session: all that a browser game has to do for Spotcheck, and no drawing. */

import { OwedChallenge, Pass, Recorder, Uploader } from "@spotcheck/sdk";
import type { Answer, Challenge, Commitment, Message } from "@spotcheck/sdk";

import { advance, isFloor, isInside, rules, STEPS, target, type State, type Step } from "./game.js";
import { fromBase64, toBase64, type ToPlayer } from "./link.js";

const KEPT_HISTORIES = 8;
const KEY_PREFIX = "history:";

/** Hears how the answer to a challenge is getting on. */
export type Progress = (challenge: Challenge, status: string) => void;

export class Player {
  state: State;
  readonly recorder: Recorder;
  readonly #uploader: Uploader;
  readonly #progress: Progress;

  constructor(welcome: Extract<ToPlayer, { kind: "welcome" }>, progress: Progress) {
    this.state = rules.start(welcome.message.payload);
    this.recorder = new Recorder(Pass.fromBytes(welcome.pass), welcome.message);
    this.#uploader = new Uploader(welcome.evidenceUrl);
    this.#progress = progress;
    for (const owed of welcome.owed.map((it) => new OwedChallenge(it))) {
      void this.#upload(owed.challenge, owed.answer(load(owed.challenge.sessionId)));
    }
  }

  /** Carries out one message. The cheat is a modified client's: it leaves out the check for walls. */
  play(message: Message, wanted: Step, isCheating: boolean): Commitment {
    const isOpen = isCheating ? isInside : isFloor;
    const step = isOpen(target(this.state, wanted)) ? wanted : "stay";
    this.state = advance(this.state, message.payload[0] ?? 0, step);
    const diff = Uint8Array.of(STEPS.indexOf(step));
    const commitment = this.recorder.record(message, diff, () => rules.writeState(this.state));
    if (commitment.stateTag) this.save();
    return commitment;
  }

  answer(challenge: Challenge): void {
    void this.#upload(challenge, this.recorder.answer(challenge));
  }

  /** Keeps the history, for the challenges that this session may come to owe. */
  save(): void {
    const { history } = this.recorder;
    try {
      localStorage.setItem(KEY_PREFIX + history.sessionId, toBase64(history.toBytes()));
      // Session ids start with their time.
      const keys = Object.keys(localStorage).filter((key) => key.startsWith(KEY_PREFIX));
      for (const key of keys.sort().slice(0, -KEPT_HISTORIES)) localStorage.removeItem(key);
    } catch (error) {
      console.warn("The history cannot be saved.", error);
    }
  }

  async #upload(challenge: Challenge, answer: Answer): Promise<void> {
    const report = (status: string) => this.#progress(challenge, status);
    report("Uploading the evidence");
    try {
      await this.#uploader.upload(answer, { onRetry: () => report("Cannot upload the evidence; retrying") });
      report("Replaying");
    } catch (error) {
      report(`Cannot upload the evidence: ${(error as Error).message}`);
    }
  }
}

function load(sessionId: string): Uint8Array | undefined {
  try {
    return fromBase64(localStorage.getItem(KEY_PREFIX + sessionId) ?? "");
  } catch {
    return undefined;
  }
}
