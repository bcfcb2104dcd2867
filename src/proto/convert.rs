//! Between the API's messages and the protocol's types. What comes from the wire is checked here, once.

use std::{str::FromStr, time::Duration};

use prost::bytes::Bytes;
use uuid::Uuid;

use super::fault::{Fault, Result};
use crate::{
    proto,
    protocol::{
        MAX_CYCLE, VERSION,
        chunk::{Chunk, MAX_CHUNK_BYTES},
        gate::Grant,
        handoff::{Counters, Ending},
        messages::{Acknowledgement, Challenge},
        parameters::{InvalidParameters, Parameters},
        pass::OwedChallenge,
        run::{InvalidRun, Run},
        tag::{ClientKey, ServerKey, Tag},
    },
};

const MAX_TEXT_BYTES: usize = 256;

pub(crate) fn id<T: FromStr>(field: &str, text: &str) -> Result<T> {
    text.parse().map_err(|_| Fault::invalid(field, "is not a UUID"))
}

pub(crate) fn request_id(text: &str) -> Result<Option<Uuid>> {
    (!text.is_empty()).then(|| id("request_id", text)).transpose()
}

pub(crate) fn required<T>(field: &str, value: Option<T>) -> Result<T> {
    value.ok_or_else(|| Fault::invalid(field, "is required"))
}

/// One of the game's own ids, or nothing.
pub(crate) fn text(field: &str, text: &str) -> Result<()> {
    if text.len() > MAX_TEXT_BYTES {
        Err(Fault::invalid(field, format_args!("has {} bytes, and may have {MAX_TEXT_BYTES}", text.len())))
    } else if text.contains('\0') {
        Err(Fault::invalid(field, "contains a NUL character"))
    } else {
        Ok(())
    }
}

pub(crate) fn required_text(field: &str, value: &str) -> Result<()> {
    text(field, required(field, Some(value).filter(|value| !value.is_empty()))?)
}

pub(crate) fn labels(labels: &[String]) -> Result<()> {
    crate::protocol::labels::check(labels).map_err(|problem| Fault::invalid("labels", problem))
}

pub(crate) fn batch<T>(field: &str, items: &[T]) -> Result<()> {
    count(field, items.len())
}

pub(crate) fn count(field: &str, items: usize) -> Result<()> {
    if items > proto::MAX_BATCH_ITEMS {
        let problem = format_args!("has {items} items, and may have {}", proto::MAX_BATCH_ITEMS);
        return Err(Fault::invalid(field, problem));
    }
    Ok(())
}

/// Negative is as good as none, and too long as good as the longest.
pub(crate) fn wait(wait: Option<prost_types::Duration>, longest: Duration) -> Duration {
    wait.and_then(span).unwrap_or_default().min(longest)
}

/// `None` if it is negative. The conversion in `prost_types` overflows on the most negative value.
pub(crate) fn span(it: prost_types::Duration) -> Option<Duration> {
    Some(Duration::new(it.seconds.try_into().ok()?, it.nanos.try_into().ok()?))
}

pub(crate) fn duration(duration: Duration) -> Option<prost_types::Duration> {
    duration.try_into().ok()
}

pub(crate) fn check_chunk(offset: u64, length: usize, total: u64) -> Result<()> {
    if length > MAX_CHUNK_BYTES || (length == 0 && total > 0) {
        return Err(Fault::invalid(
            "data",
            format_args!("has {length} bytes, and must have from 1 to {MAX_CHUNK_BYTES}"),
        ));
    }
    if offset.checked_add(length as u64).is_none_or(|end| end > total) {
        return Err(Fault::invalid(
            "offset",
            format_args!("is {offset}, so {length} bytes run past the total of {total}"),
        ));
    }
    Ok(())
}

fn array<const N: usize>(field: &str, bytes: &[u8]) -> Result<[u8; N]> {
    bytes
        .try_into()
        .map_err(|_| Fault::invalid(field, format_args!("has {} bytes, and must have {N}", bytes.len())))
}

impl From<InvalidParameters> for Fault {
    fn from(error: InvalidParameters) -> Self {
        Self::invalid(error.field, error.problem)
    }
}

impl From<InvalidRun> for Fault {
    fn from(error: InvalidRun) -> Self {
        Self::new(proto::ErrorReason::InvalidField, error.to_string())
    }
}

impl From<Parameters> for proto::Parameters {
    fn from(it: Parameters) -> Self {
        Self {
            audit_cycle_length: it.audit_cycle_length(),
            history: it.history(),
            max_lag: it.max_lag(),
            max_evidence_bytes: it.max_evidence_bytes(),
            max_cycles: it.max_cycles().unwrap_or(0),
        }
    }
}

impl TryFrom<proto::Parameters> for Parameters {
    type Error = Fault;

    fn try_from(it: proto::Parameters) -> Result<Self> {
        Ok(Self::new(it.audit_cycle_length, it.history, it.max_lag, it.max_evidence_bytes)?
            .with_max_cycles(it.max_cycles)?)
    }
}

impl From<Grant> for proto::Grant {
    fn from(it: Grant) -> Self {
        Self {
            session_id: it.session.to_string(),
            protocol_version: VERSION,
            parameters: Some(it.parameters.into()),
            server_key: Bytes::copy_from_slice(it.server_key.as_bytes()),
            client_key: Bytes::copy_from_slice(it.client_key.as_bytes()),
            epoch: it.epoch,
            owed: it
                .owed
                .iter()
                .map(|it| proto::OwedChallenge {
                    challenge: Some(it.challenge.into()),
                    client_key: Bytes::copy_from_slice(it.client_key.as_bytes()),
                })
                .collect(),
        }
    }
}

impl TryFrom<proto::Grant> for Grant {
    type Error = Fault;

    fn try_from(it: proto::Grant) -> Result<Self> {
        if it.protocol_version != VERSION {
            return Err(Fault::invalid(
                "protocol_version",
                format_args!("is {}, not {VERSION}", it.protocol_version),
            ));
        }
        let owed = |it: &proto::OwedChallenge| {
            let client_key = ClientKey::from_bytes(array("client_key", &it.client_key)?);
            Ok(OwedChallenge {
                challenge: required("challenge", it.challenge.as_ref())?.try_into()?,
                client_key,
            })
        };
        Ok(Self {
            session: id("session_id", &it.session_id)?,
            epoch: it.epoch,
            parameters: required("parameters", it.parameters)?.try_into()?,
            server_key: ServerKey::from_bytes(array("server_key", &it.server_key)?),
            client_key: ClientKey::from_bytes(array("client_key", &it.client_key)?),
            owed: it.owed.iter().map(owed).collect::<Result<_>>()?,
        })
    }
}

impl From<Run> for proto::Run {
    fn from(it: Run) -> Self {
        let state_tag =
            |&(cycle, tag): &(u64, Tag)| proto::StateTag { cycle, tag: Bytes::copy_from_slice(&tag.0) };
        Self {
            session_id: it.session.to_string(),
            first_cycle: it.first_cycle,
            state_tags: it.state_tags.iter().map(state_tag).collect(),
            diff_tags: it.diff_tags.into(),
        }
    }
}

impl TryFrom<proto::Run> for Run {
    type Error = Fault;

    fn try_from(it: proto::Run) -> Result<Self> {
        let state_tags =
            it.state_tags.iter().map(|it| Ok((it.cycle, Tag(array("state_tags.tag", &it.tag)?))));
        let state_tags = state_tags.collect::<Result<_>>()?;
        Ok(Self::new(id("session_id", &it.session_id)?, it.first_cycle, it.diff_tags.into(), state_tags)?)
    }
}

impl From<Counters> for proto::GateCounters {
    fn from(Counters { session, epoch, served, committed, last_state_tag }: Counters) -> Self {
        Self { session_id: session.to_string(), epoch, served, committed, last_state_tag }
    }
}

impl TryFrom<proto::GateCounters> for Counters {
    type Error = Fault;

    fn try_from(it: proto::GateCounters) -> Result<Self> {
        let proto::GateCounters { session_id, epoch, served, committed, last_state_tag } = it;
        let counters =
            Self { session: id("session_id", &session_id)?, epoch, served, committed, last_state_tag };
        if !counters.are_ordered() {
            let problem = format_args!("must have last_state_tag <= committed <= served <= {MAX_CYCLE}");
            return Err(Fault::invalid("counters", problem));
        }
        Ok(counters)
    }
}

impl From<Ending> for proto::Ending {
    fn from(it: Ending) -> Self {
        match it {
            Ending::Clean => Self::Clean,
            Ending::Abandoned => Self::Abandoned,
            Ending::Interrupted => Self::Interrupted,
        }
    }
}

impl TryFrom<proto::Ending> for Ending {
    type Error = Fault;

    fn try_from(it: proto::Ending) -> Result<Self> {
        match it {
            proto::Ending::Clean => Ok(Self::Clean),
            proto::Ending::Abandoned => Ok(Self::Abandoned),
            proto::Ending::Interrupted => Ok(Self::Interrupted),
            proto::Ending::Unspecified => Err(Fault::invalid("ending", "is required")),
        }
    }
}

/// The metadata that marks a close which an outage has held up.
const LATE_CLOSE: &str = "spotcheck-late-close";

pub(crate) fn close_call(
    counters: Counters,
    ending: Ending,
    is_late: bool,
) -> tonic::Request<proto::CloseSessionRequest> {
    let mut call = tonic::Request::new((counters, ending).into());
    if is_late {
        call.metadata_mut().insert(LATE_CLOSE, tonic::metadata::AsciiMetadataValue::from_static("true"));
    }
    call
}

pub(crate) fn is_late_close(call: &tonic::Request<proto::CloseSessionRequest>) -> bool {
    call.metadata().get(LATE_CLOSE).is_some_and(|value| value == "true")
}

impl From<(Counters, Ending)> for proto::CloseSessionRequest {
    fn from((counters, ending): (Counters, Ending)) -> Self {
        Self { counters: Some(counters.into()), ending: proto::Ending::from(ending).into() }
    }
}

impl TryFrom<proto::CloseSessionRequest> for (Counters, Ending) {
    type Error = Fault;

    fn try_from(it: proto::CloseSessionRequest) -> Result<Self> {
        let ending = it.ending().try_into()?;
        Ok((required("counters", it.counters)?.try_into()?, ending))
    }
}

impl From<Challenge> for proto::Challenge {
    fn from(it: Challenge) -> Self {
        Self {
            audit_id: it.audit.to_string(),
            session_id: it.session.to_string(),
            from_cycle: it.from,
            to_cycle: it.to,
        }
    }
}

impl TryFrom<&proto::Challenge> for Challenge {
    type Error = Fault;

    fn try_from(it: &proto::Challenge) -> Result<Self> {
        Ok(Self {
            audit: id("audit_id", &it.audit_id)?,
            session: id("session_id", &it.session_id)?,
            from: it.from_cycle,
            to: it.to_cycle,
        })
    }
}

impl From<Acknowledgement> for proto::Acknowledgement {
    fn from(it: Acknowledgement) -> Self {
        Self { audit_id: it.audit.to_string(), next_cycle: it.next_cycle }
    }
}

impl TryFrom<proto::Acknowledgement> for Acknowledgement {
    type Error = Fault;

    fn try_from(it: proto::Acknowledgement) -> Result<Self> {
        if !(1..=MAX_CYCLE + 1).contains(&it.next_cycle) {
            let problem = format_args!("is {}, and must be from 1 to {}", it.next_cycle, MAX_CYCLE + 1);
            return Err(Fault::invalid("next_cycle", problem));
        }
        Ok(Self { audit: id("audit_id", &it.audit_id)?, next_cycle: it.next_cycle })
    }
}

impl From<Chunk> for proto::EvidenceChunk {
    fn from(it: Chunk) -> Self {
        Self {
            audit_id: it.audit.to_string(),
            offset: it.offset,
            total: it.total,
            digest: Bytes::copy_from_slice(&it.digest),
            data: it.data.into(),
            tag: Bytes::copy_from_slice(&it.tag.0),
        }
    }
}

impl TryFrom<proto::EvidenceChunk> for Chunk {
    type Error = Fault;

    fn try_from(it: proto::EvidenceChunk) -> Result<Self> {
        check_chunk(it.offset, it.data.len(), it.total)?;
        Ok(Self {
            audit: id("audit_id", &it.audit_id)?,
            offset: it.offset,
            total: it.total,
            digest: array("digest", &it.digest)?,
            tag: Tag(array("tag", &it.tag)?),
            data: it.data.into(),
        })
    }
}
