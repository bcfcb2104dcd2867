//! The cost of the recorder, the gate and the checker, each as a ratio to the bare HMACs that it cannot do without.
//! Then that of a Host and a Player, as a ratio to the bare gate and recorder.

use std::{
    hint::black_box,
    time::{Duration, Instant},
};

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use spotcheck::{
    testing::{Case, Table},
    *,
};

const CYCLES: u64 = 20_000;
const ROUNDS: usize = 61;

struct Idle;

impl Rules for Idle {
    type State = Vec<u8>;

    fn start(&self, bytes: &[u8]) -> Result<Vec<u8>, Rejection> {
        Ok(bytes.into())
    }

    fn step(&self, _: &mut Vec<u8>, _: &[u8], _: &[u8]) -> Result<(), Rejection> {
        Ok(())
    }

    fn write_state(&self, state: &Vec<u8>, out: &mut Vec<u8>) {
        out.extend(state);
    }
}

/// One HMAC, whose key has been taken in already, of what a tag covers: `prefix` bytes and then `data` bytes.
fn bare(prefix: usize, data: usize) -> impl Fn() {
    let (keyed, input) = (Hmac::<Sha256>::new_from_slice(&[1; 32]).unwrap(), vec![7; prefix + data]);
    move || _ = black_box(keyed.clone().chain_update(black_box(&input)).finalize())
}

fn compare(name: &str, cycles: u64, subject: impl FnMut(), baseline: impl FnMut()) {
    compare_with(name, cycles, || (), subject, baseline);
}

/// Runs the two in turn, `cycles` cycles each time and after `prepare`, and prints the medians.
fn compare_with(
    name: &str,
    cycles: u64,
    mut prepare: impl FnMut(),
    mut subject: impl FnMut(),
    mut baseline: impl FnMut(),
) {
    let time = |work: &mut dyn FnMut()| {
        let started = Instant::now();
        work();
        started.elapsed().as_nanos() as f64 / cycles as f64
    };
    let (mut own, mut other): (Vec<_>, Vec<_>) =
        (0..ROUNDS).inspect(|_| prepare()).map(|_| (time(&mut subject), time(&mut baseline))).unzip();
    prepare();
    let allocations = allocation_counter::measure(subject).count_total;
    let [own, other] =
        [&mut own, &mut other].map(|times| *times.select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1);
    println!("| {name} | {own:.0} | {other:.0} | {:.2} | {allocations} in {cycles} cycles |", own / other);
}

fn main() {
    let grant = Case::grant(Parameters::default());
    println!("| Part | ns a cycle | Beside | Ratio | Allocations |\n|---|---|---|---|---|");
    for size in [64, 1024] {
        let data = vec![7; size];
        let (mut gate, first) = Gate::open(&grant, &data);
        let (mut recorder, mut cycle) = (Recorder::new(&grant.pass(), first).unwrap(), 0);
        let record = || {
            for _ in 0..CYCLES {
                cycle += 1;
                black_box(
                    recorder
                        .record(Message { cycle, ..first }, black_box(&data), |out| out.extend(&data))
                        .unwrap(),
                );
            }
        };
        let (message_hmac, diff_hmac) = (bare(9, size), bare(25, size));
        compare(&format!("recorder, {size} B"), CYCLES, record, || (0..CYCLES).for_each(|_| diff_hmac()));

        let guard = || {
            for _ in 0..CYCLES {
                let Message { cycle, tag, .. } = gate.serve(black_box(&data)).unwrap();
                gate.accept(black_box(Commitment { cycle, diff_tag: tag, state_tag: Some(tag) })).unwrap();
                if cycle % 30 == 0 {
                    black_box(gate.run());
                    gate.clear_run();
                }
            }
        };
        compare(&format!("gate, {size} B"), CYCLES, guard, || (0..CYCLES).for_each(|_| message_hmac()));

        let case = Case::play(&data, 2000, |_| (data.clone(), data.clone(), data.clone()));
        let hmacs = || {
            (0..2000).for_each(|_| message_hmac());
            (0..2000 + 10).for_each(|_| diff_hmac());
        };
        compare(&format!("checker, {size} B"), 2000, || assert!(case.passes(&Idle)), hmacs);
        compare_host(&data);
    }
    let (mut table, mut bytes) =
        (Table::new(Parameters::new(20, 10, 4, 1 << 20).unwrap(), &[], 1024), (0, 0));
    for cycle in 0..CYCLES {
        assert!(table.seat.serve(&[7; 64]));
        let (down, up) = table.pass_frames(&[7; 64]);
        bytes = (bytes.0 + down, bytes.1 + up);
        table.answer_call(Duration::from_millis(33 * cycle), &[]);
    }
    let [down, up] = [bytes.0, bytes.1].map(|bytes| bytes as f64 / CYCLES as f64);
    println!("\nAt l = 20 a cycle adds {:.1} bytes towards the Player, and {up:.1} back.", down - 64.0);
}

/// A cycle goes from serving to the accepted commitment. The runs are given up between the rounds, by a call or by hand.
fn compare_host(data: &[u8]) {
    const CYCLES: u64 = 1000;
    let (grant, mut now) = (Case::grant(Parameters::default()), Duration::ZERO);
    let table = std::cell::RefCell::new(Table::new(Parameters::default(), data, 2048));
    let hosted = || {
        let table = &mut *table.borrow_mut();
        for _ in 0..CYCLES {
            assert!(table.seat.serve(black_box(data)));
            table.pass_frames(black_box(data));
        }
    };
    let call = || {
        now += Duration::from_secs(30);
        table.borrow().answer_call(now, &[]);
    };
    let (mut gate, first) = Gate::open(&grant, data);
    let mut recorder = Recorder::new(&grant.pass(), first).unwrap();
    let bare = || {
        for _ in 0..CYCLES {
            let message = gate.serve(black_box(data)).unwrap();
            gate.accept(recorder.record(message, black_box(data), |out| out.extend(data)).unwrap()).unwrap();
        }
        gate.clear_run();
    };
    compare_with(&format!("Host and Player, {} B", data.len()), CYCLES, call, hosted, bare);
}
