//! Spreading commitments and evidence over the workers of a Citus cluster.

use sqlx::{Connection, Executor};

use super::{
    Db,
    connect::Connector,
    schema::{self, failed},
};
use crate::proto::fault::Result;

/// Each table that is distributed, and the column that decides where its rows go.
const TABLES: [(&str, &str); 3] =
    [("commitments", "session_id"), ("passes", "audit_id"), ("chunks", "audit_id")];

/// A distributed table cannot have a foreign key to one that is not, so a trigger takes the place of its cascade.
const DETACH_CHUNKS: &str = "
    ALTER TABLE chunks DROP CONSTRAINT IF EXISTS chunks_audit_id_upload_fkey;
    CREATE OR REPLACE FUNCTION delete_chunks() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        DELETE FROM chunks WHERE audit_id = OLD.audit_id AND upload = OLD.number;
        RETURN NULL;
    END
    $$;
    CREATE OR REPLACE TRIGGER delete_chunks AFTER DELETE ON uploads FOR EACH ROW EXECUTE FUNCTION delete_chunks()";

/// A replica makes only its own connections durable, and not those of the coordinator to a worker.
const PREPARE_WORKER: &str = "
    CREATE EXTENSION IF NOT EXISTS citus;
    DO $$ BEGIN
        IF current_setting('synchronous_commit') = 'off' THEN
            SET LOCAL citus.enable_ddl_propagation = off;
            EXECUTE format('ALTER DATABASE %I SET synchronous_commit = on', current_database());
        END IF;
    END $$";

/// Adds the workers, each given by its host and port, and distributes the tables that are not yet. It is safe to repeat.
pub(crate) async fn distribute(url: &str, workers: &[(String, u16)]) -> Result<()> {
    let coordinator = Connector::new(url)?;
    let mut db = coordinator.connect().await?;
    if !schema::is_current(&mut db).await? || !schema::is_finished(&mut db).await? {
        return Err(failed("distribute the tables", "run `spotcheck migrate --finish` first"));
    }
    let database: String = sqlx::query_scalar("SELECT current_database()::text").fetch_one(&mut db).await?;
    let extension = db.execute("CREATE EXTENSION IF NOT EXISTS citus").await;
    extension.map_err(|error| failed("use Citus on the coordinator", error))?;
    for (host, port) in workers {
        let add = async {
            prepare_worker(&coordinator.on_server(host, *port), &database).await?;
            let query = sqlx::query("SELECT citus_add_node($1, $2)").bind(host).bind(i32::from(*port));
            Ok::<_, Box<dyn std::error::Error + Send + Sync>>(query.execute(&mut db).await?)
        };
        add.await.map_err(|error| failed(&format!("add the worker {host}:{port}"), error))?;
    }
    distribute_tables(&mut db).await.map_err(|error| failed("distribute the tables", error))?;
    Ok(db.close().await?)
}

async fn prepare_worker(
    worker: &Connector,
    database: &str,
) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let mut db = match worker.connect().await {
        Ok(db) => db,
        Err(error) => {
            let mut other = worker.with_database("postgres").connect().await.map_err(|_| error)?;
            let create = sqlx::query_scalar::<_, String>("SELECT format('CREATE DATABASE %I', $1::text)");
            let create = create.bind(database).fetch_one(&mut other).await?;
            other.execute(sqlx::AssertSqlSafe(create)).await?;
            worker.connect().await?
        }
    };
    db.execute(PREPARE_WORKER).await?;
    Ok(db.close().await?)
}

async fn distribute_tables(db: &mut Db) -> sqlx::Result<()> {
    let is_done = "SELECT EXISTS (SELECT FROM pg_dist_partition WHERE logicalrelid = 'chunks'::regclass)";
    if !sqlx::query_scalar::<_, bool>(is_done).fetch_one(&mut *db).await? {
        db.execute(DETACH_CHUNKS).await?;
    }
    for (table, column) in TABLES {
        // The rows that were stored before are copied to the workers, and then deleted here.
        let distribute = "SELECT create_distributed_table($1::regclass, $2), truncate_local_data_after_distributing_table($1::regclass)
            WHERE NOT EXISTS (SELECT FROM pg_dist_partition WHERE logicalrelid = $1::regclass)";
        sqlx::query(distribute).bind(table).bind(column).execute(&mut *db).await?;
    }
    Ok(())
}
