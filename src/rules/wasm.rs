//! Rules in a WebAssembly module. `docs/rules.md` has the ABI.

use std::sync::LazyLock;

use sha2::{Digest, Sha256};
use wasmtime::{
    Config, Engine, InstanceAllocationStrategy, InstancePre, Linker, Memory, Module, PoolingAllocationConfig,
    Store, StoreLimits, StoreLimitsBuilder, Trap, TypedFunc,
};

use crate::protocol::{
    Cycle,
    evidence::Step,
    rules::{Rejection, Replay, RulesFault, Stop},
};

const ABI_VERSION: u32 = 1;
const BASE_MEMORY_BYTES: usize = 32 << 20;
/// A unit of fuel is about one instruction.
const FUEL_PER_STEP: u64 = 10_000_000;
const FUEL_PER_BYTE: u64 = 1000;
const MAX_FUEL: u64 = 50_000_000_000;
/// More than the workers' memory lets run at once.
const INSTANCES: u32 = 16;
const MAX_TABLE_ELEMENTS: usize = 100_000;

static ENGINE: LazyLock<Result<Engine, String>> = LazyLock::new(|| {
    // A pooled instance is wiped by copying, which costs far less than mapping fresh memory for every audit cycle.
    let mut pool = PoolingAllocationConfig::new();
    pool.total_core_instances(INSTANCES)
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
pub(super) fn memory_limit(input_bytes: usize) -> usize {
    BASE_MEMORY_BYTES + 2 * input_bytes
}

pub(super) struct WasmRules(InstancePre<StoreLimits>);

/// A fresh instance, so that nothing of one replay reaches the next.
struct Guest {
    store: Store<StoreLimits>,
    memory: Memory,
    abi_version: TypedFunc<(), u32>,
    input: TypedFunc<u32, u32>,
    replay: TypedFunc<(u32, u32), u32>,
}

impl WasmRules {
    /// Compiles the module, and tries its exports out.
    pub(super) fn new(module: &[u8], sha256: &str) -> Result<Self, RulesFault> {
        let load = || {
            wasmtime::ensure!(
                hex::encode(Sha256::digest(module)) == sha256,
                "the module is not the one that the ruleset pins"
            );
            wasmtime::ensure!(module.starts_with(b"\0asm"), "it is not WebAssembly in the binary format");
            let engine = ENGINE.as_ref().map_err(|problem| wasmtime::Error::msg(problem.clone()))?;
            let module = Module::from_binary(engine, module)?;
            if let Some(import) = module.imports().next() {
                wasmtime::bail!("it imports {}.{}, and may import nothing", import.module(), import.name());
            }
            let rules = Self(Linker::new(engine).instantiate_pre(&module)?);
            let mut guest = rules.instantiate(0, 0)?;
            let version = guest.abi_version.call(&mut guest.store, ())?;
            wasmtime::ensure!(
                version == ABI_VERSION,
                "it has ABI version {version}, and this server has {ABI_VERSION}"
            );
            Ok(rules)
        };
        load().map_err(|error: wasmtime::Error| RulesFault::Unavailable(format!("{error:#}")))
    }

    fn instantiate(&self, steps: usize, input_bytes: usize) -> wasmtime::Result<Guest> {
        let limits = StoreLimitsBuilder::new()
            .memory_size(memory_limit(input_bytes))
            .trap_on_grow_failure(true)
            .build();
        let mut store = Store::new(self.0.module().engine(), limits);
        store.limiter(|limits| limits);
        store.set_fuel(
            MAX_FUEL.min((steps as u64 + 1) * FUEL_PER_STEP + input_bytes as u64 * FUEL_PER_BYTE),
        )?;
        let instance = self.0.instantiate(&mut store)?;
        // Toolchains that have constructors put them here.
        if let Some(initialize) = instance.get_func(&mut store, "_initialize") {
            initialize.typed::<(), ()>(&store)?.call(&mut store, ())?;
        }
        Ok(Guest {
            memory: instance
                .get_memory(&mut store, "memory")
                .ok_or_else(|| wasmtime::Error::msg("it exports no `memory`"))?,
            abi_version: instance.get_typed_func(&mut store, "spotcheck_abi_version")?,
            input: instance.get_typed_func(&mut store, "spotcheck_input")?,
            replay: instance.get_typed_func(&mut store, "spotcheck_replay")?,
            store,
        })
    }

    fn call(&self, from: Cycle, state: &[u8], steps: &[Step<'_>]) -> wasmtime::Result<Result<Vec<u8>, Stop>> {
        let size = 16
            + state.len()
            + steps.iter().map(|step| 8 + step.payload.len() + step.diff.len()).sum::<usize>();
        let Guest { mut store, memory, input, replay, .. } = self.instantiate(steps.len(), size)?;
        let address = input.call(&mut store, size as u32)?;
        let room =
            memory.data_mut(&mut store).get_mut(address as usize..).and_then(|rest| rest.get_mut(..size));
        let mut room = room
            .filter(|_| address != 0)
            .ok_or_else(|| wasmtime::Error::msg("the rules have no room for the input"))?;
        let mut write = |bytes: &[u8]| {
            room.split_off_mut(..bytes.len()).into_iter().for_each(|part| part.copy_from_slice(bytes))
        };
        write(&from.to_le_bytes());
        write(&(steps.len() as u32).to_le_bytes());
        for field in [state].into_iter().chain(steps.iter().flat_map(|step| [step.payload, step.diff])) {
            write(&(field.len() as u32).to_le_bytes());
            write(field);
        }
        let address = replay.call(&mut store, (address, size as u32))?;
        let result = read_result(memory.data(&store), address, from, steps.len());
        result.ok_or_else(|| wasmtime::Error::msg("the rules returned a result that the ABI does not have"))
    }
}

/// The result is six words: its kind, a step, and the address and length of each of two byte strings.
fn read_result(memory: &[u8], address: u32, from: Cycle, steps: usize) -> Option<Result<Vec<u8>, Stop>> {
    let slice = |address: u32, length: u32| memory.get(address as usize..)?.get(..length as usize);
    let words: [[u8; 4]; 6] = slice(address, 24)?.as_chunks().0.try_into().ok()?;
    let [kind, step, first, first_length, second, second_length] = words.map(u32::from_le_bytes);
    let text = |address, length: u32| Some(String::from_utf8_lossy(slice(address, length.min(4096))?));
    let rejection = match kind {
        0 => return Some(Ok(slice(first, first_length)?.into())),
        1 => Rejection::violation(text(first, first_length)?, text(second, second_length)?),
        2 => Rejection::bad_message(text(first, first_length)?, text(second, second_length)?),
        _ => return None,
    };
    (step as usize <= steps).then(|| Err(Stop::Rejected(from + Cycle::from(step), rejection)))
}

impl Replay for WasmRules {
    fn replay(&self, from: Cycle, state: &[u8], steps: &[Step<'_>]) -> Result<Vec<u8>, Stop> {
        self.call(from, state, steps).unwrap_or_else(|error| {
            Err(Stop::Fault(match error.downcast_ref::<Trap>() {
                Some(trap) => RulesFault::Crashed(trap.to_string()),
                None if error.is::<wasmtime::PoolConcurrencyLimitError>() => {
                    RulesFault::Unavailable(error.to_string())
                }
                None => RulesFault::Crashed(error.root_cause().to_string()),
            }))
        })
    }
}
