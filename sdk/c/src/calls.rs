//! What a driver does with a Host: it tells the time, and makes the calls to the service.

use std::{mem::MaybeUninit, time::Duration};

use spotcheck::CallFailure;

use crate::{
    boundary::{call, lock, require},
    bytes::SpotcheckBytes,
    host::SpotcheckHost,
    status::SpotcheckStatus,
};

/// The most that is repeated of a body that is no Connect error, such as a proxy's page.
const MAX_QUOTED_BYTES: usize = 200;

/// Tells the Host the time, and gives the body of a call if one is due, or else no bytes. Call this every 10 to 50 ms,
/// also while a call is under way. `now_ms` counts from when the Host was made, on a clock that never goes back.
///
/// POST the body to `/spotcheck.v1.ShardService/Exchange` with `Content-Type: application/proto`. Within 20 s, end the
/// call with `spotcheck_host_call_succeeded` or `spotcheck_host_call_failed`. The body is lent until then, and no other
/// call is due before that.
#[unsafe(no_mangle)]
pub extern "C" fn spotcheck_host_next_call(
    host: Option<&SpotcheckHost>,
    now_ms: u64,
    request: Option<&mut MaybeUninit<SpotcheckBytes>>,
) -> SpotcheckStatus {
    call(|| {
        require!(host, request);
        let mut state = lock(&host.0)?;
        let body: &[u8] = match state.host.next_call(Duration::from_millis(now_ms)) {
            Some(due) => {
                state.request = due;
                &state.request
            }
            None => &[],
        };
        request.write(body.into());
        Ok(())
    })
}

/// Ends the call that is under way, with the body of a reply whose HTTP status is 200.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn spotcheck_host_call_succeeded(
    host: Option<&SpotcheckHost>,
    reply: SpotcheckBytes,
) -> SpotcheckStatus {
    call(|| {
        require!(host);
        // SAFETY: the header asks for valid pointers, and this one is not kept.
        let reply = unsafe { reply.read("reply") }?;
        lock(&host.0)?.host.call_succeeded(reply);
        Ok(())
    })
}

/// Ends the call that is under way, with any other HTTP status and the reply's body. If no whole reply came, give the
/// status 0, and the cause in words as `body`. The next call carries the same again.
///
/// The statuses 0, 408, 429 and those from 500 up, except 501 and 505, are an outage, which mends by itself. Any other
/// is a refusal, for which `spotcheck_host_poll` gives SPOTCHECK_SETUP_ERROR with the service's message.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn spotcheck_host_call_failed(
    host: Option<&SpotcheckHost>,
    http_status: u32,
    body: SpotcheckBytes,
) -> SpotcheckStatus {
    call(|| {
        require!(host);
        // SAFETY: the header asks for valid pointers, and this one is not kept.
        let failure = read_failure(http_status, unsafe { body.read("body") }?);
        lock(&host.0)?.host.call_failed(failure);
        Ok(())
    })
}

fn read_failure(http_status: u32, body: &[u8]) -> CallFailure {
    let body = String::from_utf8_lossy(body);
    let quoted = body[..body.floor_char_boundary(MAX_QUOTED_BYTES)].trim();
    let message = match (http_status, connect_message(&body)) {
        (0, _) => format!("no answer from the service: {quoted}"),
        (_, Some(message)) => message,
        (_, None) if quoted.is_empty() => format!("HTTP status {http_status}"),
        (_, None) => format!("HTTP status {http_status}: {quoted}"),
    };
    match http_status {
        0 | 408 | 413 | 429 | 500 | 502..=504 | 506.. => CallFailure::Outage(message),
        _ => CallFailure::Refused(message),
    }
}

/// The `message` of a Connect error. It is only shown to people, so it is not worth a JSON parser in every game client.
fn connect_message(body: &str) -> Option<String> {
    let (_, rest) = body.split_once("\"message\"")?;
    let mut letters = rest.trim_start().strip_prefix(':')?.trim_start().strip_prefix('"')?.chars();
    let mut message = String::new();
    loop {
        message.push(match letters.next()? {
            '"' => return Some(message),
            '\\' => match letters.next()? {
                'u' => {
                    let number =
                        u32::from_str_radix(&letters.by_ref().take(4).collect::<String>(), 16).ok()?;
                    char::from_u32(number).filter(|letter| !letter.is_control()).unwrap_or('?')
                }
                'b' | 'f' | 'n' | 'r' | 't' => ' ',
                escaped => escaped,
            },
            letter => letter,
        });
    }
}

#[cfg(test)]
mod tests {
    use CallFailure::{Outage, Refused};

    use super::*;

    #[test]
    fn the_http_status_tells_an_outage_from_a_refusal() {
        let body = br#"{"code":"any","message":"why","details":[]}"#;
        for status in [408, 413, 429, 500, 502, 503, 504, 522] {
            assert_eq!(read_failure(status, body), Outage("why".into()), "{status}");
        }
        for status in [301, 400, 401, 403, 404, 409, 415, 501, 505] {
            assert_eq!(read_failure(status, body), Refused("why".into()), "{status}");
        }
        assert_eq!(read_failure(0, b"timed out"), Outage("no answer from the service: timed out".into()));
    }

    #[test]
    fn any_body_gives_a_message() {
        let long = "é".repeat(1000);
        for (body, message) in [
            (r#"{ "message" : "no \"a\\b\"\n\u00e9\u0000" }"#.as_bytes(), r#"no "a\b" é?"#),
            (br#"{"message":"cut sho"#, r#"HTTP status 404: {"message":"cut sho"#),
            (br#"{"message":"\u00"}"#, r#"HTTP status 404: {"message":"\u00"}"#),
            (b"<h1>\xff</h1>\n", "HTTP status 404: <h1>\u{fffd}</h1>"),
            (b"", "HTTP status 404"),
            (long.as_bytes(), &format!("HTTP status 404: {}", "é".repeat(100))),
        ] {
            assert_eq!(read_failure(404, body), Refused(message.into()));
        }
    }
}
