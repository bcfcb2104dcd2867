//! The TLS flags, which each port has a set of.

use std::path::PathBuf;

use clap::Args;

use crate::api::tls::TlsFiles;

macro_rules! tls_flags {
    ($name:ident, $port:literal, $flag:literal, $variable:literal) => {
        #[derive(Args)]
        #[command(next_help_heading = "TLS (PEM files, which are reloaded when they change)")]
        pub(super) struct $name {
            #[arg(
                id = concat!($flag, "-cert"), long = concat!($flag, "-cert"), env = concat!($variable, "_CERT"),
                requires = concat!($flag, "-key"), value_name = "FILE",
                help = concat!("The certificate chain of ", $port)
            )]
            certificate: Option<PathBuf>,
            #[arg(
                id = concat!($flag, "-key"), long = concat!($flag, "-key"), env = concat!($variable, "_KEY"),
                requires = concat!($flag, "-cert"), value_name = "FILE", help = "Its private key"
            )]
            key: Option<PathBuf>,
            #[arg(
                id = concat!($flag, "-client-ca"), long = concat!($flag, "-client-ca"),
                env = concat!($variable, "_CLIENT_CA"), requires = concat!($flag, "-cert"), value_name = "FILE",
                help = "Let in only callers with a certificate from these authorities"
            )]
            client_authority: Option<PathBuf>,
        }

        impl $name {
            pub(super) fn files(self) -> Option<TlsFiles> {
                Some(TlsFiles { certificate: self.certificate?, key: self.key?, client_authority: self.client_authority })
            }
        }
    };
}

tls_flags!(TrustedTls, "--listen", "tls", "SPOTCHECK_TLS");
tls_flags!(PlayerTls, "--player-listen", "player-tls", "SPOTCHECK_PLAYER_TLS");
tls_flags!(HttpTls, "--http-listen", "http-tls", "SPOTCHECK_HTTP_TLS");
