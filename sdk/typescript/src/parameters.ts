/** The settings that a session pins, and the windows that follow from them. */

import { invalidField } from "./error.js";

export const MAX_CYCLE = 1n << 48n;
const MAX_HELD_CYCLES = 1_000_000;

/** Parameters that are yet to be checked, as a grant has them. */
export interface Settings {
  readonly auditCycleLength: number;
  readonly history: number;
  readonly maxLag: number;
  readonly maxEvidenceBytes: bigint;
  /** 0 means the same as none. */
  readonly maxCycles?: bigint | undefined;
}

/** The protocol's settings for one session. The player, the shard and the service all use the same. */
export class Parameters implements Settings {
  /** The cycles between state tags, *l*. */
  readonly auditCycleLength: number;
  /** The completed stretches that the client keeps. */
  readonly history: number;
  /** The messages that the shard may serve ahead of the commitments. */
  readonly maxLag: number;
  /** The largest answer to one audit. */
  readonly maxEvidenceBytes: bigint;
  /**
   * The last cycle that can be audited, if the session's rules are not resumable. End the session there at the latest.
   * Only the parameters of a grant have it.
   */
  readonly maxCycles?: bigint | undefined;

  /** Checks each setting against its limits, and that together they leave a challenge time to arrive. */
  constructor(settings: Settings | undefined) {
    if (!settings) throw invalidField("parameters", "is missing");
    this.auditCycleLength = within("audit_cycle_length", settings.auditCycleLength, 2, 100_000);
    this.history = within("history", settings.history, 2, Math.floor(MAX_HELD_CYCLES / this.auditCycleLength));
    this.maxLag = within("max_lag", settings.maxLag, 1, 10_000);
    this.maxEvidenceBytes = BigInt(within("max_evidence_bytes", Number(settings.maxEvidenceBytes), 1 << 10, 128 << 20));
    const room = (this.history - 1) * this.auditCycleLength;
    if (room <= this.maxLag + 1) {
      throw invalidField(
        "max_lag",
        `is ${this.maxLag}, which leaves a challenge no time to arrive: ` +
          `(history - 1) * audit_cycle_length is ${room}, and must be above max_lag + 1`,
      );
    }
    const maxCycles = within("max_cycles", Number(settings.maxCycles ?? 0), 0, this.history * this.auditCycleLength);
    if (maxCycles % this.auditCycleLength !== 0) {
      throw invalidField("max_cycles", `is ${maxCycles}, and must be a multiple of audit_cycle_length`);
    }
    this.maxCycles = maxCycles > 0 ? BigInt(maxCycles) : undefined;
  }

  /** Where a requested audit up to `to` starts, unless the request says otherwise. */
  defaultFrom(to: bigint): bigint {
    return this.maxCycles ? 0n : this.#boundaryBefore(to, 2);
  }

  /** @internal */
  get length(): bigint {
    return BigInt(this.auditCycleLength);
  }

  /** @internal The latest multiple of *l* that is not after `cycle`. */
  boundary(cycle: bigint): bigint {
    return cycle - (cycle % this.length);
  }

  /** @internal Where the history starts that a client owes to a challenge which precedes message `next`. */
  heldSince(next: bigint): bigint {
    const oldest = this.#boundaryBefore(next, this.history);
    // Under rules that are not resumable, a history that has lost cycle 0 is as good as empty.
    return oldest > 0n && this.maxCycles ? this.boundary(next) : oldest;
  }

  /** @internal As they are in a pass and in a history. */
  forClient(): Parameters {
    return new Parameters({ ...this, maxCycles: undefined });
  }

  #boundaryBefore(cycle: bigint, auditCycles: number): bigint {
    const start = this.boundary(cycle) - BigInt(auditCycles) * this.length;
    return start > 0n ? start : 0n;
  }
}

function within(field: string, value: number, least: number, most: number): number {
  if (Number.isInteger(value) && least <= value && value <= most) return value;
  throw invalidField(field, `is ${value}, and must be a whole number from ${least} to ${most}`);
}
