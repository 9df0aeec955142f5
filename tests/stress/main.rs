//! Runs real git, eviction, mounts and kills against `repack`, `repack --prune` and `unpack`, with stalls at the
//! moments that matter. After each round `git gc --prune=now` must leave all history readable.
//!
//! A seed fixes what is done and where it stalls, though not how the system schedules it.
//! `COPPICE_STRESS_SEEDS=FIRST..END` chooses the seeds, each of which is [`ROUNDS`] rounds.

#![cfg(unix)]

#[path = "../common/mod.rs"]
mod common;

mod actor;
mod round;
mod tally;
mod world;

use std::ops::Range;
use std::sync::Mutex;
use std::{env, iter, thread};

use actor::Dice;
use round::Round;
use tally::Tally;
use world::World;

const ROUNDS: usize = 5;
/// A round mostly sleeps.
const THREADS: usize = 3;

fn seeds() -> Range<u64> {
    let seeds = env::var("COPPICE_STRESS_SEEDS").unwrap_or_else(|_| "0..6".into());
    let (first, end) = seeds.split_once("..").expect("seeds are FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}

fn play(seed: u64, has_fuse: bool, tally: &Tally) {
    let mut dice = Dice::new(seed);
    let world = World::new(&mut dice, has_fuse);
    let report = |number, kind: &str, details: String| {
        tally.add("faults");
        tally.add(format!("faults: {kind}"));
        println!("FAULT in round {number} of seed {seed}, {kind}: {details}\n");
    };
    for number in 0..ROUNDS {
        tally.add("rounds");
        let round = Round::choose(&world, number, &mut dice);
        if !round.play(&world, tally, |kind, details| report(number, kind, details)) {
            return;
        }
    }
    world.leave().unwrap_or_else(|details| report(ROUNDS, "not plain after unpack", details));
}

#[test]
fn no_interleaving_loses_an_object() {
    play_all(false);
}

#[test]
#[cfg(all(target_os = "linux", feature = "mount"))]
#[ignore = "needs FUSE"]
fn nor_does_one_with_mounts() {
    let tally = play_all(true);
    assert!(tally.count("began mounted") > 0 && tally.count("mount: killed") > 0);
}

fn play_all(has_fuse: bool) -> Tally {
    let (seeds, tally) = (Mutex::new(seeds()), Tally::default());
    let next = || seeds.lock().unwrap().next();
    thread::scope(|scope| {
        for _ in 0..THREADS {
            scope.spawn(|| iter::from_fn(next).for_each(|seed| play(seed, has_fuse, &tally)));
        }
    });
    println!("{tally}");
    assert_eq!(tally.count("faults"), 0);
    for event in ["repack: done", "repack --prune: done", "unpack: done"] {
        assert!(tally.count(event) > 0, "no round had `{event}`");
    }
    tally
}
