//! Benchmarks that need no peer: `cargo bench --features probes --bench engine [NAME…]`.

mod graph;
mod library;
mod memory;
mod pauses;
mod text;

use std::env;
use std::process::Command;
use std::time::Instant;

#[global_allocator]
static ALLOCATOR: reachout::cli::Heap = reachout::cli::Heap;

const BENCHMARKS: [(&str, fn()); 4] =
    [("text", text::run), ("library", library::run), ("pauses", pauses::run), ("memory", memory::run)];

fn main() {
    let words: Vec<_> = env::args().skip(1).filter(|word| word != "--bench").collect();
    match &words[..] {
        [word] => {
            let found = BENCHMARKS.iter().find(|(name, _)| name == word);
            let (name, run) =
                found.unwrap_or_else(|| panic!("choose among {:?}", BENCHMARKS.map(|(name, _)| name)));
            println!("\n{name}");
            run();
        }
        // Each gets a process of its own, so that none inherits another's heap.
        _ => {
            let names = if words.is_empty() { BENCHMARKS.map(|(name, _)| name.into()).into() } else { words };
            for name in names {
                assert!(Command::new(env::current_exe().unwrap()).arg(name).status().unwrap().success());
            }
        }
    }
}

/// The median of five runs, in nanoseconds for each of `items`.
fn nanoseconds_each(items: usize, mut work: impl FnMut()) -> f64 {
    let mut times = [(); 5].map(|()| {
        let start = Instant::now();
        work();
        start.elapsed()
    });
    times.sort();
    times[2].as_nanos() as f64 / items as f64
}

/// A seeded generator (SplitMix64).
struct Random(u64);

impl Random {
    fn below(&mut self, bound: i64) -> i64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) % bound as u64) as i64
    }
}
