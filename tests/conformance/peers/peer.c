// The conformance peer in C. Frames travel on standard input and output, each after its length in 4 bytes, big-endian.
//
//   peer player CHEAT_CYCLE
//   peer host URL GAME PLAYER_ID FILE

#define _POSIX_C_SOURCE 200809L

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "driver.h"

enum { LENGTH_BYTES = 4, NUMBER_BYTES = 8, MAX_FRAME_BYTES = 65536, MAX_PAYLOAD_BYTES = 3000 };
enum { HANDOFF_CYCLE = 100, LAST_CYCLE = 200, TICK_MS = 5, FINISH_MS = 10000 };
// A pipe that is ready for writing takes this much without blocking.
enum { PIPE_BYTES = 512 };

_Noreturn static void fail(const char *what, const char *why) {
  fprintf(stderr, "%s: %s\n", what, why);
  exit(1);
}

#define MUST(call) ((call) == SPOTCHECK_OK ? (void)0 : fail(#call, spotcheck_last_error()))

typedef struct {
  uint8_t *data;
  size_t size;
} Bytes;

static void append(Bytes *bytes, const void *data, size_t size) {
  if (size == 0) return;
  bytes->data = realloc(bytes->data, bytes->size + size);
  if (!bytes->data) fail("the peer", "out of memory");
  memcpy(bytes->data + bytes->size, data, size);
  bytes->size += size;
}

static SpotcheckBytes big_endian(uint64_t number, uint8_t *out, size_t size) {
  for (size_t index = size; index-- > 0; number >>= 8) out[index] = (uint8_t)number;
  return (SpotcheckBytes){out, size};
}

static uint64_t number_in(const uint8_t *data, size_t size) {
  uint64_t number = 0;
  for (size_t index = 0; index < size; index++) number = number << 8 | data[index];
  return number;
}

// Returns false if the input ends first.
static bool read_exactly(uint8_t *out, size_t size) {
  while (size > 0) {
    ssize_t count = read(STDIN_FILENO, out, size);
    if (count < 0) fail("cannot read a frame", strerror(errno));
    if (count == 0) return false;
    out += count;
    size -= (size_t)count;
  }
  return true;
}

// Returns false at the end of the input. The frame lasts until the next one is read.
static bool read_frame(SpotcheckBytes *frame) {
  static uint8_t data[MAX_FRAME_BYTES];
  if (!read_exactly(data, LENGTH_BYTES)) return false;
  *frame = (SpotcheckBytes){data, number_in(data, LENGTH_BYTES)};
  if (frame->size > sizeof data || !read_exactly(data, frame->size)) fail("a frame", "it is too long, or cut short");
  return true;
}

static void queue_frames(Bytes *unsent, const SpotcheckBytes *frames, size_t count) {
  for (size_t index = 0; index < count; index++) {
    uint8_t length[LENGTH_BYTES];
    append(unsent, big_endian(frames[index].size, length, sizeof length).data, sizeof length);
    append(unsent, frames[index].data, frames[index].size);
  }
}

static void send_some(Bytes *unsent) {
  ssize_t count = write(STDOUT_FILENO, unsent->data, unsent->size < PIPE_BYTES ? unsent->size : PIPE_BYTES);
  if (count < 0) fail("cannot write a frame", strerror(errno));
  unsent->size -= (size_t)count;
  memmove(unsent->data, unsent->data + count, unsent->size);
}

static void play(uint64_t cheat_cycle) {
  SpotcheckPlayer *player;
  MUST(spotcheck_player_new(0, &player));
  Bytes unsent = {0};
  uint64_t total = 0;
  for (SpotcheckBytes frame; read_frame(&frame);) {
    MUST(spotcheck_player_receive(player, frame));
    const SpotcheckMessage *message;
    while (MUST(spotcheck_player_next_message(player, &message)), message) {
      if (message->cycle == 0) {
        total = number_in(message->payload.data, message->payload.size);
        continue;
      }
      uint64_t sum = message->cycle == cheat_cycle;
      for (size_t index = 0; index < message->payload.size; index++) sum += message->payload.data[index];
      total += sum;
      uint8_t diff[NUMBER_BYTES], written[NUMBER_BYTES];
      SpotcheckBytes state = big_endian(total, written, sizeof written);
      MUST(spotcheck_player_commit(player, big_endian(sum, diff, sizeof diff), &state));
    }
    const SpotcheckBytes *frames;
    size_t count;
    MUST(spotcheck_player_outgoing(player, &frames, &count));
    queue_frames(&unsent, frames, count);
    while (unsent.size > 0) send_some(&unsent);
  }
  free(unsent.data);
  spotcheck_player_free(player);
}

typedef struct {
  SpotcheckHost *host;
  Driver *driver;
  SpotcheckSeat *seat;
  Bytes unsent;
  // What to leave in the file. It is empty until the seat is handed off, or its hold has a result.
  Bytes result;
  bool has_left;
} Shard;

static void note_result(Shard *shard, const SpotcheckHoldResult *hold) {
  const char *word = hold->is_cleared ? "cleared " : "not cleared";
  shard->result.size = 0;
  append(&shard->result, word, strlen(word));
  for (size_t index = 0; hold->is_cleared && hold->state && index < hold->state->size; index++) {
    char digits[3];
    snprintf(digits, sizeof digits, "%02x", hold->state->data[index]);
    append(&shard->result, digits, 2);
  }
}

// It never waits to write, since the player may be waiting to write too.
static void tick(Shard *shard) {
  MUST(driver_tick(shard->driver));
  const SpotcheckEvent *event;
  while (MUST(spotcheck_host_poll(shard->host, &event)), event) {
    if (event->kind == SPOTCHECK_EVENT_HOLD_RESULT) note_result(shard, event->hold_result);
    if (event->kind == SPOTCHECK_EVENT_LEFT) shard->has_left = true;
  }
  const SpotcheckBytes *frames;
  size_t count;
  MUST(spotcheck_seat_outgoing(shard->seat, &frames, &count));
  queue_frames(&shard->unsent, frames, count);

  struct pollfd pipes[] = {{STDIN_FILENO, POLLIN, 0}, {shard->unsent.size > 0 ? STDOUT_FILENO : -1, POLLOUT, 0}};
  if (poll(pipes, 2, TICK_MS) < 0) fail("cannot wait for frames", strerror(errno));
  if (pipes[1].revents) send_some(&shard->unsent);
  if (pipes[0].revents) {
    SpotcheckBytes frame;
    if (!read_frame(&frame)) fail("the player", "it has gone");
    MUST(spotcheck_seat_receive(shard->seat, frame));
  }
}

static void serve_up_to(Shard *shard, uint64_t last_cycle) {
  SpotcheckSeatInfo info;
  while (MUST(spotcheck_seat_info(shard->seat, &info)), info.served < last_cycle) {
    uint8_t payload[MAX_PAYLOAD_BYTES];
    uint64_t cycle = info.served + 1;
    memset(payload, (uint8_t)cycle, sizeof payload);
    SpotcheckBytes message = {payload, cycle * 37 % sizeof payload};
    if (!info.is_stalled) MUST(spotcheck_seat_serve(shard->seat, message));
    tick(shard);
  }
}

// The next Host writes to the same player, so this one must not stop in the middle of a frame.
static void flush(Shard *shard) {
  while (shard->unsent.size > 0) tick(shard);
}

static void host_first_half(Shard *shard, const char *player_id) {
  uint8_t state[NUMBER_BYTES] = {0};
  MUST(spotcheck_host_join(shard->host, player_id, "v1", (SpotcheckBytes){state, sizeof state}, NULL, &shard->seat));
  MUST(spotcheck_seat_hold(shard->seat, player_id));
  serve_up_to(shard, HANDOFF_CYCLE);
  flush(shard);
  SpotcheckBuffer *handoff;
  SpotcheckBytes bytes;
  MUST(spotcheck_seat_hand_off(shard->seat, &handoff));
  MUST(spotcheck_buffer_bytes(handoff, &bytes));
  shard->result.size = 0;
  append(&shard->result, bytes.data, bytes.size);
  spotcheck_buffer_free(handoff);
}

static void host_second_half(Shard *shard, const char *player_id, FILE *file) {
  Bytes handoff = {0};
  uint8_t block[4096];
  for (size_t size; (size = fread(block, 1, sizeof block, file)) > 0;) append(&handoff, block, size);
  fclose(file);
  MUST(spotcheck_host_take_over(shard->host, (SpotcheckBytes){handoff.data, handoff.size}, &shard->seat));
  free(handoff.data);
  serve_up_to(shard, LAST_CYCLE);
  MUST(spotcheck_seat_settle(shard->seat, player_id));
  while (shard->result.size == 0) tick(shard);
  MUST(spotcheck_seat_leave(shard->seat));
  while (!shard->has_left) tick(shard);
  flush(shard);
}

static void host(const char *url, const char *game, const char *player_id, const char *path) {
  Shard shard = {0};
  const char *error;
  MUST(spotcheck_host_new(game, NULL, &shard.host));
  shard.driver = driver_new(shard.host, url, NULL, &error);
  if (!shard.driver) fail(url, error);

  FILE *file = fopen(path, "rb");
  if (file) {
    host_second_half(&shard, player_id, file);
  } else {
    host_first_half(&shard, player_id);
  }
  spotcheck_seat_free(shard.seat);
  if (!driver_finish(shard.driver, FINISH_MS)) fail("the Host", "it has not finished in time");
  file = fopen(path, "wb");
  if (!file || fwrite(shard.result.data, 1, shard.result.size, file) != shard.result.size || fclose(file) != 0) {
    fail(path, strerror(errno));
  }
  driver_free(shard.driver);
  spotcheck_host_free(shard.host);
  free(shard.unsent.data);
  free(shard.result.data);
}

int main(int count, char **arguments) {
  if (count == 3 && strcmp(arguments[1], "player") == 0) {
    play(strtoull(arguments[2], NULL, 10));
  } else if (count == 6 && strcmp(arguments[1], "host") == 0) {
    host(arguments[2], arguments[3], arguments[4], arguments[5]);
  } else {
    fail("usage", "peer player CHEAT_CYCLE, or peer host URL GAME PLAYER_ID FILE");
  }
  return 0;
}
