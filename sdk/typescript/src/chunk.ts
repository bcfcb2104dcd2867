/** How an answer travels: in chunks, each of which proves that it comes from the player. */

import { sha256 } from "@noble/hashes/sha2.js";

import { idToBytes } from "./bytes.js";
import { invalidField } from "./error.js";
import type { Tagger } from "./tag.js";

const MAX_CHUNK_BYTES = 1 << 20;
/** Smaller chunks could run into the service's limit on their number. */
const MIN_CHUNK_BYTES = 1 << 10;

/** A piece of an answer. Send each until the service, or the shard that relays it, has taken it. */
export interface Chunk {
  readonly auditId: string;
  /** Where `data` starts in the whole. */
  readonly offset: bigint;
  /** The size of the whole. */
  readonly total: bigint;
  /** SHA-256 of the whole. */
  readonly digest: Uint8Array;
  readonly data: Uint8Array;
  /** Binds all of the above to the player's key. */
  readonly tag: Uint8Array;
}

/** The answer to one challenge, ready to upload. */
export class Answer {
  readonly auditId: string;
  /** A serialised `spotcheck.v1.Evidence`. */
  readonly evidence: Uint8Array;
  readonly #tagger: Tagger;
  readonly #audit: Uint8Array;

  /** @internal */
  constructor(tagger: Tagger, auditId: string, evidence: Uint8Array) {
    this.auditId = auditId;
    this.evidence = evidence;
    this.#tagger = tagger;
    this.#audit = idToBytes("audit_id", auditId);
  }

  /** Cuts the answer into chunks of `size` bytes, which is brought within 1 KiB to 1 MiB. This hashes all of it. */
  *chunks(size = 64 << 10): Generator<Chunk, void> {
    if (!Number.isInteger(size)) throw invalidField("size", `is ${size}, and must be a whole number`);
    const step = Math.min(Math.max(size, MIN_CHUNK_BYTES), MAX_CHUNK_BYTES);
    const digest = sha256(this.evidence);
    const total = BigInt(this.evidence.length);
    for (let start = 0; start < this.evidence.length; start += step) {
      const offset = BigInt(start);
      const data = this.evidence.slice(start, start + step);
      const tag = this.#tagger.chunk(this.#audit, offset, total, digest, data);
      yield { auditId: this.auditId, offset, total, digest, data, tag };
    }
  }
}
