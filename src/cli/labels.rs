//! `spotcheck labels`, which breaks outcomes down by their sessions' labels.

use anyhow::Result;
use clap::Args;

use super::{
    filter::Filter,
    names,
    output::{percent, print, print_message, table},
    remote::{Remote, call},
};
use crate::proto;

#[derive(Args)]
#[command(mut_arg("game", |game| game.required(true)))]
pub(super) struct Labels {
    #[command(flatten)]
    filter: Filter,
    #[command(flatten)]
    remote: Remote,
}

impl Labels {
    pub(super) async fn run(self) -> Result<()> {
        let (remote, filter) = (&self.remote, proto::AuditFilter::from(self.filter));
        let show = async {
            let request = proto::GetLabelOutcomesRequest { filter: Some(filter.clone()) };
            let reply = call!(remote, audits.get_label_outcomes(request)).await?;
            if remote.json { print_message(&reply) } else { print_outcomes(&reply) }
                .map(|()| reply.total.is_some())
        };
        names::explain_nothing(remote, &filter, show).await
    }
}

fn print_outcomes(reply: &proto::GetLabelOutcomesResponse) -> Result<()> {
    let row = |(label, outcomes): (&str, Option<proto::Outcomes>)| {
        let proto::Outcomes { passed, failed, suspect, inconclusive, trial, .. } =
            outcomes.unwrap_or_default();
        let counted = passed + failed + suspect + inconclusive;
        let with_share = |count: u64| match count {
            0 => "0".into(),
            _ => format!("{count} ({})", percent(count as f64 / counted as f64)),
        };
        [
            label.into(),
            with_share(passed),
            with_share(failed),
            with_share(suspect),
            with_share(inconclusive),
            trial.to_string(),
        ]
    };
    let rows = reply.labels.iter().map(|it| (it.label.as_str(), it.outcomes)).chain([("(all)", reply.total)]);
    print(table(["LABEL", "PASSED", "FAILED", "SUSPECT", "INCONCLUSIVE", "IN TRIAL"], rows.map(row)))?;
    if reply.is_sample {
        eprintln!("These are the latest 10,000 audits. --until goes further back.");
    }
    Ok(())
}
