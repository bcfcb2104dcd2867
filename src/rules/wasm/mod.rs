//! Rules in a WebAssembly module. `docs/rules.md` has the ABI.

mod guest;
mod wasi;

use std::sync::{Arc, LazyLock};

use sha2::{Digest, Sha256};
use wasmtime::{
    Config, Engine, InstanceAllocationStrategy, InstancePre, Module, PoolingAllocationConfig, Trap,
};

use self::guest::{CONTINUE, Guest, MemoryLimit, input_size};
use crate::{
    proto::ruleset::RulesSettings,
    protocol::{
        parameters::Parameters,
        replay::{Call, Reached, Replay, RulesFault, Stop, Visit},
    },
};

const ABI_VERSION: u32 = 1;
/// A unit of fuel is about one instruction.
const FUEL_PER_BYTE: u64 = 1000;
/// One part gets no more than the fuel of this many cycles.
const MAX_FUELLED_CYCLES: u64 = 5000;
/// More than the workers' memory lets run at once.
const INSTANCES: u32 = 24;
const MAX_TABLE_ELEMENTS: usize = 100_000;
/// An instance's own data grows with the functions that the module's tables refer to.
const MAX_INSTANCE_BYTES: usize = 16 << 20;

static ENGINE: LazyLock<Result<Engine, String>> = LazyLock::new(|| {
    // A pooled instance is wiped by copying, which costs far less than mapping fresh memory for every stretch.
    let mut pool = PoolingAllocationConfig::new();
    pool.total_core_instances(INSTANCES)
        .max_core_instance_size(MAX_INSTANCE_BYTES)
        .total_memories(INSTANCES)
        .total_tables(INSTANCES)
        .table_elements(MAX_TABLE_ELEMENTS);
    pool.linear_memory_keep_resident(256 << 10).table_keep_resident(4 << 10);
    let mut config = Config::new();
    config.consume_fuel(true).cranelift_nan_canonicalization(true).relaxed_simd_deterministic(true);
    config
        .wasm_memory64(false)
        .wasm_multi_memory(false)
        .allocation_strategy(InstanceAllocationStrategy::Pooling(pool));
    Engine::new(&config).map_err(|error| format!("WebAssembly cannot run here: {error:#}"))
});

/// Room for the input, for a decoded copy of it, and for the rules' own needs.
pub(super) fn memory_limit(settings: &RulesSettings, input_bytes: u64) -> u64 {
    settings.memory_bytes + 2 * input_bytes
}

fn fuel(settings: &RulesSettings, cycles: u64, input_bytes: u64) -> u64 {
    let for_cycles = (cycles + 1) * settings.fuel_per_cycle;
    (for_cycles + input_bytes * FUEL_PER_BYTE).min(MAX_FUELLED_CYCLES * settings.fuel_per_cycle)
}

pub(super) struct CompiledModule(InstancePre<MemoryLimit>);

/// A module under one ruleset's settings.
pub(super) struct WasmRules {
    module: Arc<CompiledModule>,
    settings: RulesSettings,
}

impl CompiledModule {
    /// Compiles the module, and tries its exports out.
    pub(super) fn new(module: &[u8], sha256: &str, settings: &RulesSettings) -> Result<Self, RulesFault> {
        let load = || {
            wasmtime::ensure!(
                hex::encode(Sha256::digest(module)) == sha256,
                "the module is not the one that the ruleset pins"
            );
            wasmtime::ensure!(module.starts_with(b"\0asm"), "it is not WebAssembly in the binary format");
            let engine = ENGINE.as_ref().map_err(|problem| wasmtime::Error::msg(problem.clone()))?;
            let compiled = wasi::link(&Module::from_binary(engine, module)?)?;
            let fuel = fuel(settings, Parameters::default().length(), 0);
            let version = Guest::new(&compiled, memory_limit(settings, 0), fuel)?.abi_version()?;
            wasmtime::ensure!(
                version == ABI_VERSION,
                "it has ABI version {version}, and this server has {ABI_VERSION}"
            );
            Ok(Self(compiled))
        };
        load().map_err(|error| {
            RulesFault::Unavailable(limit_reached(&error, settings).unwrap_or(format!("{error:#}")))
        })
    }
}

impl WasmRules {
    pub(super) fn new(module: Arc<CompiledModule>, settings: RulesSettings) -> Result<Self, RulesFault> {
        let rules = Self { module, settings };
        if settings.is_resumable { Ok(rules) } else { rules.check_matches().map(|()| rules) }
    }

    fn check_matches(&self) -> Result<(), RulesFault> {
        let missing = || format!("the module has no export `{CONTINUE}`, which `resumable = false` needs");
        self.module
            .0
            .module()
            .get_export(CONTINUE)
            .map(drop)
            .ok_or_else(|| RulesFault::Unavailable(missing()))
    }

    fn explain(&self, error: &wasmtime::Error) -> String {
        limit_reached(error, &self.settings).unwrap_or_else(|| error.root_cause().to_string())
    }
}

impl Replay for WasmRules {
    fn replay(&self, call: Call<'_>, visit: Visit<'_>) -> Result<(), Stop> {
        if call.is_match {
            self.check_matches()?;
        }
        let state_of = |place: usize| if place == 0 { call.state } else { &[] };
        let sizes: Vec<_> =
            call.parts.iter().enumerate().map(|(place, part)| input_size(state_of(place), part)).collect();
        let memory = memory_limit(&self.settings, sizes.iter().copied().max().unwrap_or(0));
        let fuel_of = |place: usize| {
            fuel(&self.settings, call.length.max(call.parts[place].steps.len() as u64), sizes[place])
        };
        // The module has not seen the evidence yet, so that cannot be why it fails to start.
        let mut guest = Guest::new(&self.module.0, memory, fuel_of(0))
            .map_err(|error| RulesFault::Unavailable(self.explain(&error)))?;
        for (place, part) in call.parts.iter().enumerate() {
            let played = guest.play((place == 0).then_some(call.state), part, fuel_of(place));
            let state = played.map_err(|error| RulesFault::Crashed(self.explain(&error)))??;
            // A summary has no bearing on the verdict, so neither has a trap in making one.
            let summary = part.wants_summary.then(|| guest.describe(fuel_of(place)).ok()).flatten();
            if visit(part.to(), Reached { state, summary: summary.unwrap_or_default() }).is_break() {
                break;
            }
        }
        Ok(())
    }
}

/// Names the setting, if the error is that of a limit.
fn limit_reached(error: &wasmtime::Error, settings: &RulesSettings) -> Option<String> {
    if error.downcast_ref() == Some(&Trap::OutOfFuel) {
        Some(format!(
            "the rules ran out of fuel: the ruleset's fuel_per_cycle is {}",
            settings.fuel_per_cycle
        ))
    } else if error.is::<MemoryLimit>() {
        Some(format!("the rules ran out of memory: the ruleset's memory_bytes is {}", settings.memory_bytes))
    } else {
        None
    }
}
