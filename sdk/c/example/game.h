// A headless Tunnel. The client and the shard share a process, and only what a network would carry passes between
// them.

#ifndef GAME_H
#define GAME_H

#include <spotcheck.h>
#include <stdio.h>
#include <stdlib.h>

#include "tunnel.h"

_Noreturn static inline void fail(const char *what, const char *why) {
  fprintf(stderr, "%s: %s\n", what, why);
  exit(1);
}

#define MUST(call) ((call) == SPOTCHECK_OK ? (void)0 : fail(#call, spotcheck_last_error()))

static inline SpotcheckBytes bytes_of(const SpotcheckBuffer *buffer) {
  SpotcheckBytes bytes;
  MUST(spotcheck_buffer_bytes(buffer, &bytes));
  return bytes;
}

static inline SpotcheckIdText text_of(SpotcheckId id) {
  SpotcheckIdText text;
  MUST(spotcheck_id_format(&id, &text));
  return text;
}

// client.c

typedef enum { HONEST, SPEED_HACK, LONG_ARM, MEMORY_EDIT } Cheat;
typedef struct Client Client;

// Histories are kept in `folder`.
Client *client_join(SpotcheckBytes pass, const SpotcheckMessage *first, const char *folder, Cheat cheat);
// The cell that it asks to enter.
Cell client_wish(const Client *client);
void client_play(Client *client, const SpotcheckMessage *message);
size_t client_commitments(Client *client, SpotcheckCommitment *packet, size_t capacity);
void client_acknowledge(Client *client, uint64_t committed);
void client_answer(Client *client, const SpotcheckChallenge *challenge);
void client_answer_owed(const Client *client, const SpotcheckChallenge *challenge, const SpotcheckKey *key);
// Saves its history, and frees it.
void client_leave(Client *client);

// shard.c

// Hosts one session. A player who quits leaves without the closing handshake.
void shard_host(const char *folder, Cheat cheat, uint64_t cycles, bool quits);

// service.c: the gRPC calls.

SpotcheckGrant service_open_session(void);
// Takes one of the challenges that came with the grant, or returns false after the last.
bool service_next_owed(SpotcheckChallenge *challenge, SpotcheckKey *client_key);
SpotcheckGrant service_take_over_session(const SpotcheckCounters *counters);
void service_submit(const SpotcheckRun *run);
// Returns how many challenges came, which is at most `capacity`. The others are offered again.
size_t service_watch(SpotcheckChallenge *challenges, size_t capacity);
size_t service_close_session(const SpotcheckClosing *closing, SpotcheckChallenge *challenges, size_t capacity);
void service_acknowledge(SpotcheckId audit, uint64_t next_cycle);
void service_upload(const SpotcheckChunk *chunk);

#endif
