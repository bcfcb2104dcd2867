// A driver for a Host: a clock, and its calls to the service over HTTP/1.1. Copy it into your game, with
// driver.c, which uses libcurl, or with driver_windows.c.

#ifndef DRIVER_H
#define DRIVER_H

#include <spotcheck.h>
#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

// One thread at a time may use a driver. It need not be the one that uses the seats.
typedef struct Driver Driver;

// Call this right after making the Host, which must outlive the driver. `url` is that of the service or a sidecar,
// such as "http://127.0.0.1:7470", and need not be up. `token` may be NULL. On failure this returns NULL, and
// `*error` has the cause.
Driver *driver_new(SpotcheckHost *host, const char *url, const char *token, const char **error);

// Tells the Host the time, and moves its call along. It never waits. Call it in every tick, at least every 50 ms.
// A call that fails is the Host's to deal with, so this fails only if the Host is unusable.
SpotcheckStatus driver_tick(Driver *driver);

// Sleeps until the call has news, or for `timeout_ms`. This is for a loop that has nothing else to do.
void driver_wait(Driver *driver, int timeout_ms);

// Shuts the Host down without waiting for its players any longer, and blocks until the service or a sidecar has
// everything, or for `timeout_ms`. Returns whether it has. Call it before the process exits.
bool driver_finish(Driver *driver, uint64_t timeout_ms);

// Accepts NULL.
void driver_free(Driver *driver);

#ifdef __cplusplus
}
#endif

#endif
