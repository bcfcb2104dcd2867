//! TLS to the database. It uses OpenSSL as PostgreSQL's own client does, so it takes and refuses the same certificates.

use std::{error::Error, path::PathBuf, pin::Pin};

use openssl::{
    pkey::PKey,
    ssl::{SslConnector, SslMethod, SslVerifyMode, SslVersion},
    x509::{X509, X509Ref, X509StoreContextRef, X509VerifyResult, store::X509StoreBuilder},
};
use sqlx::postgres::PgSslMode;
use tokio::net::TcpStream;
use tokio_openssl::SslStream;

use super::ConnectError;

/// What the URL says about TLS. Each file may also be given as its own text.
#[derive(Clone)]
pub(super) struct TlsSettings {
    pub mode: PgSslMode,
    pub authorities: Option<String>,
    pub certificate: Option<String>,
    pub key: Option<String>,
    /// Where `psql` looks for the files that are not named.
    pub folder: Option<PathBuf>,
}

impl TlsSettings {
    /// The files are read anew each time, so renewing them needs no restart.
    pub(super) async fn handshake(
        &self,
        stream: TcpStream,
        host: &str,
    ) -> Result<SslStream<TcpStream>, ConnectError> {
        let unusable = |error| ConnectError(format!("cannot set up TLS to the database: {error}"));
        let (settings, name) = (self.clone(), host.to_owned());
        let prepare = move || {
            let mut session = settings.connector()?.configure()?;
            session.set_verify_hostname(matches!(settings.mode, PgSslMode::VerifyFull));
            Ok::<_, Box<dyn Error + Send + Sync>>(SslStream::new(session.into_ssl(&name)?, stream)?)
        };
        let prepared = tokio::task::spawn_blocking(prepare).await.map_err(|panic| unusable(panic.into()))?;
        let mut stream = prepared.map_err(unusable)?;
        let Err(error) = Pin::new(&mut stream).connect().await else { return Ok(stream) };
        let is_checked = stream.ssl().verify_mode() != SslVerifyMode::NONE;
        Err(ConnectError(match stream.ssl().verify_result() {
            result if is_checked && result != X509VerifyResult::OK => explain(result, host),
            _ => format!("the TLS handshake with the database failed: {error}"),
        }))
    }

    fn connector(&self) -> Result<SslConnector, Box<dyn Error + Send + Sync>> {
        let mut builder = SslConnector::builder(SslMethod::tls_client())?;
        builder.set_min_proto_version(Some(SslVersion::TLS1_2))?;
        let must_verify = matches!(self.mode, PgSslMode::VerifyCa | PgSslMode::VerifyFull);
        // The builder starts with the system's authorities. A file takes their place, and is heeded in every mode.
        if self.authorities.as_deref() != Some("system") {
            match self.read(self.authorities.as_deref(), "root.crt") {
                Ok(Some(pem)) => {
                    let (mut store, authorities) = (X509StoreBuilder::new()?, X509::stack_from_pem(&pem)?);
                    authorities.iter().try_for_each(|it| store.add_cert(it.clone()))?;
                    builder.set_cert_store(store.build());
                    builder.set_verify_callback(SslVerifyMode::PEER, move |is_trusted, context| {
                        is_trusted || is_signed_by_namesake(context, &authorities)
                    });
                }
                _ if !must_verify => builder.set_verify(SslVerifyMode::NONE),
                missing => drop(missing?),
            }
        }
        if let Some(pem) = self.read(self.certificate.as_deref(), "postgresql.crt")? {
            let key = self.read(self.key.as_deref(), "postgresql.key")?.ok_or("sslcert needs an sslkey")?;
            let mut chain = X509::stack_from_pem(&pem)?.into_iter();
            builder.set_certificate(&*chain.next().ok_or("sslcert holds no certificate")?)?;
            chain.try_for_each(|it| builder.add_extra_chain_cert(it))?;
            // With no passphrase given, OpenSSL would ask the terminal for one.
            builder.set_private_key(&*PKey::private_key_from_pem_passphrase(&key, b"")?)?;
        }
        Ok(builder.build())
    }

    fn read(&self, given: Option<&str>, usual_name: &str) -> Result<Option<Vec<u8>>, String> {
        match given {
            Some(text) if text.contains("-----BEGIN") => Ok(Some(text.into())),
            Some(path) => {
                std::fs::read(path).map(Some).map_err(|error| format!("cannot read {path}: {error}"))
            }
            None => Ok(self.folder.as_ref().and_then(|folder| std::fs::read(folder.join(usual_name)).ok())),
        }
    }
}

/// OpenSSL takes a certificate for self-signed if it has the same subject as its authority. Earlier releases trusted such a
/// one if the signature was the authority's, and so does this. Its names and dates are still checked afterwards.
fn is_signed_by_namesake(context: &X509StoreContextRef, authorities: &[X509]) -> bool {
    const SELF_SIGNED: i32 = 18;
    let is_signed = |certificate: &X509Ref| {
        authorities.iter().any(|it| it.public_key().and_then(|key| certificate.verify(&key)).unwrap_or(false))
    };
    context.error().as_raw() == SELF_SIGNED && context.current_cert().is_some_and(is_signed)
}

fn explain(result: X509VerifyResult, host: &str) -> String {
    // These are OpenSSL's numbers for the causes.
    const EXPIRED: i32 = 10;
    const OTHER_NAME: [i32; 2] = [62, 64];
    match result.as_raw() {
        EXPIRED => "the database's certificate has expired; renew it".into(),
        code if OTHER_NAME.contains(&code) => {
            format!("the database's certificate is for another name than {host}; use that name in the URL")
        }
        _ => format!(
            "the database's certificate is not trusted ({}); give its authority as sslrootcert in the URL",
            result.error_string()
        ),
    }
}
