//! Calling remote rules by the Connect protocol over HTTP/1.1.

use std::{net::SocketAddr, time::Duration};

use http::{
    Request, StatusCode, Uri,
    header::{CONTENT_LENGTH, CONTENT_TYPE},
};
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Incoming;
use hyper_rustls::HttpsConnector;
use hyper_util::{
    client::legacy::Client,
    rt::{TokioExecutor, TokioTimer},
};
use prost::{
    Message,
    bytes::{Buf, Bytes, BytesMut},
};

use super::{
    Exchange, Failure, MAX_REPLY_BYTES, Unreachable,
    connector::{Connector, connector},
    crashed,
};
use crate::{
    https::{self, causes},
    proto,
    protocol::replay::{RulesFault, Visit},
};

/// Servers often close a connection that has been idle for five seconds, and a call that meets that would look like a crash.
const IDLE_TIME: Duration = Duration::from_secs(2);
const END_OF_STREAM: u8 = 2;
const MAX_ERROR_BYTES: usize = 4096;

/// The connections to one address of an endpoint.
pub(super) struct HttpClient {
    client: Client<HttpsConnector<Connector>, Full<Bytes>>,
    endpoint: String,
}

/// The envelopes of a streamed reply.
struct Envelopes {
    body: Incoming,
    buffer: BytesMut,
}

impl HttpClient {
    pub(super) fn new(endpoint: &Uri, address: SocketAddr) -> Self {
        let mut builder = Client::builder(TokioExecutor::new());
        let client = builder
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(IDLE_TIME)
            .build(https::connector(connector(address)));
        Self { client, endpoint: endpoint.to_string().trim_end_matches('/').into() }
    }

    pub(super) async fn replay(&self, exchange: &Exchange<'_>, visit: Visit<'_>) -> Result<(), Failure> {
        if !exchange.call.is_match {
            let whole = async {
                let request = exchange.request(0).encode_to_vec();
                let body = self.post(exchange, ("RulesService/Replay", "application/proto"), request).await?;
                Limited::new(body, MAX_REPLY_BYTES).collect().await.map_err(|error| crashed(causes(&*error)))
            };
            let reply = decode(exchange.in_time(whole).await??.to_bytes())?;
            return exchange.take(0, Some(reply), visit).map(drop);
        }

        let (parts, mut request) = (0..exchange.call.parts.len(), Vec::new());
        for place in parts.clone() {
            let message = proto::ReplayMatchRequest { part: Some(exchange.request(place)) };
            request.push(0);
            request.extend((message.encoded_len() as u32).to_be_bytes());
            request.append(&mut message.encode_to_vec());
        }
        let posted =
            self.post(exchange, ("MatchRulesService/ReplayMatch", "application/connect+proto"), request);
        let mut replies = Envelopes { body: exchange.in_time(posted).await??, buffer: BytesMut::new() };
        for place in parts {
            let reply = exchange.in_time(replies.next(exchange)).await??;
            if !exchange.take(place, reply.and_then(|reply| reply.part), visit)? {
                return Ok(());
            }
        }
        // A reply that is read to its end leaves the connection for the next call. Every part has had its answer by now.
        let end = tokio::time::timeout(IDLE_TIME, replies.next(exchange)).await;
        if exchange.call.parts.is_empty() { end.unwrap_or(Ok(None)).map(drop) } else { Ok(()) }
    }

    async fn post(
        &self,
        exchange: &Exchange<'_>,
        (method, content_type): (&str, &str),
        body: Vec<u8>,
    ) -> Result<Incoming, Failure> {
        let request = Request::post(format!("{}/spotcheck.v1.{method}", self.endpoint))
            .header(CONTENT_TYPE, content_type)
            .header(CONTENT_LENGTH, body.len())
            .header("connect-protocol-version", "1")
            .body(body.into())
            .map_err(|error| RulesFault::Unavailable(error.to_string()))?;
        let reply = self.client.request(request).await.map_err(|error| match error.is_connect() {
            true => Failure::Unreachable(Unreachable(causes(&error))),
            false => crashed(causes(&error)),
        })?;
        let status = reply.status();
        if status == StatusCode::OK {
            let is_connect = reply
                .headers()
                .get(CONTENT_TYPE)
                .is_some_and(|it| it.as_bytes().starts_with(content_type.as_bytes()));
            let other =
                || RulesFault::Unavailable(format!("the endpoint's reply is not {content_type}")).into();
            return is_connect.then(|| reply.into_body()).ok_or_else(other);
        }
        let body =
            Limited::new(reply.into_body(), MAX_ERROR_BYTES).collect().await.map(|body| body.to_bytes());
        let text = format!("HTTP {status}: {}", String::from_utf8_lossy(&body.unwrap_or_default()));
        Err(match status.as_u16() {
            404 | 415 | 501 => exchange.not_served(text),
            300..=399 | 401 | 403 | 405 => RulesFault::Unavailable(text).into(),
            _ => crashed(text),
        })
    }
}

impl Envelopes {
    /// The next message, or `None` if the stream has ended without an error.
    async fn next(&mut self, exchange: &Exchange<'_>) -> Result<Option<proto::ReplayMatchResponse>, Failure> {
        let mut head = self.take(5).await?;
        let (flags, size) = (head.get_u8(), head.get_u32() as usize);
        if size > MAX_REPLY_BYTES {
            return Err(crashed(format!(
                "a reply of the rules has {size} bytes, and may have {MAX_REPLY_BYTES}"
            )));
        }
        let content = self.take(size).await?;
        if flags != END_OF_STREAM {
            return decode(content).map(Some);
        }
        let error = serde_json::from_slice::<serde_json::Value>(&content).unwrap_or_default()["error"].take();
        match error["code"].as_str() {
            None => Ok(None),
            Some("unimplemented") => Err(exchange.not_served(error.to_string())),
            Some("unauthenticated" | "permission_denied") => {
                Err(RulesFault::Unavailable(error.to_string()).into())
            }
            Some(code) => Err(crashed(format!("{code}: {}", error["message"].as_str().unwrap_or_default()))),
        }
    }

    async fn take(&mut self, size: usize) -> Result<Bytes, Failure> {
        while self.buffer.len() < size {
            let frame = self.body.frame().await.ok_or_else(|| crashed("the rules' reply breaks off"))?;
            let data = frame.map_err(|error| crashed(causes(&error)))?.into_data();
            self.buffer.extend_from_slice(&data.unwrap_or_default());
        }
        Ok(self.buffer.split_to(size).freeze())
    }
}

fn decode<M: Message + Default>(bytes: Bytes) -> Result<M, Failure> {
    M::decode(bytes).map_err(|error| crashed(format!("the rules' reply cannot be read: {error}")))
}
