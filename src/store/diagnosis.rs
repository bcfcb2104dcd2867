//! Finding out what is wrong with a database, in words that say what to change.

use std::time::Duration;

use sqlx::{Connection, Executor, Row};
use tokio::time::timeout;

use super::{
    Db,
    connect::Connector,
    connections::Open,
    errors::{GRANT_ADVICE, NOT_MIGRATED, mistake_in_setup},
    schema,
    statement::sql,
};

const CHECK_TIMEOUT: Duration = Duration::from_secs(10);
const OLDEST_VERSION: i32 = 150_000;

/// A connection for looking at the database. An `Err` from any method is a sentence for an operator.
pub(crate) struct Diagnosis {
    db: Db,
    pub is_behind_pooler: bool,
}

/// What the server's settings and the service's tables say.
pub(crate) struct Facts {
    pub has_fsync: bool,
    pub has_synchronous_standby: bool,
    /// What is left of `max_connections` for roles that are not superusers.
    pub usable_connections: i32,
    pub is_upgrade_finished: bool,
    /// Whether any replica has reached the database in the last few seconds.
    pub has_live_replica: bool,
    pub has_partition_for_tomorrow: bool,
}

fn explain(error: sqlx::Error) -> String {
    mistake_in_setup(&error).unwrap_or_else(|| error.to_string())
}

impl Diagnosis {
    /// Connects as a replica does.
    pub(crate) async fn begin(connector: &Connector) -> Result<Self, String> {
        let Open { mut db, is_behind_pooler, .. } = Open::new(connector).await.map_err(|error| error.0)?;
        let version = db.fetch_one("SELECT current_setting('server_version_num')::integer").await;
        match version.and_then(|row| row.try_get::<i32, _>(0)).map_err(explain)? {
            OLDEST_VERSION.. => Ok(Self { db, is_behind_pooler }),
            old => Err(format!("this is PostgreSQL {}; upgrade it to 15 or later", old / 10_000)),
        }
    }

    /// Two connections prepare statements under the same names, which a pooler has to keep apart.
    pub(crate) async fn check_prepared_statements(&mut self, connector: &Connector) -> Result<(), String> {
        let mut other = connector.connect().await.map_err(|error| error.0)?;
        for db in [&mut self.db, &mut other] {
            sql!("SELECT $1").query().bind(1).execute(db).await.map_err(explain)?;
        }
        other.close().await.map_err(explain)
    }

    pub(crate) async fn check_schema(&mut self) -> Result<(), String> {
        // A schema that the role may not use is left out of its search, as if there were no tables.
        let hidden = sql!(
            "SELECT min(relnamespace::regnamespace::text) FROM pg_class
             WHERE relname = 'audit_commitments' AND NOT has_schema_privilege(relnamespace, 'USAGE')"
        )
        .query_scalar();
        if schema::is_current(&mut self.db).await.map_err(explain)? {
            return Ok(());
        }
        Err(match hidden.fetch_one(&mut self.db).await.map_err(explain)? {
            None::<String> => NOT_MIGRATED.into(),
            Some(schema) => {
                format!("the database's role lacks a grant; grant it USAGE on the schema {schema}")
            }
        })
    }

    pub(crate) async fn check_grants(&mut self) -> Result<(), String> {
        let query = sql!(
            "WITH owned AS (SELECT relnamespace AS space, relowner AS owner FROM pg_class WHERE oid = 'audits'::regclass)
             SELECT format('%s on %s', string_agg(verb, ', '), relname)
             FROM pg_class c, owned, unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) verb
             WHERE (relnamespace, relowner) = (space, owner) AND relkind IN ('r', 'p') AND NOT relispartition
                 AND (relname <> '_sqlx_migrations' OR verb = 'SELECT') AND NOT has_table_privilege(c.oid, verb)
             GROUP BY relname
             UNION ALL
             SELECT format('EXECUTE on %s', proname) FROM pg_proc p, owned
             WHERE (pronamespace, proowner) = (space, owner) AND prorettype <> 'trigger'::regtype
                 AND NOT has_function_privilege(p.oid, 'EXECUTE')"
        )
        .query_scalar();
        let missing: Vec<String> = query.fetch_all(&mut self.db).await.map_err(explain)?;
        let (named, more) = missing.split_at(missing.len().min(5));
        let more = if more.is_empty() { String::new() } else { format!("; and {} more", more.len()) };
        match named {
            [] => Ok(()),
            _ => {
                Err(format!("the database's role lacks a grant ({}{more}); {GRANT_ADVICE}", named.join("; ")))
            }
        }
    }

    pub(crate) async fn facts(&mut self) -> Result<Facts, String> {
        let query = sql!(
            "SELECT current_setting('fsync')::boolean, current_setting('synchronous_standby_names') <> '',
                 current_setting('max_connections')::integer - current_setting('superuser_reserved_connections')::integer,
                 format > 1, pulsed_at > now() - interval '5 s',
                 to_regclass(to_char(now() AT TIME ZONE 'UTC' + '1 day', '\"commitments_\"YYYYMMDD')) IS NOT NULL
             FROM service"
        )
        .query_as();
        let (
            has_fsync,
            has_synchronous_standby,
            usable_connections,
            is_upgrade_finished,
            has_live_replica,
            has_partition_for_tomorrow,
        ) = query.fetch_one(&mut self.db).await.map_err(explain)?;
        Ok(Facts {
            has_fsync,
            has_synchronous_standby,
            usable_connections,
            is_upgrade_finished,
            has_live_replica,
            has_partition_for_tomorrow,
        })
    }

    /// The fingerprints of the master keys that the latest sessions were opened under.
    pub(crate) async fn keys_in_use(&mut self) -> Result<Vec<Vec<u8>>, String> {
        let query = sql!(
            "SELECT DISTINCT key_fingerprint FROM (SELECT key_fingerprint FROM sessions ORDER BY id DESC LIMIT 10000) latest"
        )
        .query_scalar();
        query.fetch_all(&mut self.db).await.map_err(explain)
    }

    pub(crate) async fn end(self) {
        let _ = timeout(CHECK_TIMEOUT, self.db.close()).await;
    }
}

/// Fails if the database cannot be reached or lacks the schema. Otherwise it says which grants are missing, if any are.
pub(crate) async fn check(connector: &Connector) -> Result<Option<String>, String> {
    let mut diagnosis = Diagnosis::begin(connector).await?;
    let checked = async {
        diagnosis.check_schema().await?;
        Ok(diagnosis.check_grants().await.err())
    };
    let result = timeout(CHECK_TIMEOUT, checked).await;
    diagnosis.end().await;
    result.map_err(|_| "the database does not answer")?
}
