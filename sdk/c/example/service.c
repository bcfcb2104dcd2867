// C has no light gRPC, so each call is a line on standard output, and its reply a line on standard input, for a
// carrier to translate. Bytes are hexadecimal. A real game has its own gRPC client in place of this file.

#include <inttypes.h>
#include <string.h>

#include "game.h"

static void put_number(uint64_t number) { printf(" %" PRIu64, number); }

static void put_id(SpotcheckId id) { printf(" %s", text_of(id).text); }

static void put_bytes(const uint8_t *bytes, size_t size) {
  putchar(' ');
  for (size_t index = 0; index < size; index++) printf("%02x", bytes[index]);
}

static void put_counters(const SpotcheckCounters *counters) {
  put_id(counters->session);
  put_number(counters->epoch);
  put_number(counters->served);
  put_number(counters->committed);
  put_number(counters->last_state_tag);
}

static void need(bool is_read) {
  if (!is_read) fail("the carrier", "its reply is missing or malformed");
}

static void finish_call(void) {
  char word[3];
  putchar('\n');
  need(fflush(stdout) == 0 && scanf("%2s", word) == 1 && strcmp(word, "ok") == 0);
}

static uint64_t get_number(void) {
  uint64_t number;
  need(scanf("%" SCNu64, &number) == 1);
  return number;
}

static SpotcheckId get_id(void) {
  char text[37];
  SpotcheckId id;
  need(scanf("%36s", text) == 1);
  MUST(spotcheck_id_parse((SpotcheckBytes){(const uint8_t *)text, strlen(text)}, &id));
  return id;
}

static SpotcheckKey get_key(void) {
  SpotcheckKey key;
  for (size_t index = 0; index < sizeof key.bytes; index++) need(scanf("%2" SCNx8, &key.bytes[index]) == 1);
  return key;
}

static SpotcheckGrant get_grant(void) {
  SpotcheckGrant grant;
  grant.session = get_id();
  grant.protocol_version = (uint32_t)get_number();
  grant.epoch = (uint32_t)get_number();
  grant.parameters.audit_cycle_length = (uint32_t)get_number();
  grant.parameters.history = (uint32_t)get_number();
  grant.parameters.max_lag = (uint32_t)get_number();
  grant.parameters.max_evidence_bytes = get_number();
  grant.server_key = get_key();
  grant.client_key = get_key();
  return grant;
}

static SpotcheckChallenge get_challenge(void) {
  SpotcheckChallenge challenge;
  challenge.audit = get_id();
  challenge.session = get_id();
  challenge.from_cycle = get_number();
  challenge.to_cycle = get_number();
  return challenge;
}

static size_t get_challenges(SpotcheckChallenge *challenges, size_t capacity) {
  size_t count = 0;
  for (uint64_t left = get_number(); left > 0; left--) {
    SpotcheckChallenge challenge = get_challenge();
    if (count < capacity) challenges[count++] = challenge;
  }
  return count;
}

SpotcheckGrant service_open_session(void) {
  printf("open_session");
  finish_call();
  return get_grant();
}

bool service_next_owed(SpotcheckChallenge *challenge, SpotcheckKey *client_key) {
  printf("next_owed");
  finish_call();
  if (get_number() == 0) return false;
  *challenge = get_challenge();
  *client_key = get_key();
  return true;
}

SpotcheckGrant service_take_over_session(const SpotcheckCounters *counters) {
  printf("take_over_session");
  put_counters(counters);
  finish_call();
  return get_grant();
}

void service_submit(const SpotcheckRun *run) {
  printf("submit");
  put_id(run->session);
  put_number(run->first_cycle);
  put_bytes(run->diff_tags.data, run->diff_tags.size);
  for (size_t index = 0; index < run->state_tag_count; index++) {
    put_number(run->state_tags[index].cycle);
    put_bytes(run->state_tags[index].tag.bytes, sizeof(SpotcheckTag));
  }
  finish_call();
}

size_t service_watch(SpotcheckChallenge *challenges, size_t capacity) {
  printf("watch");
  finish_call();
  return get_challenges(challenges, capacity);
}

size_t service_close_session(const SpotcheckClosing *closing, SpotcheckChallenge *challenges, size_t capacity) {
  printf("close_session");
  put_number(closing->ending);
  put_counters(&closing->counters);
  finish_call();
  return get_challenges(challenges, capacity);
}

void service_acknowledge(SpotcheckId audit, uint64_t next_cycle) {
  printf("acknowledge");
  put_id(audit);
  put_number(next_cycle);
  finish_call();
}

void service_upload(const SpotcheckChunk *chunk) {
  printf("upload");
  put_id(chunk->audit);
  put_number(chunk->offset);
  put_number(chunk->total);
  put_bytes(chunk->digest, sizeof chunk->digest);
  put_bytes(chunk->data.data, chunk->data.size);
  put_bytes(chunk->tag.bytes, sizeof chunk->tag.bytes);
  finish_call();
}
