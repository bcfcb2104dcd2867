//! One session, played by hand over the raw API.

use prost::Message as _;
use spotcheck::*;
use tonic::Status;

use super::{Clients, GAME, SHARD, World, assert_passed, count, eventually};

/// The state is a sum. Each message allows an amount, and the diff adds no more than that.
pub struct Adding;

impl Adding {
    /// A diff that makes the rules panic.
    pub const POISON: u8 = 255;
    /// A sum that makes `describe` panic.
    pub const INDESCRIBABLE: u64 = 207;
}

impl Rules for Adding {
    type State = u64;

    fn start(&self, bytes: &[u8]) -> Result<u64, Rejection> {
        bytes.try_into().map(u64::from_be_bytes).map_err(|_| Rejection::violation("state", "not a sum"))
    }

    fn step(&self, sum: &mut u64, payload: &[u8], diff: &[u8]) -> Result<(), Rejection> {
        assert_ne!(diff, [Self::POISON], "the rules have a bug");
        match (payload, diff) {
            (&[allowed, ..], &[added]) if added <= allowed => {
                *sum += u64::from(added);
                Ok(())
            }
            (&[allowed, ..], _) => {
                Err(Rejection::violation("amount", format!("added {diff:?}, and may add {allowed}")))
            }
            ([], _) => Err(Rejection::bad_message("message", "it has no amount")),
        }
    }

    fn write_state(&self, sum: &u64, out: &mut Vec<u8>) {
        out.extend(sum.to_be_bytes());
    }

    fn describe(&self, sum: &u64) -> Option<String> {
        assert_ne!(*sum, Self::INDESCRIBABLE, "describing has a bug");
        Some(format!(r#"{{"sum": {sum}}}"#))
    }
}

/// The same game in an engine that is exact from the start, and gains 1 in each cycle after a snapshot is restored.
pub struct Drifting;

impl Rules for Drifting {
    type State = (u64, bool);

    fn start(&self, bytes: &[u8]) -> Result<(u64, bool), Rejection> {
        Adding.start(bytes).map(|sum| (sum, sum > 0))
    }

    fn step(
        &self,
        (sum, is_restored): &mut (u64, bool),
        payload: &[u8],
        diff: &[u8],
    ) -> Result<(), Rejection> {
        *sum += u64::from(*is_restored);
        Adding.step(sum, payload, diff)
    }

    fn write_state(&self, (sum, _): &(u64, bool), out: &mut Vec<u8>) {
        Adding.write_state(sum, out);
    }

    fn describe(&self, (sum, _): &(u64, bool)) -> Option<String> {
        Adding.describe(sum)
    }
}

pub struct Play {
    /// Swap this to reach another replica.
    pub clients: Clients,
    pub grant: Grant,
    pub recorder: Recorder,
    pub sum: u64,
    gate: Option<Gate>,
    closed: Option<ClosedGate>,
}

impl Play {
    pub fn request(player: &str) -> proto::OpenSessionRequest {
        proto::OpenSessionRequest {
            game: GAME.into(),
            ruleset: "v1".into(),
            player_id: player.into(),
            match_id: "match-1".into(),
            shard_id: SHARD.into(),
            ..Default::default()
        }
    }

    pub async fn open(clients: &Clients) -> Self {
        Self::open_with(clients, Self::request("player-1")).await
    }

    pub async fn open_with(clients: &Clients, request: proto::OpenSessionRequest) -> Self {
        let grant = clients.shard().open_session(request).await.unwrap().into_inner().grant.unwrap();
        Self::granted(clients, grant.try_into().unwrap())
    }

    pub fn granted(clients: &Clients, grant: Grant) -> Self {
        let (gate, first) = Gate::open(&grant, &[0; 8]);
        let recorder = Recorder::new(&grant.pass(), first).unwrap();
        Self { clients: clients.clone(), grant, recorder, sum: 0, gate: Some(gate), closed: None }
    }

    pub fn id(&self) -> String {
        self.grant.session.to_string()
    }

    pub fn gate(&mut self) -> &mut Gate {
        self.gate.as_mut().unwrap()
    }

    pub fn take_gate(&mut self) -> Gate {
        self.gate.take().unwrap()
    }

    pub fn put_gate(&mut self, gate: Gate) {
        self.gate = Some(gate);
    }

    /// Serves and records a cycle, and keeps its commitment from the gate.
    pub fn record(&mut self, payload: &[u8], added: u8) -> Commitment {
        let message = self.gate().serve(payload).unwrap();
        self.sum += u64::from(added);
        self.recorder.record(message, &[added], |out| out.extend(self.sum.to_be_bytes())).unwrap()
    }

    pub fn step(&mut self, payload: &[u8], added: u8) -> &mut Self {
        let commitment = self.record(payload, added);
        self.gate().accept(commitment).unwrap();
        self
    }

    pub fn play_to(&mut self, cycle: Cycle) -> &mut Self {
        while self.gate().served() < cycle {
            self.step(&[1], 1);
        }
        self
    }

    /// Takes the gate's run without sending it.
    pub fn run(&mut self) -> proto::Run {
        let run = self.gate().run().unwrap().clone();
        self.gate().clear_run();
        run.into()
    }

    pub async fn submit(&self, run: proto::Run) {
        let reply = self
            .clients
            .shard()
            .submit_commitments(proto::SubmitCommitmentsRequest { runs: vec![run] })
            .await;
        assert_eq!(reply.unwrap().into_inner().refusals, []);
    }

    pub async fn forward(&mut self) -> &mut Self {
        let run = self.run();
        self.submit(run).await;
        self
    }

    /// The challenge of the audit that ends at `to`.
    pub async fn challenge(&self, to: Cycle) -> Challenge {
        eventually("a challenge", async || {
            let audits =
                self.clients.list(proto::AuditFilter { session_id: self.id(), ..Default::default() }).await;
            let audit =
                audits.into_iter().find(|it| it.to_cycle == to && it.phase() != proto::Phase::Waiting)?;
            Some(Challenge {
                audit: audit.id.parse().unwrap(),
                session: self.grant.session,
                from: audit.from_cycle,
                to,
            })
        })
        .await
    }

    /// Acknowledges a challenge, and returns it as the player would get it.
    pub async fn deliver(&self, challenge: Challenge) -> Option<Challenge> {
        let delivery = self
            .gate
            .as_ref()
            .map_or_else(|| self.closed.as_ref().unwrap().deliver(challenge), |it| it.deliver(challenge));
        let request =
            proto::AcknowledgeChallengesRequest { acknowledgements: vec![delivery.acknowledgement.into()] };
        assert_eq!(
            self.clients.shard().acknowledge_challenges(request).await.unwrap().into_inner().refusals,
            []
        );
        delivery.challenge
    }

    /// Plays to `to`, and delivers the challenge that ends there.
    pub async fn challenged_at(&mut self, to: Cycle) -> Challenge {
        let challenge = self.play_to(to).forward().await.challenge(to).await;
        self.deliver(challenge).await.unwrap()
    }

    pub fn evidence(&self, challenge: Challenge) -> proto::Evidence {
        proto::Evidence::decode(self.recorder.answer(&challenge).evidence()).unwrap()
    }

    pub fn chunks(&self, audit: AuditId, evidence: Vec<u8>) -> Vec<proto::EvidenceChunk> {
        Answer::new(&self.grant.client_key, audit, evidence).chunks(1024).map(Into::into).collect()
    }

    pub async fn upload_chunk(&self, chunk: proto::EvidenceChunk) -> Result<bool, Status> {
        let reply = self
            .clients
            .evidence()
            .upload_evidence(proto::UploadEvidenceRequest { chunk: Some(chunk) })
            .await?;
        Ok(reply.into_inner().complete)
    }

    pub async fn upload(&self, audit: AuditId, evidence: Vec<u8>) {
        for chunk in self.chunks(audit, evidence) {
            self.upload_chunk(chunk).await.unwrap();
        }
    }

    /// Makes a Host's call with all of an answer and its acknowledgement, and returns what became of the answer.
    pub async fn answer_as_host(
        &mut self,
        challenge: Challenge,
        evidence: &proto::Evidence,
    ) -> proto::Progress {
        let (data, gate) = (evidence.encode_to_vec(), self.gate());
        let acknowledgements = vec![gate.deliver(challenge).acknowledgement.into()];
        let (served, committed) = (gate.served(), gate.committed());
        let counters = proto::GateCounters {
            session_id: self.id(),
            served,
            committed,
            last_state_tag: committed / 10 * 10,
            epoch: 0,
        };
        let piece = proto::EvidencePiece {
            audit_id: challenge.audit.to_string(),
            offset: 0,
            total: data.len() as u64,
            digest: <sha2::Sha256 as sha2::Digest>::digest(&data).to_vec().into(),
            data: data.into(),
        };
        let request = proto::ExchangeRequest {
            game: GAME.into(),
            shard_id: SHARD.into(),
            reports: vec![proto::SessionReport {
                counters: Some(counters),
                acknowledgements,
                ..Default::default()
            }],
            evidence: vec![piece],
            watch: None,
        };
        self.clients.shard().exchange(request).await.unwrap().into_inner().evidence[0].progress()
    }

    pub async fn answer(&self, challenge: Challenge) {
        self.upload(challenge.audit, self.evidence(challenge).encode_to_vec()).await;
    }

    /// Plays to `to`, answers the challenge that ends there, and waits for the verdict.
    pub async fn verdict_at(&mut self, to: Cycle) -> proto::Verdict {
        self.tampered_verdict_at(to, |_| ()).await
    }

    pub async fn tampered_verdict_at(
        &mut self,
        to: Cycle,
        tamper: impl FnOnce(&mut proto::Evidence),
    ) -> proto::Verdict {
        let challenge = self.challenged_at(to).await;
        let mut evidence = self.evidence(challenge);
        tamper(&mut evidence);
        self.upload(challenge.audit, evidence.encode_to_vec()).await;
        self.clients.verdict(challenge.audit).await
    }

    /// Has the shard request an audit, answers it, and waits for the verdict.
    pub async fn requested_verdict(&mut self, from: Cycle, to: Cycle) -> proto::Verdict {
        self.play_to(to).forward().await;
        let range =
            Some(proto::AuditRange { to_cycle: to, start: Some(proto::audit_range::Start::FromCycle(from)) });
        let request =
            proto::ShardServiceRequestAuditRequest { session_id: self.id(), range, ..Default::default() };
        self.clients.shard().request_audit(request).await.unwrap();
        let challenge = self.deliver(self.challenge(to).await).await.unwrap();
        self.answer(challenge).await;
        self.clients.verdict(challenge.audit).await
    }

    /// Returns the closing challenges.
    pub async fn close(&mut self, ending: Ending) -> Vec<Challenge> {
        let (gate, run) = self.take_gate().close(ending);
        if let Some(run) = run {
            self.submit(run.into()).await;
        }
        let request = proto::CloseSessionRequest {
            counters: Some(gate.counters().into()),
            ending: proto::Ending::from(ending).into(),
        };
        self.closed = Some(gate);
        let challenges = self.clients.shard().close_session(request).await.unwrap().into_inner().challenges;
        challenges.iter().map(|challenge| challenge.try_into().unwrap()).collect()
    }

    pub async fn session(&self) -> proto::GetSessionResponse {
        self.clients
            .audits()
            .get_session(proto::GetSessionRequest { session_id: self.id() })
            .await
            .unwrap()
            .into_inner()
    }
}

/// Gives the ruleset evidence that is known to pass. Without any, a crash of the rules is blamed on nobody.
pub async fn pass_once(world: &World, ruleset: &str) {
    let request = proto::OpenSessionRequest { ruleset: ruleset.into(), ..Play::request("regular") };
    assert_passed(&Play::open_with(world, request).await.verdict_at(10).await);
    let samples = format!("SELECT count(*) FROM sample_passes WHERE ruleset = '{ruleset}'");
    eventually("a sample", async || (count(&world.url, &samples).await > 0).then_some(())).await;
}

/// Makes the fingerprints of a session under the tests' master key, as docs/protocol.md defines them.
pub fn fingerprints_of(session: SessionId) -> impl Fn(Tag) -> [u8; 4] {
    use aes::cipher::{BlockCipherEncrypt, KeyInit};
    let (master, mut key) = (hkdf::Hkdf::<sha2::Sha256>::new(Some(b"spotcheck v1"), &[1; 32]), [0; 16]);
    master.expand_multi_info(&[b"diff tag key", session.as_bytes()], &mut key).unwrap();
    let cipher = aes::Aes128Enc::new(&key.into());
    move |tag| {
        let mut block = tag.0.into();
        cipher.encrypt_block(&mut block);
        block[..4].try_into().unwrap()
    }
}
