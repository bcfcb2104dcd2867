// The player's machine: a pilot that collects gems, and the recorder.

#include <errno.h>
#include <pthread.h>
#include <string.h>

#include "game.h"

enum { CHEAT_CYCLE = 120, EDIT_CYCLE = 200, CHUNK_BYTES = 1024, PATH_BYTES = 4096 };

static const Point ROUTE[] = {{56, 104}, {56, 160}, {200, 160}, {328, 160}, {328, 104}, {328, 160}, {56, 160}};

struct Client {
  SpotcheckRecorder *recorder;
  SpotcheckId session;
  const char *folder;
  Cheat cheat;
  State state;
  size_t waypoint;
  pthread_t hasher;
  bool has_hasher;
};

Client *client_join(SpotcheckBytes pass, const SpotcheckMessage *first, const char *folder, Cheat cheat) {
  Client *client = malloc(sizeof *client);
  if (!client) fail("the client", "out of memory");
  *client = (Client){.folder = folder, .cheat = cheat};
  if (!read_state(first->payload.data, first->payload.size, &client->state)) fail("message 0", "not a state");
  MUST(spotcheck_pass_session(pass, &client->session));
  // Seven bytes need no thread. A state of megabytes would.
  MUST(spotcheck_recorder_new(pass, first, SPOTCHECK_HASH_IN_BACKGROUND, &client->recorder));
  return client;
}

static int8_t towards(int32_t distance, int32_t speed) {
  return (int8_t)(distance > speed ? speed : distance < -speed ? -speed : distance);
}

static Action plan(const Client *client) {
  const State *state = &client->state;
  Point goal = ROUTE[client->waypoint];
  int32_t speed = state->stamina >= SPRINT_COST ? SPRINT : WALK;
  Action action = {towards(goal.x - state->position.x, speed), towards(goal.y - state->position.y, speed), 0,
                   state->stamina < SPRINT_COST && state->gems >= DRINK_PRICE};
  for (uint8_t gem = 0; gem < GEM_COUNT; gem++) {
    if (can_pick(state, gem)) action.pick = (uint8_t)(gem + 1);
  }
  return action;
}

Cell client_wish(const Client *client) { return cell_of(moved(client->state.position, plan(client))); }

static void *hash_state(void *job) {
  MUST(spotcheck_state_job_run(job));
  spotcheck_state_job_free(job);
  return NULL;
}

static void record(Client *client, const SpotcheckMessage *message, Action action) {
  uint8_t diff[ACTION_BYTES], state[STATE_BYTES];
  SpotcheckDue due;
  write_action(action, diff);
  MUST(spotcheck_recorder_due(client->recorder, &due));
  if (due.needs_state) write_state(&client->state, state);
  MUST(spotcheck_recorder_record(client->recorder, message, (SpotcheckBytes){diff, sizeof diff},
                                 due.needs_state ? &(SpotcheckBytes){state, sizeof state} : NULL, NULL));

  SpotcheckStateJob *job;
  MUST(spotcheck_recorder_take_state_job(client->recorder, &job));
  if (!job) return;
  if (client->has_hasher) pthread_join(client->hasher, NULL);
  client->has_hasher = pthread_create(&client->hasher, NULL, hash_state, job) == 0;
  if (!client->has_hasher) hash_state(job);
}

void client_play(Client *client, const SpotcheckMessage *message) {
  Update update;
  if (!read_update(message->payload.data, message->payload.size, &update)) fail("a message", "not an update");
  Action action = plan(client);
  if (update.event == TELEPORT || !same_cell(update.cell, client_wish(client))) action.dx = action.dy = 0;

  if (client->cheat == SPEED_HACK && message->cycle == CHEAT_CYCLE) action.dx = SPRINT + 1;
  if (client->cheat == LONG_ARM && message->cycle == CHEAT_CYCLE) action.pick = 1;
  apply(&client->state, update, action);
  if (client->cheat == MEMORY_EDIT && message->cycle == EDIT_CYCLE) client->state.gems += 50;
  record(client, message, action);

  Point at = client->state.position, goal = ROUTE[client->waypoint];
  if (at.x == goal.x && at.y == goal.y) client->waypoint = (client->waypoint + 1) % (sizeof ROUTE / sizeof *ROUTE);
  if (update.event == TELEPORT) client->waypoint = 0;
}

size_t client_commitments(Client *client, SpotcheckCommitment *packet, size_t capacity) {
  size_t count;
  MUST(spotcheck_recorder_unacknowledged(client->recorder, packet, capacity, &count));
  return count;
}

void client_acknowledge(Client *client, uint64_t committed) {
  MUST(spotcheck_recorder_acknowledge(client->recorder, committed));
}

static void upload(SpotcheckAnswer *answer) {
  const SpotcheckChunk *chunks;
  size_t count;
  MUST(spotcheck_answer_chunks(answer, CHUNK_BYTES, &chunks, &count));
  for (size_t index = 0; index < count; index++) service_upload(&chunks[index]);
  spotcheck_answer_free(answer);
}

void client_answer(Client *client, const SpotcheckChallenge *challenge) {
  SpotcheckAnswer *answer;
  MUST(spotcheck_recorder_answer(client->recorder, challenge, &answer));
  upload(answer);
}

static FILE *open_history(const Client *client, SpotcheckId session, const char *mode) {
  char path[PATH_BYTES];
  int size = snprintf(path, sizeof path, "%s/%s.history", client->folder, text_of(session).text);
  if (size < 0 || size >= PATH_BYTES) fail(client->folder, "the name is too long");
  return fopen(path, mode);
}

// Whatever goes wrong with the file, the answer is still due. It then says "not held".
void client_answer_owed(const Client *client, const SpotcheckChallenge *challenge, const SpotcheckKey *key) {
  FILE *file = open_history(client, challenge->session, "rb");
  long length = file && fseek(file, 0, SEEK_END) == 0 ? ftell(file) : 0;
  uint8_t *saved = length > 0 ? malloc((size_t)length) : NULL;
  size_t size = saved && fseek(file, 0, SEEK_SET) == 0 ? fread(saved, 1, (size_t)length, file) : 0;
  if (file) fclose(file);

  SpotcheckAnswer *answer;
  MUST(spotcheck_answer_owed(challenge, key, (SpotcheckBytes){saved, size}, &answer));
  free(saved);
  upload(answer);
}

void client_leave(Client *client) {
  SpotcheckBuffer *saved;
  MUST(spotcheck_recorder_save(client->recorder, &saved));
  SpotcheckBytes bytes = bytes_of(saved);
  FILE *file = open_history(client, client->session, "wb");
  if (!file || fwrite(bytes.data, 1, bytes.size, file) != bytes.size || fclose(file) != 0) {
    fail("cannot save the history", strerror(errno));
  }
  spotcheck_buffer_free(saved);
  if (client->has_hasher) pthread_join(client->hasher, NULL);
  spotcheck_recorder_free(client->recorder);
  free(client);
}
