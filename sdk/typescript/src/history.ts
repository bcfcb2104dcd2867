/** What a recorder holds, in memory and as the file that `spotcheck.v1.History` describes. */

import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";

import { idFromBytes, idToBytes } from "./bytes.js";
import { CheckedEnvelope } from "./envelope.js";
import { SpotcheckError } from "./error.js";
import { EvidenceSchema, EvidenceStepSchema, type Evidence } from "./generated/spotcheck/v1/evidence_pb.js";
import { HistorySchema } from "./generated/spotcheck/v1/history_pb.js";
import type { Challenge, Message } from "./messages.js";
import { MAX_CYCLE, Parameters } from "./parameters.js";
import { TAG_BYTES } from "./tag.js";

const ENVELOPE = new CheckedEnvelope("SPOTHIST", 1);
/** A history keeps more than its parameters ask only while it is no larger than this. */
const MAX_KEPT_BYTES = 64 << 20;

/** One stretch as a serialised `Evidence`, which takes far less memory than its steps, and is quick to save. */
interface Completed {
  readonly fromCycle: bigint;
  readonly encoded: Uint8Array;
}

/** The last stretches of one session: their states, messages and diffs. It holds no key. */
export class History {
  /** The session that it is of. Name its file after this. */
  readonly sessionId: string;
  readonly #parameters: Parameters;
  /** One for each stretch, oldest first. */
  readonly #completed: Completed[];
  #completedBytes: number;
  #current: Evidence;
  #keptFrom: bigint | undefined;
  #recordedBytes = 0;

  private constructor(sessionId: string, parameters: Parameters, completed: Evidence[], current: Evidence) {
    this.sessionId = sessionId;
    this.#parameters = parameters;
    this.#completed = completed.map(complete);
    this.#completedBytes = this.#completed.reduce((sum, { encoded }) => sum + encoded.length, 0);
    this.#current = current;
  }

  /** Reads what `toBytes`, or any SDK, wrote. */
  static fromBytes(bytes: Uint8Array): History {
    const content = ENVELOPE.open(bytes, invalidFile);
    let history: History | undefined;
    try {
      history = History.#restore(content);
    } catch {
      // It is not protobuf, or its parameters are impossible.
    }
    if (!history) throw invalidFile("it is damaged");
    return history;
  }

  static #restore(content: Uint8Array): History | undefined {
    const saved = fromBinary(HistorySchema, new Uint8Array(content), { readUnknownFields: false });
    const parameters = new Parameters(saved.parameters);
    const start = saved.stretches[0]?.fromCycle ?? 0n;
    const areWhole = saved.stretches.every(
      ({ fromCycle, steps }, index) =>
        fromCycle === parameters.boundary(start) + BigInt(index) * parameters.length &&
        fromCycle <= MAX_CYCLE &&
        steps.every((step) => step.messageTag.length === TAG_BYTES) &&
        (index < saved.stretches.length - 1
          ? steps.length === parameters.auditCycleLength + 1
          : steps.length >= 1 && steps.length <= parameters.auditCycleLength),
    );
    const current = saved.stretches.pop();
    if (!areWhole || !current || saved.sessionId.length !== 16) return undefined;
    return new History(idFromBytes(saved.sessionId), parameters, saved.stretches, current);
  }

  /** The cycle of its oldest state. */
  get firstCycle(): bigint {
    return (this.#completed[0] ?? this.#current).fromCycle;
  }

  /** The last cycle recorded. */
  get lastCycle(): bigint {
    return this.#current.fromCycle + BigInt(this.#current.steps.length - 1);
  }

  /** The content of a checksummed file. Save it when the game exits, and now and then before. */
  toBytes(): Uint8Array {
    const heading = create(HistorySchema, {
      sessionId: idToBytes("session_id", this.sessionId),
      parameters: { ...this.#parameters },
    });
    const writer = new BinaryWriter().raw(toBinary(HistorySchema, heading));
    for (const { encoded } of [...this.#completed, complete(this.#current)]) {
      writer.tag(HistorySchema.field.stretches.number, WireType.LengthDelimited).bytes(encoded);
    }
    return ENVELOPE.seal(writer.finish());
  }

  /** @internal */
  static begin(sessionId: string, parameters: Parameters, first: Message): History {
    const history = new History(sessionId, parameters, [], stretchFrom(first, first.payload));
    history.#recordedBytes = first.payload.length + stepBytes(first.payload.length, 0);
    return history;
  }

  /** @internal The size of the first state, and of every step since as evidence has it. */
  get recordedBytes(): number {
    return this.#recordedBytes;
  }

  /** @internal A `state` completes the current stretch. The history keeps the arrays that it is given. */
  push(message: Message, diff: Uint8Array, state: Uint8Array | undefined): void {
    this.#current.steps.push(create(EvidenceStepSchema, { payload: message.payload, messageTag: message.tag, diff }));
    this.#recordedBytes += stepBytes(message.payload.length, diff.length);
    if (!state) return;
    while (this.#completed.length >= this.#parameters.history && !this.#isOldestWanted()) {
      this.#completedBytes -= this.#completed.shift()?.encoded.length ?? 0;
    }
    const completed = complete(this.#current);
    this.#completed.push(completed);
    this.#completedBytes += completed.encoded.length;
    this.#current = stretchFrom(message, state);
  }

  /** @internal Keeps the stretches from this cycle on, beyond what the parameters ask, for as long as there is room. */
  keepFrom(cycle: bigint | undefined): void {
    this.#keptFrom = cycle;
  }

  #isOldestWanted(): boolean {
    return this.#keptFrom !== undefined && this.firstCycle >= this.#keptFrom && this.#completedBytes <= MAX_KEPT_BYTES;
  }

  /** @internal As much of the challenge's range as is held, or "not held". */
  evidence({ sessionId, fromCycle, toCycle }: Challenge): Uint8Array {
    const start = this.#parameters.boundary(fromCycle);
    const wanted = [...this.#completed, this.#current]
      .filter((it) => start <= it.fromCycle && it.fromCycle < toCycle)
      .map((it) => ("encoded" in it ? fromBinary(EvidenceSchema, it.encoded) : it));
    const first = wanted[0];
    if (!first || sessionId !== this.sessionId || toCycle > this.lastCycle) return notHeld();
    // A stretch's first step repeats the last of the one before.
    const steps = wanted.flatMap((it) => it.steps.slice(it === first ? 0 : 1, Number(toCycle - it.fromCycle) + 1));
    return toBinary(EvidenceSchema, create(EvidenceSchema, { fromCycle: first.fromCycle, state: first.state, steps }));
  }
}

/** Answers from a saved history. One that is damaged, too old or of another session gives "not held". */
export function savedEvidence(saved: Uint8Array, challenge: Challenge): Uint8Array {
  try {
    return History.fromBytes(saved).evidence(challenge);
  } catch (error) {
    if (!(error instanceof SpotcheckError)) throw error;
    return notHeld();
  }
}

export function notHeld(): Uint8Array {
  return toBinary(EvidenceSchema, create(EvidenceSchema, { notHeld: true }));
}

function stretchFrom({ cycle, payload, tag }: Message, state: Uint8Array): Evidence {
  return create(EvidenceSchema, { fromCycle: cycle, state, steps: [{ payload, messageTag: tag }] });
}

function stepBytes(payloadBytes: number, diffBytes: number): number {
  return fieldBytes(fieldBytes(payloadBytes) + fieldBytes(TAG_BYTES) + fieldBytes(diffBytes));
}

/** Protobuf gives a field of bytes a key and a length, and leaves an empty one out. */
function fieldBytes(length: number): number {
  return length === 0 ? 0 : 1 + Math.ceil((32 - Math.clz32(length)) / 7) + length;
}

function complete(stretch: Evidence): Completed {
  return { fromCycle: stretch.fromCycle, encoded: toBinary(EvidenceSchema, stretch) };
}

function invalidFile(cause: string): SpotcheckError {
  return new SpotcheckError("invalid_file", `cannot read the history: ${cause}`);
}
