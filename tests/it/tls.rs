//! TLS on every port, and to the database.

use std::{net::SocketAddr, path::PathBuf, sync::Arc};

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use spotcheck::shard::Target;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpListener,
};
use tokio_rustls::{
    TlsAcceptor,
    rustls::{
        ServerConfig,
        pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    },
};
use tonic::Code;

use crate::{access::call, harness::*};

struct Authority {
    issuer: CertifiedIssuer<'static, KeyPair>,
    folder: tempfile::TempDir,
}

impl Authority {
    fn new() -> Self {
        let mut parameters = CertificateParams::new([]).unwrap();
        parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let issuer = CertifiedIssuer::self_signed(parameters, KeyPair::generate().unwrap()).unwrap();
        let authority = Self { issuer, folder: tempfile::tempdir().unwrap() };
        let (chain, key) = authority.issue();
        for (name, content) in [("ca", authority.issuer.pem().into_bytes()), ("cert", chain), ("key", key)] {
            std::fs::write(authority.file(name), content).unwrap();
        }
        authority
    }

    fn issue(&self) -> (Vec<u8>, Vec<u8>) {
        let key = KeyPair::generate().unwrap();
        let certificate =
            CertificateParams::new(["127.0.0.1".into()]).unwrap().signed_by(&key, &self.issuer).unwrap();
        (certificate.pem().into(), key.serialize_pem().into())
    }

    fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// The flags that put one port behind this authority, for callers too.
    fn flags(&self, prefix: &str) -> Vec<String> {
        let flag = |(flag, file)| format!("--{prefix}-{flag}={}", self.file(file).display());
        [("cert", "cert"), ("key", "key"), ("client-ca", "ca")].map(flag).into()
    }
}

/// Whether a caller who trusts one authority, and has a certificate from another, gets an answer of any kind.
async fn gets_through(address: SocketAddr, trusts: &Authority, shows: Option<&Authority>) -> bool {
    let mut target = Target::new(format!("https://{address}"));
    (target.authority, target.identity) = (Some(trusts.issuer.pem().into()), shows.map(Authority::issue));
    let result = call(&target.connect().unwrap(), "/grpc.health.v1.Health/Check", Vec::new()).await;
    result.err().is_none_or(|status| status.code() == Code::Unimplemented)
}

#[tokio::test]
async fn every_port_takes_mutual_tls_and_reloads_its_certificates() {
    let (first, second, folder) = (Authority::new(), Authority::new(), tempfile::tempdir().unwrap());
    let mut serve = Process::serve(&migrated_database().await);
    let server =
        Process::start(serve.args(["tls", "player-tls", "http-tls"].iter().flat_map(|it| first.flags(it))))
            .await;
    let mut sidecar = Process::sidecar(&format!("https://{}", server.address("listen")), folder.path());
    sidecar
        .args(["--listen", "127.0.0.1:0", "--token", ADMIN_TOKEN])
        .args(first.flags("tls"))
        .args(first.flags("http-tls"));
    sidecar
        .arg("--ca")
        .arg(first.file("ca"))
        .arg("--client-cert")
        .arg(first.file("cert"))
        .arg("--client-key")
        .arg(first.file("key"));
    let sidecar = Process::start(&mut sidecar).await;
    let ports = [
        ["listen", "player_listen", "http_listen"].map(|it| server.address(it)).to_vec(),
        ["listen", "http_listen"].map(|it| sidecar.address(it)).to_vec(),
    ]
    .concat();
    for &port in &ports {
        assert!(gets_through(port, &first, Some(&first)).await, "{port}");
        for (trusts, shows) in [(&first, None), (&first, Some(&second)), (&second, Some(&first))] {
            assert!(!gets_through(port, trusts, shows).await, "{port}");
        }
    }

    // The server's own refusal comes back through both hops.
    let mut through = Target::new(format!("https://{}", sidecar.address("listen")));
    (through.authority, through.identity) = (Some(first.issuer.pem().into()), Some(first.issue()));
    let open = async || {
        Clients::new(through.clone(), &through).shard().open_session(Play::request("ada")).await.err()
    };
    eventually("the upstream", async || open().await.filter(|status| status.code() == Code::NotFound)).await;

    for name in ["cert", "key", "ca"] {
        std::fs::copy(second.file(name), first.file(name)).unwrap();
    }
    for port in ports {
        eventually("the new certificate", async || {
            gets_through(port, &second, Some(&second)).await.then_some(())
        })
        .await;
        assert!(!gets_through(port, &second, Some(&first)).await);
    }
}

#[tokio::test]
async fn a_key_that_is_not_the_certificates_is_refused_at_the_start() {
    let (first, second) = (Authority::new(), Authority::new());
    let mut serve = Process::serve("postgres://localhost/unused");
    let error =
        fail(serve.arg("--tls-cert").arg(first.file("cert")).arg("--tls-key").arg(second.file("key"))).await;
    assert!(error.contains("cannot use") && error.contains("for TLS"), "{error}");
}

/// Not every build of PostgreSQL has TLS, so a relay in front of it answers the request for it.
#[tokio::test]
#[allow(deprecated, reason = "the builder takes whichever provider the program was built with")]
async fn the_database_is_reached_over_tls_and_its_certificate_is_checked() {
    let (trusted, url) = (Authority::new(), empty_database().await);
    let (chain, key) = trusted.issue();
    let (chain, key) =
        (vec![CertificateDer::from_pem_slice(&chain).unwrap()], PrivateKeyDer::from_pem_slice(&key).unwrap());
    let acceptor = TlsAcceptor::from(Arc::new(
        ServerConfig::builder().with_no_client_auth().with_single_cert(chain, key).unwrap(),
    ));
    let (listener, database) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), Backend::of_database(&url));
    let base =
        url.split_once('?').unwrap().0.replace("localhost:5432", &listener.local_addr().unwrap().to_string());
    tokio::spawn(async move {
        while let Ok((mut stream, _)) = listener.accept().await {
            assert_eq!(
                stream.read_u64().await.unwrap(),
                8 << 32 | 80_877_103,
                "this is not a request for TLS"
            );
            stream.write_u8(b'S').await.unwrap();
            if let Ok(mut stream) = acceptor.accept(stream).await {
                let mut database = database.connect().await.unwrap();
                tokio::spawn(async move { tokio::io::copy_bidirectional(&mut stream, &mut database).await });
            }
        }
    });
    let migrate = |authority: &Authority| {
        spotcheck(&[
            "migrate",
            "--database-url",
            &format!("{base}?sslmode=verify-full&sslrootcert={}", authority.file("ca").display()),
        ])
    };
    assert!(fail(&mut migrate(&Authority::new())).await.contains("certificate"));
    succeed(&mut migrate(&trusted)).await;
    assert_eq!(count(&url, "SELECT count(*) FROM service").await, 1);
}
