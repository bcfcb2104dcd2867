// The game's server, which knows only the player's cell, and the gate. It waits for each call to the service; a
// real shard makes them off its game loop.

#include "game.h"

enum { GIFT_CYCLES = 70, REGROWTH_CYCLES = 90, TELEPORT_CYCLES = 310, HANDOFF_CYCLE = 262 };
enum { PACKET_CYCLES = 4, PACKET_COMMITMENTS = 32, FORWARD_CYCLES = 30, MAX_CHALLENGES = 64 };

static const Point START = {56, 40};

typedef struct {
  SpotcheckGate *gate;
  // NULL once the player has left.
  Client *client;
  Cell cell;
} Shard;

static bool is_open(Cell cell) {
  for (int row = cell.row * CELL_TILES; row < (cell.row + 1) * CELL_TILES && row < ROWS; row++) {
    for (int column = cell.column * CELL_TILES; column < (cell.column + 1) * CELL_TILES; column++) {
      if (column < COLUMNS && TILES[row][column] == '.') return true;
    }
  }
  return false;
}

static Update decide(Shard *shard, uint64_t cycle, Cell wish) {
  bool touches = magnitude(wish.column - shard->cell.column, wish.row - shard->cell.row) <= 1;
  if (touches && is_open(wish)) shard->cell = wish;
  Event event = NOTHING;
  if (cycle % GIFT_CYCLES == 0) event = GIFT;
  if (cycle % REGROWTH_CYCLES == 0) event = REGROWTH;
  if (cycle % TELEPORT_CYCLES == 0) {
    event = TELEPORT;
    shard->cell = cell_of(START);
  }
  return (Update){shard->cell, event, START};
}

static Shard admit(const char *folder, Cheat cheat) {
  Shard shard = {.cell = cell_of(START)};
  SpotcheckGrant grant = service_open_session();
  uint8_t initial[STATE_BYTES];
  write_state(&(State){START, MAX_STAMINA, 0, 0}, initial);

  SpotcheckMessage first;
  SpotcheckBuffer *pass;
  MUST(spotcheck_gate_open(&grant, (SpotcheckBytes){initial, sizeof initial}, &first, &shard.gate));
  MUST(spotcheck_grant_pass(&grant, &pass));
  shard.client = client_join(bytes_of(pass), &first, folder, cheat);
  spotcheck_buffer_free(pass);

  SpotcheckChallenge owed;
  SpotcheckKey key;
  while (service_next_owed(&owed, &key)) client_answer_owed(shard.client, &owed, &key);
  return shard;
}

static SpotcheckProgress progress_of(Shard *shard) {
  SpotcheckProgress progress;
  MUST(spotcheck_gate_progress(shard->gate, &progress));
  return progress;
}

static void receive_packet(Shard *shard) {
  SpotcheckCommitment packet[PACKET_COMMITMENTS];
  size_t count = client_commitments(shard->client, packet, PACKET_COMMITMENTS);
  // A refusal needs no action: a player who does not commit stalls.
  for (size_t index = 0; index < count; index++) spotcheck_gate_accept(shard->gate, &packet[index]);
  client_acknowledge(shard->client, progress_of(shard).committed);
}

static void forward(Shard *shard) {
  SpotcheckRun run;
  MUST(spotcheck_gate_take_run(shard->gate, &run));
  if (run.diff_tags.size > 0) service_submit(&run);
}

static void deliver(Shard *shard, const SpotcheckChallenge *challenges, size_t count) {
  for (size_t index = 0; index < count; index++) {
    SpotcheckDelivery delivery;
    MUST(spotcheck_gate_deliver(shard->gate, &challenges[index], &delivery));
    service_acknowledge(challenges[index].audit, delivery.next_cycle);
    if (shard->client && !delivery.is_too_late) client_answer(shard->client, &delivery.challenge);
  }
}

// The second half would run on another shard.
static void move_session(Shard *shard) {
  SpotcheckBuffer *handoff;
  MUST(spotcheck_gate_hand_off(shard->gate, &handoff));
  forward(shard);
  spotcheck_gate_free(shard->gate);

  SpotcheckCounters counters;
  MUST(spotcheck_handoff_counters(bytes_of(handoff), &counters));
  SpotcheckGrant grant = service_take_over_session(&counters);
  MUST(spotcheck_gate_resume(&grant, bytes_of(handoff), &shard->gate));
  spotcheck_buffer_free(handoff);
}

void shard_host(const char *folder, Cheat cheat, uint64_t cycles, bool quits) {
  Shard shard = admit(folder, cheat);
  SpotcheckChallenge challenges[MAX_CHALLENGES];
  for (uint64_t cycle = 1; cycle <= cycles; cycle++) {
    if (cycle % PACKET_CYCLES == 0 || progress_of(&shard).is_stalled) receive_packet(&shard);
    uint8_t payload[MAX_UPDATE_BYTES];
    size_t size = write_update(decide(&shard, cycle, client_wish(shard.client)), payload);
    SpotcheckMessage message;
    MUST(spotcheck_gate_serve(shard.gate, (SpotcheckBytes){payload, size}, &message));
    client_play(shard.client, &message);

    if (cycle == HANDOFF_CYCLE) move_session(&shard);
    if (cycle % FORWARD_CYCLES == 0) {
      forward(&shard);
      deliver(&shard, challenges, service_watch(challenges, MAX_CHALLENGES));
    }
  }

  if (quits) {
    client_leave(shard.client);
    shard.client = NULL;
  } else {
    receive_packet(&shard);
  }
  SpotcheckClosing closing;
  MUST(spotcheck_gate_close(shard.gate, quits ? SPOTCHECK_ENDING_ABANDONED : SPOTCHECK_ENDING_CLEAN, &closing));
  forward(&shard);
  deliver(&shard, challenges, service_close_session(&closing, challenges, MAX_CHALLENGES));
  if (shard.client) client_leave(shard.client);
  spotcheck_gate_free(shard.gate);
}
