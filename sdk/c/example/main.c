#include <string.h>

#include "game.h"

enum { MAX_CYCLES = 100000 };

int main(int count, char **arguments) {
  static const char *const CHEATS[] = {"honest", "speed-hack", "long-arm", "memory-edit"};
  if (count != 5) fail("usage", "tunnel FOLDER honest|speed-hack|long-arm|memory-edit CYCLES stay|quit");

  size_t cheat = 0;
  while (strcmp(arguments[2], CHEATS[cheat]) != 0) {
    if (++cheat == sizeof CHEATS / sizeof *CHEATS) fail(arguments[2], "no such way to play");
  }
  char *end;
  unsigned long cycles = strtoul(arguments[3], &end, 10);
  if (*end || cycles < 1 || cycles > MAX_CYCLES) fail(arguments[3], "the cycles must be from 1 to 100000");
  bool quits = strcmp(arguments[4], "quit") == 0;
  if (!quits && strcmp(arguments[4], "stay") != 0) fail(arguments[4], "neither stay nor quit");

  shard_host(arguments[1], (Cheat)cheat, cycles, quits);
  return 0;
}
