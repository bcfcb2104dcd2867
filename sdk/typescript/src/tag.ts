/** The four kinds of tag. */

import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "@noble/hashes/sha2.js";

import { u64 } from "./bytes.js";

export const TAG_BYTES = 16;
export const KEY_BYTES = 32;

/** Tags under one key, whose HMAC is set up once. */
export class Tagger {
  readonly #keyed: ReturnType<typeof hmac.create>;

  constructor(key: Uint8Array) {
    this.#keyed = hmac.create(sha256, key);
  }

  message(cycle: bigint, payload: Uint8Array): Uint8Array {
    return this.#tag(1, u64(cycle), payload);
  }

  diff(cycle: bigint, messageTag: Uint8Array, diff: Uint8Array): Uint8Array {
    return this.#tag(2, u64(cycle), messageTag, diff);
  }

  state(cycle: bigint, messageTag: Uint8Array, state: Uint8Array): Uint8Array {
    return this.#tag(3, u64(cycle), messageTag, state);
  }

  chunk(audit: Uint8Array, offset: bigint, total: bigint, digest: Uint8Array, data: Uint8Array): Uint8Array {
    return this.#tag(4, audit, u64(offset), u64(total), digest, data);
  }

  #tag(kind: number, ...parts: Uint8Array[]): Uint8Array {
    const mac = this.#keyed.clone().update(Uint8Array.of(kind));
    for (const part of parts) mac.update(part);
    return mac.digest().slice(0, TAG_BYTES);
  }
}
