//! Failures that come from something between a caller and the service: the network, TLS or a proxy.

use tonic::{Code, Status};

use super::ErrorReason;

/// What to do about a certificate of X.509 version 1, which has no names that a caller could check.
pub(crate) const VERSION_1_ADVICE: &str = "is of X.509 version 1, as `openssl x509 -req` makes without extensions; sign it again \
     with `-copy_extensions copy` from a request that has `-addext subjectAltName=DNS:NAME`";

/// The reason and the message for a status that the service did not give.
pub(super) fn explain(status: &Status) -> (ErrorReason, String) {
    // The status's own text says no more than "transport error".
    let causes = std::iter::successors(std::error::Error::source(status), |error| error.source());
    let cause = causes.last().map_or_else(|| status.message().to_owned(), ToString::to_string);
    // The libraries give these causes as text alone.
    let says = |words: &[&str]| words.iter().any(|it| cause.contains(it));
    let is_limit = matches!(status.code(), Code::ResourceExhausted | Code::OutOfRange);
    if says(&["status code 413", "status: 413", "Payload Too Large"])
        || (is_limit && says(&["larger than max"]))
    {
        let message = "a proxy before the service refuses a request for its size; let it pass 20 MiB, as nginx does with \
             client_max_body_size 20m";
        return (ErrorReason::RequestTooLarge, message.into());
    }
    let cause = if says(&["certificate expired", "certificate: Expired"]) {
        "its certificate has expired; renew it".into()
    } else if says(&["not valid for name", "NotValidForName"]) {
        format!("its certificate is for another name; use one of its names in the address ({cause})")
    } else if says(&["UnknownIssuer", "BadSignature"]) {
        "its certificate is not trusted; give the authority that signed it, as with --ca".into()
    } else if says(&["UnsupportedCertVersion"]) {
        format!("a certificate {VERSION_1_ADVICE}")
    } else if says(&["CertificateRequired"]) {
        "it demands a client certificate; give one, as with --client-cert".into()
    } else if says(&["InvalidContentType"]) {
        "that port does not speak TLS; use http://, or give the port a certificate".into()
    } else {
        cause
    };
    (ErrorReason::Unavailable, format!("no answer from the service: {cause}"))
}
