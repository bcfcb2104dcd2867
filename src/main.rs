//! The `spotcheck` program, with the reference game's rules compiled in.

fn main() -> std::process::ExitCode {
    spotcheck::cli::run(spotcheck::server::RuleBook::default())
}
