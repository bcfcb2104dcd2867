//! Tunnel's rules on the same evidence: through the trait, as WebAssembly, and behind gRPC on loopback.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../it/harness/rules.rs"]
mod remote;

use std::time::Instant;

use spotcheck::{
    proto::{RulesKind, Ruleset},
    testing::{Case, Engine, Tunnel},
};

const CYCLES: u64 = 400;
const ROUNDS: usize = 15;
const CALLS_PER_ROUND: u32 = 50;

fn main() {
    let path = std::env::var("TUNNEL_WASM")
        .expect("TUNNEL_WASM names the module that `make bench` builds from sdk/c");
    let (runtime, module) = (tokio::runtime::Runtime::new().unwrap(), std::fs::read(path).unwrap());
    let (grpc, _server) = runtime.block_on(remote::Remote::new(Tunnel, "tunnel-1").serve("tunnel-1"));
    let native = Ruleset {
        name: "n".into(),
        kind: RulesKind::Native.into(),
        build: "tunnel-1".into(),
        ..Default::default()
    };
    let wasm = Ruleset {
        name: "w".into(),
        kind: RulesKind::Wasm.into(),
        module: module.into(),
        ..Default::default()
    };
    let (engines, case) = (
        [native, wasm, grpc].map(|ruleset| runtime.block_on(Engine::load(ruleset)).unwrap()),
        Case::tunnel(CYCLES),
    );

    let time = |work: &dyn Fn() -> bool| {
        let started = Instant::now();
        assert!((0..CALLS_PER_ROUND).all(|_| work()));
        (started.elapsed() / CALLS_PER_ROUND).as_secs_f64() * 1e6
    };
    let round = |_| {
        engines.each_ref().map(|engine| [time(&|| engine.passes(&case)), time(&engine.first_stretch(&case))])
    };
    let rounds: Vec<_> = (0..ROUNDS).map(round).collect();
    let median = |engine: usize, part: usize| {
        let mut times: Vec<_> = rounds.iter().map(|round| round[engine][part]).collect();
        *times.select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1
    };
    println!(
        "| Rules | µs to check {CYCLES} cycles | Ratio | µs for the rules alone, 200 cycles | Ratio |\n|---|---|---|---|---|"
    );
    for (engine, name) in ["the trait", "WebAssembly", "gRPC"].into_iter().enumerate() {
        let [whole, alone] = [0, 1].map(|part| median(engine, part));
        println!(
            "| {name} | {whole:.0} | {:.2} | {alone:.1} | {:.1} |",
            whole / median(0, 0),
            alone / median(0, 1)
        );
    }
}
