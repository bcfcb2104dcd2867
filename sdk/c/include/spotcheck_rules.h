// Spotcheck's rules as a WebAssembly module, for C and C++. Include this in one file of the module, write these
// functions under any names, and export them. They serve rulesets that are resumable or not.
//
//   // Reads the canonical bytes into a state that is zeroed, or default-constructed, if they are a possible state.
//   SpotcheckRuling start(Game *game, SpotcheckSpan bytes);
//   // Applies the client's diff, if it is a legal way to carry out the shard's message in this state.
//   SpotcheckRuling step(Game *game, SpotcheckSpan payload, SpotcheckSpan diff);
//   // Writes the canonical bytes: equal states give equal bytes.
//   void write_state(const Game *game, SpotcheckOutput *out);
//   // Optional: writes a JSON object of at most 4 KiB.
//   void describe(const Game *game, SpotcheckOutput *out);
//
//   SPOTCHECK_EXPORT_RULES(Game, start, step, write_state);
//   SPOTCHECK_EXPORT_DESCRIBE(describe);
//
// A span lasts until the function returns, so copy what you keep. Each instance has one state, which need not be freed.
// With a C library, `malloc` and `new` work as usual. Without one, get memory from spotcheck_allocate():
//
//   clang --target=wasm32-wasi -O2 -mexec-model=reactor rules.c
//   clang --target=wasm32 -O2 -nostdlib -ffreestanding -mbulk-memory -Wl,--no-entry,--stack-first rules.c

#ifndef SPOTCHECK_RULES_H
#define SPOTCHECK_RULES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#define SPOTCHECK_EXPORT(name) extern "C" __attribute__((export_name(name)))
#else
#define SPOTCHECK_EXPORT(name) __attribute__((export_name(name)))
#endif

// A part of the input. It is not aligned.
typedef struct {
  const uint8_t *data;
  uint32_t size;
} SpotcheckSpan;

// Where a state or a summary is written to. Its fields are the header's own.
typedef struct {
  uint8_t *data;
  size_t size, capacity;
  bool is_from_malloc;
} SpotcheckOutput;

// What `start` and `step` return. Make one with the next three functions.
typedef struct {
  uint32_t blame, offset, rule_size, detail_size;
} SpotcheckRuling;

static inline SpotcheckRuling spotcheck_legal(void);
// The client broke a rule. `rule` is a short, stable name, and `detail` is for people. Both are UTF-8, and are copied.
static inline SpotcheckRuling spotcheck_violation(const char *rule, const char *detail);
// The shard sent what no client could carry out in any state.
static inline SpotcheckRuling spotcheck_bad_message(const char *rule, const char *detail);

// Appends a copy of the bytes.
static inline void spotcheck_write(SpotcheckOutput *out, const void *data, size_t size);

// Gives memory that is aligned to 16 bytes and is never taken back, or traps. The header takes the heap from
// `__heap_base` on, unless the module has a `malloc`. So an allocator of your own must be called `malloc`, or build on
// this, or use only the pages that it has added to the memory itself.
static inline void *spotcheck_allocate(size_t size);

#define SPOTCHECK_EXPORT_RULES(State, start, step, write_state)                                                  \
  static State spotcheck_state;                                                                                  \
  static SpotcheckResult spotcheck_play(const SpotcheckReplay *spotcheck_from) {                                 \
    /* A copy stays in registers. */                                                                             \
    SpotcheckReplay spotcheck_at = *spotcheck_from;                                                              \
    SpotcheckSpan spotcheck_payload, spotcheck_diff;                                                             \
    while (spotcheck_next_step(&spotcheck_at, &spotcheck_payload, &spotcheck_diff)) {                            \
      SpotcheckRuling spotcheck_ruled = (step)(&spotcheck_state, spotcheck_payload, spotcheck_diff);             \
      if (spotcheck_ruled.blame) return spotcheck_rejection(&spotcheck_at, spotcheck_ruled);                     \
    }                                                                                                            \
    (write_state)(&spotcheck_state, spotcheck_empty_output());                                                   \
    return spotcheck_accept_output();                                                                            \
  }                                                                                                              \
  static SpotcheckResult spotcheck_rules(SpotcheckReplay *spotcheck_at) {                                        \
    SpotcheckRuling spotcheck_ruled = (start)(&spotcheck_state, spotcheck_at->state);                            \
    if (spotcheck_ruled.blame) return spotcheck_rejection(spotcheck_at, spotcheck_ruled);                        \
    return spotcheck_play(spotcheck_at);                                                                         \
  }                                                                                                              \
  SPOTCHECK_EXPORT("spotcheck_continue")                                                                         \
  const SpotcheckResult *spotcheck_continue(const uint8_t *spotcheck_data, uint32_t spotcheck_size) {            \
    SpotcheckReplay spotcheck_at = spotcheck_read_input(spotcheck_data, spotcheck_size);                         \
    return spotcheck_keep(spotcheck_play(&spotcheck_at));                                                        \
  }                                                                                                              \
  /* Unless something calls the constructors, the linker runs them before every export, which resets a match. */ \
  SPOTCHECK_EXPORT("_initialize") __attribute__((weak)) void _initialize(void) { __wasm_call_ctors(); }          \
  struct SpotcheckTakesSemicolon

#define SPOTCHECK_EXPORT_DESCRIBE(describe)                                                \
  SPOTCHECK_EXPORT("spotcheck_describe") const SpotcheckResult *spotcheck_describe(void) { \
    (describe)(&spotcheck_state, spotcheck_empty_output());                                \
    return spotcheck_keep(spotcheck_accept_output());                                      \
  }                                                                                        \
  struct SpotcheckTakesSemicolon

// The level below. In place of the macros, a module may define spotcheck_rules(), which replays one stretch in a
// fresh instance. Such a module has no summaries, and serves only rulesets that are resumable. If it has no C library,
// an allocator of its own may have everything from `replay->end`.

// One stretch, or a part of one.
typedef struct {
  // The state to start from. It is the client's word, so check it.
  SpotcheckSpan state;
  // The cycle of that state at first, and then of the latest step.
  uint64_t cycle;
  const uint8_t *end;
  // The rest is for spotcheck_next_step.
  const uint8_t *next;
  uint32_t step, steps;
} SpotcheckReplay;

typedef struct {
  uint32_t kind, step;
  SpotcheckSpan first, second;
} SpotcheckResult;

typedef enum {
  // The client broke a rule.
  SPOTCHECK_VIOLATION = 1,
  // The shard sent what no client could carry out in any state.
  SPOTCHECK_BAD_MESSAGE = 2,
} SpotcheckBlame;

// Checks the start state and every step, and returns spotcheck_accept() or spotcheck_reject().
static SpotcheckResult spotcheck_rules(SpotcheckReplay *replay);

static inline SpotcheckSpan spotcheck_take_span(SpotcheckReplay *replay) {
  SpotcheckSpan span = {replay->next + 4, 0};
  __builtin_memcpy(&span.size, replay->next, 4);
  replay->next = span.data + span.size;
  return span;
}

static inline SpotcheckSpan spotcheck_text_span(const char *text) {
  SpotcheckSpan span = {(const uint8_t *)text, 0};
  while (text[span.size]) span.size++;
  return span;
}

// Gives the shard's next message and the client's diff, or false after the last.
static inline bool spotcheck_next_step(SpotcheckReplay *replay, SpotcheckSpan *payload, SpotcheckSpan *diff) {
  if (replay->step == replay->steps) return false;
  replay->step++;
  replay->cycle++;
  *payload = spotcheck_take_span(replay);
  *diff = spotcheck_take_span(replay);
  return true;
}

// Every step was legal. `state` is the canonical bytes of the final state, and must not be on the stack.
static inline SpotcheckResult spotcheck_accept(const uint8_t *state, uint32_t size) {
  SpotcheckResult result = {0, 0, {state, size}, {NULL, 0}};
  return result;
}

// Rejects the latest step, or the start state if none was taken. The texts are UTF-8, and must not be on the stack.
static inline SpotcheckResult spotcheck_reject(const SpotcheckReplay *replay, SpotcheckBlame blame,
                                               const char *rule, const char *detail) {
  SpotcheckResult result = {(uint32_t)blame, replay->step, spotcheck_text_span(rule), spotcheck_text_span(detail)};
  return result;
}

// The rest is the header's own.

// The linker defines these. The heap comes after the stack and the data.
extern uint8_t __heap_base[];
void __wasm_call_ctors(void);

// The module's `malloc` and `free`, or null if nothing else has caused them to be linked.
static void *spotcheck_malloc(size_t size) __attribute__((weakref("malloc")));
static void spotcheck_free(void *data) __attribute__((weakref("free")));

static inline void *spotcheck_take_memory(size_t size, bool is_heap_unused) {
  const uint64_t page_bytes = 65536;
  // The part of the memory that is this function's, and is not given out yet.
  static uint64_t next, end;
  uint64_t held = __builtin_wasm_memory_size(0) * page_bytes, rounded = ((uint64_t)size + 15) / 16 * 16;
  if (!end) {
    next = is_heap_unused ? ((uintptr_t)__heap_base + 15) / 16 * 16 : held;
    end = held;
  }
  if (next + rounded > end) {
    // Another allocator has the pages in between.
    if (end != held) next = held;
    uint64_t pages = (next + rounded - held + page_bytes - 1) / page_bytes;
    if (__builtin_wasm_memory_grow(0, (size_t)pages) == SIZE_MAX) __builtin_trap();
    end = held + pages * page_bytes;
  }
  next += rounded;
  return (void *)(uintptr_t)(next - rounded);
}

static inline void *spotcheck_allocate(size_t size) { return spotcheck_take_memory(size, !spotcheck_malloc); }

// A buffer to take the place of `old`. It is at least twice as large, which bounds what is lost if nothing can be freed.
static inline SpotcheckOutput spotcheck_larger(const SpotcheckOutput *old, size_t size) {
  SpotcheckOutput buffer = {NULL, 0, size / 2 < old->capacity ? 2 * old->capacity : size, false};
  if (spotcheck_malloc) buffer.data = (uint8_t *)spotcheck_malloc(buffer.capacity);
  // A `malloc` that starts from `replay->end` has nothing to give yet.
  buffer.is_from_malloc = (uintptr_t)buffer.data >= (uintptr_t)__heap_base;
  if (!buffer.is_from_malloc) buffer.data = (uint8_t *)spotcheck_take_memory(buffer.capacity, true);
  return buffer;
}

static inline void spotcheck_replace(SpotcheckOutput *old, SpotcheckOutput buffer) {
  if (old->is_from_malloc && spotcheck_free) spotcheck_free(old->data);
  *old = buffer;
}

static inline void spotcheck_write(SpotcheckOutput *out, const void *data, size_t size) {
  if (size == 0) return;
  if (size > SIZE_MAX / 2 - out->size) __builtin_trap();
  if (out->size + size > out->capacity) {
    SpotcheckOutput buffer = spotcheck_larger(out, out->size + size);
    buffer.size = out->size;
    if (out->size) __builtin_memcpy(buffer.data, out->data, out->size);
    spotcheck_replace(out, buffer);
  }
  __builtin_memcpy(out->data + out->size, data, size);
  out->size += size;
}

// It holds a state, a summary, or the texts of rulings.
static SpotcheckOutput spotcheck_output;

static inline SpotcheckOutput *spotcheck_empty_output(void) {
  spotcheck_output.size = 0;
  return &spotcheck_output;
}

static inline SpotcheckResult spotcheck_accept_output(void) {
  return spotcheck_accept(spotcheck_output.data, (uint32_t)spotcheck_output.size);
}

static inline SpotcheckRuling spotcheck_legal(void) {
  SpotcheckRuling ruling = {0, 0, 0, 0};
  return ruling;
}

static inline SpotcheckRuling spotcheck_blame(uint32_t blame, const char *rule, const char *detail) {
  SpotcheckRuling ruling = {blame, (uint32_t)spotcheck_output.size, spotcheck_text_span(rule).size,
                            spotcheck_text_span(detail).size};
  spotcheck_write(&spotcheck_output, rule, ruling.rule_size);
  spotcheck_write(&spotcheck_output, detail, ruling.detail_size);
  return ruling;
}

static inline SpotcheckRuling spotcheck_violation(const char *rule, const char *detail) {
  return spotcheck_blame(SPOTCHECK_VIOLATION, rule, detail);
}

static inline SpotcheckRuling spotcheck_bad_message(const char *rule, const char *detail) {
  return spotcheck_blame(SPOTCHECK_BAD_MESSAGE, rule, detail);
}

static inline SpotcheckResult spotcheck_rejection(const SpotcheckReplay *replay, SpotcheckRuling ruling) {
  SpotcheckSpan rule = {spotcheck_output.data + ruling.offset, ruling.rule_size};
  SpotcheckResult result = {ruling.blame, replay->step, rule, {rule.data + rule.size, ruling.detail_size}};
  return result;
}

// The server frames the input, so its lengths need no checking. What they frame does.
static inline SpotcheckReplay spotcheck_read_input(const uint8_t *input, uint32_t size) {
  SpotcheckReplay replay = {{NULL, 0}, 0, input + size, input + 12, 0, 0};
  __builtin_memcpy(&replay.cycle, input, 8);
  __builtin_memcpy(&replay.steps, input + 8, 4);
  replay.state = spotcheck_take_span(&replay);
  return replay;
}

static inline const SpotcheckResult *spotcheck_keep(SpotcheckResult result) {
  static SpotcheckResult kept;
  kept = result;
  return &kept;
}

SPOTCHECK_EXPORT("spotcheck_abi_version") uint32_t spotcheck_abi_version(void) { return 1; }

SPOTCHECK_EXPORT("spotcheck_input") uint8_t *spotcheck_input(uint32_t size) {
  static SpotcheckOutput input;
  if (size > input.capacity) spotcheck_replace(&input, spotcheck_larger(&input, size));
  return input.data;
}

SPOTCHECK_EXPORT("spotcheck_replay") const SpotcheckResult *spotcheck_replay(const uint8_t *input, uint32_t size) {
  SpotcheckReplay replay = spotcheck_read_input(input, size);
  return spotcheck_keep(spotcheck_rules(&replay));
}

#ifdef __cplusplus
}
#endif

#endif
