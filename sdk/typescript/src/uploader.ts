/** Gets an answer to the service's player port. */

import { createClient, type Client, type Transport } from "@connectrpc/connect";
import { createGrpcWebTransport } from "@connectrpc/connect-web";

import type { Answer } from "./chunk.js";
import { invalidField } from "./error.js";
import { EvidenceService } from "./generated/spotcheck/v1/evidence_pb.js";
import { retry, type RetryOptions } from "./retry.js";

/** Uploads evidence. It needs no token: each chunk's tag proves its sender. */
export class Uploader {
  readonly #client: Client<typeof EvidenceService>;

  /** Takes the player port's URL, to speak gRPC-Web to it, or any Connect transport. */
  constructor(to: string | Transport) {
    const transport = typeof to === "string" ? createGrpcWebTransport({ baseUrl: httpUrl(to) }) : to;
    this.#client = createClient(EvidenceService, transport);
  }

  /** Sends each chunk until it is taken, as `retry` does, and resolves once the service has all that it needs. */
  async upload(answer: Answer, options: RetryOptions & { readonly chunkBytes?: number } = {}): Promise<void> {
    for (const chunk of answer.chunks(options.chunkBytes)) {
      const { complete } = await retry((call) => this.#client.uploadEvidence({ chunk }, call), options);
      if (complete) return;
    }
  }
}

/** Anything else would look like an outage, and be retried. */
export function httpUrl(url: string): string {
  if (!/^https?:\/\/./i.test(url)) throw invalidField("url", `is "${url}", and must start with http:// or https://`);
  return url;
}
