// Tunnel's rules as a WebAssembly module.

#include <spotcheck_rules.h>

#include "tunnel.h"

static char *write_number(char *out, int32_t number) {
  uint32_t size = number < 0 ? -(uint32_t)number : (uint32_t)number, unit = 1;
  if (number < 0) *out++ = '-';
  while (size / unit >= 10) unit *= 10;
  for (; unit; unit /= 10) *out++ = (char)('0' + size / unit % 10);
  return out;
}

static SpotcheckResult reject(const SpotcheckReplay *replay, const Fault *fault) {
  // Room for the longest detail with its numbers at their longest. It starts as zeros, which end the text.
  static char detail[96];
  char *out = detail;
  const int32_t *number = fault->numbers;
  for (const char *in = fault->detail; *in; in++) {
    if (*in == '%') {
      out = write_number(out, *number++);
    } else {
      *out++ = *in;
    }
  }
  SpotcheckBlame blame = fault->blames_shard ? SPOTCHECK_BAD_MESSAGE : SPOTCHECK_VIOLATION;
  return spotcheck_reject(replay, blame, fault->rule, detail);
}

static SpotcheckResult spotcheck_rules(SpotcheckReplay *replay) {
  static uint8_t final[STATE_BYTES];
  State state;
  Fault fault;
  SpotcheckSpan payload, diff;
  if (!check_start(replay->state.data, replay->state.size, &state, &fault)) return reject(replay, &fault);
  while (spotcheck_next_step(replay, &payload, &diff)) {
    if (!check_step(&state, payload.data, payload.size, diff.data, diff.size, &fault)) {
      return reject(replay, &fault);
    }
  }
  write_state(&state, final);
  return spotcheck_accept(final, sizeof final);
}
