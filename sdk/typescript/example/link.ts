/** The game's own link between page and shard: JSON over a WebSocket, which is ordered and loses nothing. */

import type { Challenge, Commitment, Message } from "@spotcheck/sdk";

export interface Owed {
  readonly challenge?: Challenge;
  readonly clientKey: Uint8Array;
}

export interface Verdict {
  readonly auditId: string;
  readonly sessionId: string;
  readonly fromCycle: bigint;
  readonly toCycle: bigint;
  readonly outcome: string;
  readonly explanation: string;
}

export type ToPlayer =
  | { kind: "welcome"; pass: Uint8Array; message: Message; owed: Owed[]; evidenceUrl: string }
  | { kind: "tick"; message: Message }
  | { kind: "challenge"; challenge: Challenge }
  | { kind: "verdict"; verdict: Verdict }
  | { kind: "closed" };

export type ToShard = { kind: "commit"; commitment: Commitment } | { kind: "leave" };

export function encode(packet: ToPlayer | ToShard): string {
  // Node's Buffer has turned itself into something else by the time that a replacer is handed it.
  return JSON.stringify(packet, function (this: Record<string, unknown>, key, value: unknown) {
    const original = this[key];
    if (original instanceof Uint8Array) return { $bytes: toBase64(original) };
    return typeof value === "bigint" ? { $bigint: String(value) } : value;
  });
}

/** Throws on garbage. The shape of what it returns is only the sender's word. */
export function decode(text: string): unknown {
  return JSON.parse(text, (_, value: { $bytes?: string; $bigint?: string } | null) => {
    if (value?.$bytes !== undefined) return fromBase64(value.$bytes);
    return value?.$bigint === undefined ? value : BigInt(value.$bigint);
  });
}

export function toBase64(bytes: Uint8Array): string {
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}

export function fromBase64(text: string): Uint8Array {
  return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
}
