// The driver of driver.h for Windows, with WinHTTP in place of libcurl. Link it with -lwinhttp.

#include "driver.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <windows.h>
#include <winhttp.h>

enum { CONNECT_TIMEOUT_MS = 5000, CALL_TIMEOUT_MS = 20000, FINISH_TICK_MS = 5 };
enum { MAX_TEXT = 2048, READ_BYTES = 64 << 10, MAX_REPLY_BYTES = 64 << 20 };

struct Driver {
  SpotcheckHost *host;
  ULONGLONG started_ms;
  HINTERNET session, server;
  DWORD flags;
  wchar_t path[MAX_TEXT], headers[MAX_TEXT];
  // The thread of the call that is under way. Until it has ended, only it touches the fields below.
  HANDLE call;
  SpotcheckBytes request;
  uint8_t *reply;
  size_t reply_size;
  DWORD status, error;
};

static bool read_reply(Driver *driver, HINTERNET call) {
  for (DWORD count = 1; count > 0; driver->reply_size += count) {
    uint8_t *larger = driver->reply_size < MAX_REPLY_BYTES ? realloc(driver->reply, driver->reply_size + READ_BYTES) : NULL;
    if (!larger) return SetLastError(ERROR_NOT_ENOUGH_MEMORY), false;
    driver->reply = larger;
    if (!WinHttpReadData(call, larger + driver->reply_size, READ_BYTES, &count)) return false;
  }
  return true;
}

static DWORD WINAPI make_call(void *context) {
  Driver *driver = context;
  DWORD size = (DWORD)driver->request.size, status_size = sizeof driver->status;
  HINTERNET call = WinHttpOpenRequest(driver->server, L"POST", driver->path, NULL, NULL, NULL, driver->flags);
  driver->reply_size = 0;
  bool has_reply = call && WinHttpSendRequest(call, driver->headers, (DWORD)-1, (void *)driver->request.data, size, size, 0) &&
                   WinHttpReceiveResponse(call, NULL) &&
                   WinHttpQueryHeaders(call, WINHTTP_QUERY_STATUS_CODE | WINHTTP_QUERY_FLAG_NUMBER, NULL, &driver->status,
                                       &status_size, NULL) &&
                   read_reply(driver, call);
  if (!has_reply) driver->error = GetLastError(), driver->status = 0;
  if (call) WinHttpCloseHandle(call);
  return 0;
}

static bool widen(wchar_t wide[MAX_TEXT], const char *text) {
  return MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, text, -1, wide, MAX_TEXT) > 0;
}

// Returns the cause of a failure, or NULL.
static const char *set_up(Driver *driver, const char *url, const char *token) {
  char text[MAX_TEXT];
  wchar_t address[MAX_TEXT], name[MAX_TEXT];
  size_t size = strlen(url);
  if (size > 0 && url[size - 1] == '/') size--;
  URL_COMPONENTS parts = {.dwStructSize = sizeof parts, .lpszHostName = name, .dwHostNameLength = MAX_TEXT,
                          .lpszUrlPath = driver->path, .dwUrlPathLength = MAX_TEXT};
  if (snprintf(text, MAX_TEXT, "%.*s/spotcheck.v1.ShardService/Exchange", (int)size, url) >= MAX_TEXT ||
      !widen(address, text) || !WinHttpCrackUrl(address, 0, 0, &parts)) {
    return "the URL must look like http://127.0.0.1:7470";
  }
  if (token && strpbrk(token, " \t\r\n")) return "the token has a space or a line break in it";
  if (snprintf(text, MAX_TEXT, "Content-Type: application/proto\r\nConnect-Protocol-Version: 1%s%s",
               token ? "\r\nAuthorization: Bearer " : "", token ? token : "") >= MAX_TEXT ||
      !widen(driver->headers, text)) {
    return "the token is too long, or is not text";
  }
  driver->flags = parts.nScheme == INTERNET_SCHEME_HTTPS ? WINHTTP_FLAG_SECURE : 0;
  driver->session = WinHttpOpen(L"spotcheck", WINHTTP_ACCESS_TYPE_NO_PROXY, NULL, NULL, 0);
  bool is_open = driver->session &&
                 WinHttpSetTimeouts(driver->session, CONNECT_TIMEOUT_MS, CONNECT_TIMEOUT_MS, CALL_TIMEOUT_MS, CALL_TIMEOUT_MS);
  driver->server = is_open ? WinHttpConnect(driver->session, name, parts.nPort, 0) : NULL;
  return driver->server ? NULL : "WinHTTP cannot be set up";
}

Driver *driver_new(SpotcheckHost *host, const char *url, const char *token, const char **error) {
  Driver *driver = calloc(1, sizeof *driver);
  *error = driver ? set_up(driver, url, token) : "there is no memory for a driver";
  if (*error) return driver_free(driver), NULL;
  driver->host = host;
  driver->started_ms = GetTickCount64();
  return driver;
}

static SpotcheckStatus fail_call(Driver *driver, DWORD error) {
  char cause[32];
  size_t size = (size_t)snprintf(cause, sizeof cause, "Windows error %lu", error);
  return spotcheck_host_call_failed(driver->host, 0, (SpotcheckBytes){(const uint8_t *)cause, size});
}

// Tells the Host how its call has ended, if that happens within `timeout_ms`.
static SpotcheckStatus end_call(Driver *driver, DWORD timeout_ms) {
  if (!driver->call || WaitForSingleObject(driver->call, timeout_ms) != WAIT_OBJECT_0) return SPOTCHECK_OK;
  CloseHandle(driver->call);
  driver->call = NULL;
  SpotcheckBytes body = {driver->reply, driver->reply_size};
  if (driver->status == 0) return fail_call(driver, driver->error);
  if (driver->status == 200) return spotcheck_host_call_succeeded(driver->host, body);
  return spotcheck_host_call_failed(driver->host, (uint32_t)driver->status, body);
}

SpotcheckStatus driver_tick(Driver *driver) {
  SpotcheckBytes request;
  SpotcheckStatus status = end_call(driver, 0);
  if (status == SPOTCHECK_OK) status = spotcheck_host_next_call(driver->host, GetTickCount64() - driver->started_ms, &request);
  if (status != SPOTCHECK_OK || request.size == 0) return status;
  // The Host lends the request until the call has ended, so the thread needs no copy.
  driver->request = request;
  driver->call = CreateThread(NULL, 0, make_call, driver, 0, NULL);
  return driver->call ? SPOTCHECK_OK : fail_call(driver, GetLastError());
}

void driver_wait(Driver *driver, int timeout_ms) {
  if (driver->call) {
    WaitForSingleObject(driver->call, (DWORD)timeout_ms);
  } else {
    Sleep((DWORD)timeout_ms);
  }
}

bool driver_finish(Driver *driver, uint64_t timeout_ms) {
  ULONGLONG since_ms = GetTickCount64();
  uint8_t is_finished = 0;
  if (spotcheck_host_abort(driver->host) != SPOTCHECK_OK) return false;
  while (driver_tick(driver) == SPOTCHECK_OK && spotcheck_host_is_finished(driver->host, &is_finished) == SPOTCHECK_OK &&
         !is_finished && GetTickCount64() - since_ms < timeout_ms) {
    driver_wait(driver, FINISH_TICK_MS);
  }
  return is_finished;
}

// This waits for a call that is under way, which the timeouts bound.
void driver_free(Driver *driver) {
  if (!driver) return;
  end_call(driver, INFINITE);
  if (driver->server) WinHttpCloseHandle(driver->server);
  if (driver->session) WinHttpCloseHandle(driver->session);
  free(driver->reply);
  free(driver);
}
