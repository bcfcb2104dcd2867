/** Repeats a call for as long as its error is one to retry. Every call of the service is safe to repeat. */

import { fromBinary } from "@bufbuild/protobuf";
import { BinaryReader, WireType } from "@bufbuild/protobuf/wire";
import { DurationSchema } from "@bufbuild/protobuf/wkt";
import { Code, ConnectError, type CallOptions } from "@connectrpc/connect";

const CALL_TIMEOUT_MS = 30_000;
const FIRST_DELAY_MS = 100;
const MAX_DELAY_MS = 5_000;
const PASSING_CODES = [Code.ResourceExhausted, Code.Unavailable, Code.Internal];

export interface RetryOptions {
  /** Ends the call, and the waiting. */
  readonly signal?: AbortSignal;
  /** No new attempt starts after this long, and the last error is thrown. Five minutes by default. */
  readonly patienceMs?: number;
  /** Hears of each failure that will be retried. */
  readonly onRetry?: (error: ConnectError) => void;
}

/** Calls until it works, with a growing delay. A refusal by the service that is final is thrown at once. */
export async function retry<Reply>(
  call: (options: CallOptions) => Promise<Reply>,
  { signal, patienceMs = 300_000, onRetry }: RetryOptions = {},
): Promise<Reply> {
  const deadline = performance.now() + patienceMs;
  for (let delayMs = FIRST_DELAY_MS; ; delayMs = Math.min(2 * delayMs, MAX_DELAY_MS)) {
    signal?.throwIfAborted();
    try {
      return await call({ signal, timeoutMs: CALL_TIMEOUT_MS });
    } catch (error) {
      signal?.throwIfAborted();
      if (!(error instanceof ConnectError) || isFinal(error)) throw error;
      const waitMs = askedDelayMs(error) + delayMs * (0.5 + Math.random() / 2);
      if (performance.now() + waitMs > deadline) throw error;
      onRetry?.(error);
      await sleep(waitMs, signal);
    }
  }
}

/** An error without an `ErrorInfo` came from the network, whatever its code. */
function isFinal(error: ConnectError): boolean {
  return detail(error, "google.rpc.ErrorInfo") !== undefined && !PASSING_CODES.includes(error.code);
}

function askedDelayMs(error: ConnectError): number {
  const reader = new BinaryReader(detail(error, "google.rpc.RetryInfo") ?? new Uint8Array());
  if (reader.len === 0) return 0;
  const [field, wireType] = reader.tag();
  if (field !== 1 || wireType !== WireType.LengthDelimited) return 0;
  const { seconds, nanos } = fromBinary(DurationSchema, reader.bytes());
  return Number(seconds) * 1e3 + nanos / 1e6;
}

function detail(error: ConnectError, type: string): Uint8Array | undefined {
  for (const it of error.details) {
    if ("type" in it && it.type === type) return it.value;
  }
  return undefined;
}

/** Ends early on an abort. */
function sleep(ms: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    const wake = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", wake);
      resolve();
    };
    const timer = setTimeout(wake, signal?.aborted ? 0 : ms);
    signal?.addEventListener("abort", wake);
  });
}
