//! TLS for a listener, from files that may be replaced while it runs.

use std::{fs, io, path::PathBuf, sync::Arc, time::Duration};

use tokio_rustls::{
    TlsAcceptor,
    rustls::{
        RootCertStore, ServerConfig,
        crypto::ring,
        pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
        server::WebPkiClientVerifier,
    },
};

use crate::proto::transport_errors::VERSION_1_ADVICE;

pub(super) const RELOAD_INTERVAL: Duration = Duration::from_secs(1);

/// The PEM files of one port. They are read again every second, so they can be renewed in place.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TlsFiles {
    /// The certificate, followed by its chain.
    pub certificate: PathBuf,
    /// Its private key.
    pub key: PathBuf,
    /// If set, callers must show a certificate that one of these authorities has signed.
    pub client_authority: Option<PathBuf>,
}

impl TlsFiles {
    /// TLS without client certificates.
    pub fn new(certificate: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        Self { certificate: certificate.into(), key: key.into(), client_authority: None }
    }

    fn read(&self) -> io::Result<Vec<Vec<u8>>> {
        let read = |path: &PathBuf| {
            fs::read(path)
                .map_err(|error| io::Error::other(format!("cannot read {}: {error}", path.display())))
        };
        [&self.certificate, &self.key].into_iter().chain(&self.client_authority).map(read).collect()
    }

    fn acceptor(&self, contents: &[Vec<u8>]) -> io::Result<TlsAcceptor> {
        let build = || -> Result<_, Box<dyn std::error::Error>> {
            #[allow(
                deprecated,
                reason = "ring has no post-quantum key exchange, but builds with a C compiler alone"
            )]
            let provider = Arc::new(ring::default_provider());
            let builder = ServerConfig::builder_with_provider(Arc::clone(&provider))
                .with_safe_default_protocol_versions()?;
            let builder = match contents.get(2) {
                Some(authorities) => {
                    let mut roots = RootCertStore::empty();
                    for certificate in CertificateDer::pem_slice_iter(authorities) {
                        roots.add(certificate?)?;
                    }
                    builder.with_client_cert_verifier(
                        WebPkiClientVerifier::builder_with_provider(roots.into(), provider).build()?,
                    )
                }
                None => builder.with_no_client_auth(),
            };
            let chain = CertificateDer::pem_slice_iter(&contents[0]).collect::<Result<_, _>>()?;
            let key = PrivateKeyDer::from_pem_slice(&contents[1])
                .map_err(|_| "the key file has no private key in PEM")?;
            let mut config = builder.with_single_cert(chain, key)?;
            config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
            Ok(TlsAcceptor::from(Arc::new(config)))
        };
        let (certificate, key) = (self.certificate.display(), self.key.display());
        build().map_err(|error| {
            let is_version_1 = error.to_string().contains("UnsupportedCertVersion");
            let cause =
                if is_version_1 { format!("the certificate {VERSION_1_ADVICE}") } else { error.to_string() };
            io::Error::other(format!("cannot use {certificate} and {key} for TLS: {cause}"))
        })
    }
}

pub(super) struct Tls {
    pub acceptor: TlsAcceptor,
    files: TlsFiles,
    contents: Vec<Vec<u8>>,
}

impl Tls {
    pub(super) fn load(files: TlsFiles) -> io::Result<Self> {
        let contents = files.read()?;
        Ok(Self { acceptor: files.acceptor(&contents)?, files, contents })
    }

    /// Files that do not make a whole, as halfway through a renewal, leave the old certificate in use.
    pub(super) fn reload(&mut self) {
        let contents = self.files.read().unwrap_or_default();
        if contents == self.contents {
            return;
        }
        match Self::load(self.files.clone()) {
            Ok(renewed) => {
                tracing::info!(certificate = %self.files.certificate.display(), "reloaded a certificate");
                *self = renewed;
            }
            Err(error) => {
                tracing::warn!(%error, "kept the old certificate");
                self.contents = contents;
            }
        }
    }
}
