//! Handing an open TLS stream to sqlx, which can only dial by itself. It dials a Unix socket that takes one connection,
//! from this process alone, and a task copies the bytes between the two.

use std::{io, path::PathBuf};

use sqlx::{Connection, postgres::PgConnectOptions};
use tokio::{
    io::{AsyncRead, AsyncWrite, BufReader},
    net::UnixListener,
};

use crate::store::Db;

const BUFFER_BYTES: usize = 32 << 10;

pub(super) async fn connect(
    mut secure: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    options: &PgConnectOptions,
) -> sqlx::Result<Db> {
    // Linux has names for sockets outside the file system, which may be read-only.
    let scratch = (!cfg!(target_os = "linux")).then(tempfile::tempdir).transpose()?;
    let nameless = || PathBuf::from(format!("\0spotcheck-{:032x}", rand::random::<u128>()));
    let folder = scratch.as_ref().map_or_else(nameless, |it| it.path().into());
    let listener = UnixListener::bind(folder.join(format!(".s.PGSQL.{}", options.get_port())))?;
    let accept = async {
        loop {
            let (mut local, _) = listener.accept().await?;
            if local.peer_cred()?.pid() == Some(std::process::id() as i32) {
                tokio::spawn(async move {
                    // A silent server never closes its side, so the copy also ends when sqlx has closed its own.
                    let (mut reader, mut writer) = tokio::io::split(&mut secure);
                    let (mut from_sqlx, mut to_sqlx) = local.split();
                    tokio::select! {
                        _ = copy(&mut from_sqlx, &mut writer) => {}
                        _ = copy(&mut reader, &mut to_sqlx) => {}
                    }
                });
                return Ok::<_, sqlx::Error>(());
            }
        }
    };
    let options = options.clone().socket(folder);
    tokio::try_join!(Db::connect_with(&options), accept).map(|(db, ())| db)
}

async fn copy(from: impl AsyncRead + Unpin, to: &mut (impl AsyncWrite + Unpin)) -> io::Result<u64> {
    tokio::io::copy_buf(&mut BufReader::with_capacity(BUFFER_BYTES, from), to).await
}
