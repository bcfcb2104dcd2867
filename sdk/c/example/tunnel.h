// Tunnel's world, bytes and rules. The game and the WebAssembly module both compile this file, so they cannot
// disagree. It needs no C library.

#ifndef TUNNEL_H
#define TUNNEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { COLUMNS = 24, ROWS = 12, TILE_SIZE = 16, CELL_TILES = 4, PLAYER_RADIUS = 10, GEM_COUNT = 3 };
enum { WALK = 4, SPRINT = 8, SPRINT_COST = 3, MAX_STAMINA = 60, DRINK_PRICE = 3, REACH = 12 };
enum { STATE_BYTES = 7, MAX_UPDATE_BYTES = 7, ACTION_BYTES = 4 };

typedef struct {
  int32_t x, y;
} Point;

// A square of the coarse grid: all that the shard knows of a position.
typedef struct {
  uint8_t column, row;
} Cell;

// All that the client simulates. `taken` has a bit for each of the map's gems.
typedef struct {
  Point position;
  uint8_t stamina, gems, taken;
} State;

typedef enum { NOTHING, GIFT, REGROWTH, TELEPORT } Event;

// What the shard says in one cycle: the cell that the player may enter, and what happens to it.
typedef struct {
  Cell cell;
  Event event;
  Point destination;
} Update;

// What the player does in one cycle. `pick` is the index of a gem plus one, or 0.
typedef struct {
  int8_t dx, dy;
  uint8_t pick;
  bool drink;
} Action;

// Why something is not legal. Each `%` in the detail stands for the next number.
typedef struct {
  const char *rule, *detail;
  int32_t numbers[4];
  bool blames_shard;
} Fault;

// The world.

static const char TILES[ROWS][COLUMNS + 1] = {
    "########################",
    "#......##########......#",
    "#......................#",
    "#......##########......#",
    "#......##########......#",
    "#......##########......#",
    "#......##########......#",
    "#......##########......#",
    "#......##########......#",
    "#......................#",
    "#......................#",
    "########################",
};
static const Point GEMS[GEM_COUNT] = {{56, 104}, {200, 160}, {328, 104}};

static inline int32_t magnitude(int32_t x, int32_t y) {
  x = x < 0 ? -x : x;
  y = y < 0 ? -y : y;
  return x > y ? x : y;
}

static inline Point moved(Point from, Action action) { return (Point){from.x + action.dx, from.y + action.dy}; }

static inline Cell cell_of(Point at) {
  return (Cell){(uint8_t)(at.x / (TILE_SIZE * CELL_TILES)), (uint8_t)(at.y / (TILE_SIZE * CELL_TILES))};
}

static inline bool same_cell(Cell a, Cell b) { return a.column == b.column && a.row == b.row; }

// Whether a player centred here is clear of the rock.
static inline bool has_room(Point at) {
  int32_t left = at.x - PLAYER_RADIUS, right = at.x + PLAYER_RADIUS - 1;
  int32_t top = at.y - PLAYER_RADIUS, bottom = at.y + PLAYER_RADIUS - 1;
  if (left < 0 || top < 0 || right >= COLUMNS * TILE_SIZE || bottom >= ROWS * TILE_SIZE) return false;
  // The player covers two or three tiles each way, so its edges and its centre lie in all of them.
  uint32_t first = (uint32_t)left / TILE_SIZE, middle = (uint32_t)at.x / TILE_SIZE;
  uint32_t last = (uint32_t)right / TILE_SIZE;
  for (uint32_t row = (uint32_t)top / TILE_SIZE; row <= (uint32_t)bottom / TILE_SIZE; row++) {
    if (TILES[row][first] != '.' || TILES[row][middle] != '.' || TILES[row][last] != '.') return false;
  }
  return true;
}

// The canonical bytes.

static inline Point read_point(const uint8_t *bytes) {
  return (Point){(int16_t)(bytes[0] << 8 | bytes[1]), (int16_t)(bytes[2] << 8 | bytes[3])};
}

static inline void write_point(Point at, uint8_t *bytes) {
  bytes[0] = (uint8_t)((uint32_t)at.x >> 8);
  bytes[1] = (uint8_t)at.x;
  bytes[2] = (uint8_t)((uint32_t)at.y >> 8);
  bytes[3] = (uint8_t)at.y;
}

static inline bool read_state(const uint8_t *bytes, size_t size, State *state) {
  if (size != STATE_BYTES) return false;
  *state = (State){read_point(bytes), bytes[4], bytes[5], bytes[6]};
  return true;
}

static inline void write_state(const State *state, uint8_t bytes[STATE_BYTES]) {
  write_point(state->position, bytes);
  bytes[4] = state->stamina;
  bytes[5] = state->gems;
  bytes[6] = state->taken;
}

static inline bool read_update(const uint8_t *bytes, size_t size, Update *update) {
  if (size < 2) return false;
  *update = (Update){{bytes[0], bytes[1]}, NOTHING, {0, 0}};
  if (size == 2) return true;
  if (size == MAX_UPDATE_BYTES && bytes[2] == TELEPORT) {
    update->destination = read_point(bytes + 3);
  } else if (size != 3 || (bytes[2] != GIFT && bytes[2] != REGROWTH)) {
    return false;
  }
  update->event = (Event)bytes[2];
  return true;
}

// Returns the size.
static inline size_t write_update(Update update, uint8_t bytes[MAX_UPDATE_BYTES]) {
  bytes[0] = update.cell.column;
  bytes[1] = update.cell.row;
  bytes[2] = (uint8_t)update.event;
  write_point(update.destination, bytes + 3);
  return update.event == NOTHING ? 2 : update.event == TELEPORT ? MAX_UPDATE_BYTES : 3;
}

static inline bool read_action(const uint8_t *bytes, size_t size, Action *action) {
  if (size != ACTION_BYTES || bytes[3] > 1) return false;
  *action = (Action){(int8_t)bytes[0], (int8_t)bytes[1], bytes[2], bytes[3] == 1};
  return true;
}

static inline void write_action(Action action, uint8_t bytes[ACTION_BYTES]) {
  bytes[0] = (uint8_t)action.dx;
  bytes[1] = (uint8_t)action.dy;
  bytes[2] = action.pick;
  bytes[3] = action.drink;
}

// The rules.

static inline uint8_t clamped(int32_t value, int32_t most) {
  return (uint8_t)(value < 0 ? 0 : value > most ? most : value);
}

// Carries out a cycle without asking whether it is legal.
static inline void apply(State *state, Update update, Action action) {
  state->position = moved(state->position, action);
  bool sprints = magnitude(action.dx, action.dy) > WALK;
  state->stamina = clamped(state->stamina + (sprints ? -SPRINT_COST : 1), MAX_STAMINA);
  if (action.drink) {
    state->gems = clamped(state->gems - DRINK_PRICE, UINT8_MAX);
    state->stamina = MAX_STAMINA;
  }
  if (action.pick) {
    state->taken |= (uint8_t)(1 << (action.pick - 1) % 8);
    state->gems = clamped(state->gems + 1, UINT8_MAX);
  }
  if (update.event == GIFT) state->gems = clamped(state->gems + 1, UINT8_MAX);
  if (update.event == REGROWTH) state->taken = 0;
  if (update.event == TELEPORT) state->position = update.destination;
}

static inline bool can_pick(const State *state, uint32_t gem) {
  if (gem >= GEM_COUNT || (state->taken >> gem & 1)) return false;
  return magnitude(GEMS[gem].x - state->position.x, GEMS[gem].y - state->position.y) <= REACH;
}

#define VIOLATION(rule, detail, ...) (*fault = (Fault){rule, detail, {__VA_ARGS__}, false}, false)
#define BAD_MESSAGE(rule, detail) (*fault = (Fault){rule, detail, {0}, true}, false)

// Whether `action` is a legal way to carry out `update`.
static inline bool permits(const State *state, Update update, Action action, Fault *fault) {
  Point from = state->position, to = moved(from, action);
  int32_t speed = magnitude(action.dx, action.dy), limit = update.event == TELEPORT ? 0 : SPRINT;
  if (speed > limit) return VIOLATION("speed", "moved % units in one cycle, where the most is %", speed, limit);
  if (speed > WALK && state->stamina < SPRINT_COST) {
    return VIOLATION("stamina", "sprinted with % stamina, where it takes %", state->stamina, SPRINT_COST);
  }
  if (!has_room(to)) {
    return VIOLATION("collision", "moved from (%, %) into the rock at (%, %)", from.x, from.y, to.x, to.y);
  }
  if (!same_cell(cell_of(to), update.cell) && !same_cell(cell_of(to), cell_of(from))) {
    return VIOLATION("cell", "entered (%, %), in a cell that the shard had not granted", to.x, to.y);
  }
  if (action.pick && !can_pick(state, action.pick - 1u)) {
    return VIOLATION("pick-up", "picked up gem %, which was not within reach", action.pick - 1);
  }
  if (action.drink && state->gems < DRINK_PRICE) {
    return VIOLATION("gems", "paid % gems for a drink, and had %", DRINK_PRICE, state->gems);
  }
  return true;
}

// Reads a state, if it is a possible one.
static inline bool check_start(const uint8_t *bytes, size_t size, State *state, Fault *fault) {
  if (!read_state(bytes, size, state)) return VIOLATION("state", "not a state", 0);
  Point at = state->position;
  if (!has_room(at)) return VIOLATION("collision", "stood in the rock at (%, %)", at.x, at.y);
  if (state->stamina > MAX_STAMINA) return VIOLATION("stamina", "had % stamina", state->stamina);
  return true;
}

// Carries out a cycle, if it is legal.
static inline bool check_step(State *state, const uint8_t *payload, size_t payload_size, const uint8_t *diff,
                              size_t diff_size, Fault *fault) {
  Update update;
  Action action;
  if (!read_update(payload, payload_size, &update)) return BAD_MESSAGE("update", "not an update");
  if (update.event == TELEPORT && !has_room(update.destination)) {
    return BAD_MESSAGE("teleport", "the destination is in the rock");
  }
  if (!read_action(diff, diff_size, &action)) return VIOLATION("action", "not an action", 0);
  if (!permits(state, update, action, fault)) return false;
  apply(state, update, action);
  return true;
}

#endif
