//! Every statement, held against the migrated schema of a real PostgreSQL.

use std::{fs, path::Path, time::SystemTime};

use sqlx::{Executor, SqlSafeStr};
use uuid::Uuid;

use super::Statement;
use crate::{
    proto::{self, Outcome, Reason},
    store::{
        Db, audits,
        connect::Connector,
        feed,
        filter::Filter,
        labels,
        players::{self, Choice},
        private::PrivatePostgres,
        schema, sessions,
    },
};

inventory::collect!(Statement);

async fn migrated() -> (PrivatePostgres, Db) {
    let postgres = PrivatePostgres::start(None, &["fsync=off"]).unwrap();
    let url = postgres.url("postgres");
    schema::migrate(&url).await.unwrap();
    (postgres, Connector::new(&url).unwrap().connect().await.unwrap())
}

#[tokio::test]
async fn every_statement_is_valid_for_the_schema() {
    let (_postgres, mut db) = migrated().await;
    let mut faults = Vec::new();
    for Statement { text, place: (file, line) } in inventory::iter::<Statement> {
        faults.extend(
            db.prepare(text.into_sql_str()).await.err().map(|error| format!("{file}:{line}: {error}")),
        );
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(inventory::iter::<Statement>.into_iter().count() > 100, "the list has lost its statements");
}

/// The lists put their statements together from a filter, so they are run with each two of its conditions.
#[tokio::test]
async fn every_list_is_valid_for_the_schema_under_any_filter() {
    let (_postgres, mut db) = migrated().await;
    let conditions: [fn(&mut Filter); _] = [
        |it| it.wanted.game = "game".into(),
        |it| it.wanted.player_id = "player".into(),
        |it| it.wanted.match_id = "match".into(),
        |it| it.wanted.ruleset = "v1".into(),
        |it| it.wanted.rule = "speed".into(),
        |it| it.wanted.labels = vec!["a=1".into(), "b=2".into()],
        |it| it.wanted.set_outcome(Outcome::Failed),
        |it| it.wanted.set_outcome(Outcome::Passed),
        |it| it.wanted.set_reason(Reason::Unanswered),
        |it| it.wanted.trial = Some(true),
        |it| it.wanted.trial = Some(false),
        |it| it.wanted.unfinished = true,
        |it| it.wanted.start_time = Some(SystemTime::now().into()),
        |it| it.session = Some(Uuid::max().to_string().parse().unwrap()),
        |it| it.is_accusing = true,
    ];
    let times = [Some(SystemTime::now()); 2];
    for (place, first) in conditions.iter().enumerate() {
        for second in &conditions[place..] {
            let ids = Uuid::nil()..Uuid::max();
            let mut filter = Filter { wanted: Default::default(), session: None, ids, is_accusing: false };
            first(&mut filter);
            second(&mut filter);
            audits::list(&mut db, &filter, Uuid::max(), 1).await.unwrap();
            labels::outcomes(&mut db, &filter).await.unwrap();
            for choice in [Choice::All, Choice::Flagged, Choice::Cleared(&times)] {
                players::list(&mut db, &filter, choice, 1, 1).await.unwrap();
            }
            let proto::AuditFilter { game, player_id, match_id, .. } = filter.wanted;
            feed::verdicts(&mut db, (&game, &match_id), (0, 1), 1).await.unwrap();
            let request = proto::ListSessionsRequest { game, player_id, match_id, ..Default::default() };
            sessions::list(&mut db, &request, Uuid::max(), 1).await.unwrap();
        }
    }
}

/// The files under `folder` that have this text, once for each time.
fn files_with(folder: &Path, text: &dyn Fn(&str) -> usize) -> Vec<String> {
    let mut found = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            found.extend(files_with(&path, text));
        } else if path.extension().is_some_and(|it| it == "rs") && !path.ends_with("tests.rs") {
            let name = path.strip_prefix("src").unwrap().display().to_string();
            found.extend(std::iter::repeat_n(name, text(&fs::read_to_string(path).unwrap())));
        }
    }
    found.sort();
    found
}

#[test]
fn no_statement_gets_past_the_check() {
    let files = |text: &dyn Fn(&str) -> usize| files_with(Path::new("src"), text);
    let any_of =
        |words: &'static [&str]| move |source: &str| usize::from(words.iter().any(|it| source.contains(it)));
    assert!(files(&any_of(&["sqlx::"])).iter().all(|file| file.starts_with("store/")));

    // Those of Citus need that extension, and `make test-citus` runs them.
    let is_query = any_of(&["sqlx::query", "query(\"", "query_as(\"", "query_scalar(\"", "raw_sql"]);
    assert_eq!(files(&is_query), ["store/citus.rs", "store/statement.rs"]);

    let lists = ["audits", "feed", "labels", "players", "sessions"].map(|name| format!("store/{name}.rs"));
    assert_eq!(files(&|source| source.matches("QueryBuilder::").count()), lists);

    // These send commands that cannot be prepared, such as BEGIN, SET, COPY and CREATE INDEX.
    let commands = ["benchmarks", "citus", "connections", "copy", "diagnosis", "pool", "schema", "settings"];
    let sends_commands = |source: &str| {
        usize::from(
            source.contains("sqlx::") && source.contains("Executor") || source.contains("copy_in_raw"),
        )
    };
    assert_eq!(files(&sends_commands), commands.map(|name| format!("store/{name}.rs")));
}
