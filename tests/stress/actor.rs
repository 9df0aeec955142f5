//! One command of a round: when it starts, where it stalls, and whether it is killed.

use std::io::Read;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{fs, thread};

use crate::world::{TIMED_OUT, World};

/// A seeded source of choices (SplitMix64).
pub struct Dice(u64);

impl Dice {
    pub fn new(seed: u64) -> Dice {
        Dice(seed)
    }

    pub fn below(&mut self, limit: u64) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        (mixed ^ mixed >> 31) % limit
    }

    pub fn one_in(&mut self, count: u64) -> bool {
        self.below(count) == 0
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len() as u64) as usize]
    }
}

/// Times are in milliseconds, and other actors are named by their place in the round.
#[derive(Debug, Default)]
pub struct Actor {
    pub name: String,
    pub script: String,
    pub start: u64,
    /// It starts as soon as this one stalls, if that is earlier.
    pub starts_on_stall_of: Option<usize>,
    /// `before` or `after`, an argument, and a time: the first git with that argument stalls so.
    pub stall: (&'static str, &'static str, u64),
    /// It goes on as soon as this one has ended, if that is earlier.
    pub stalls_until_end_of: Option<usize>,
    /// The value of `COPPICE_FAULT`.
    pub fault: String,
    pub kill: Option<u64>,
}

pub struct Ending {
    /// `done`, `failed`, `hung` or `killed`.
    pub verdict: &'static str,
    pub said: String,
}

impl Actor {
    pub fn new(name: &str, script: &str, start: u64) -> Actor {
        Actor { name: name.into(), script: script.into(), start, ..Actor::default() }
    }

    /// `marks` is a directory in which the round's actors show how far they are.
    pub fn command(&self, world: &World, marks: &Path, place: usize) -> Command {
        let mut command = world.shell(&format!("exec 2>&1; {}", self.script));
        world.interpose(&mut command);
        let (when, at, time) = self.stall;
        let until = self.stalls_until_end_of.map_or("never".into(), |it| format!("ended-{it}"));
        command
            .envs([("STALL", when), ("STALL_AT", at), ("COPPICE_FAULT", &self.fault)])
            .env("STALL_FOR", (time / 50).to_string())
            .env("STALL_MARK", marks.join(format!("stalled-{place}")))
            .env("STALL_UNTIL", marks.join(until))
            .process_group(0)
            .stdout(Stdio::piped());
        command
    }

    /// Returns when all that it started has ended, in the background too.
    pub fn run(&self, mut command: Command, marks: &Path, place: usize) -> Ending {
        let cue = self.starts_on_stall_of.map(|other| marks.join(format!("stalled-{other}")));
        let waits =
            (0..self.start / 10).take_while(|_| !cue.as_ref().is_some_and(|it| it.exists()));
        waits.for_each(|_| thread::sleep(Duration::from_millis(10)));
        let mut child = command.stdin(Stdio::null()).spawn().unwrap();
        if let Some(time) = self.kill {
            thread::sleep(Duration::from_millis(time));
            // It has not been waited for, so the id is still its own.
            let kill = format!("kill -s KILL -- -{}", child.id());
            Command::new("sh").args(["-c", &kill]).output().unwrap();
        }
        let mut said = Vec::new();
        child.stdout.take().unwrap().read_to_end(&mut said).unwrap();
        let verdict = match child.wait().unwrap().code() {
            Some(0) => "done",
            None | Some(137) => "killed",
            Some(TIMED_OUT) => "hung",
            Some(_) => "failed",
        };
        fs::write(marks.join(format!("ended-{place}")), "").unwrap();
        Ending { verdict, said: String::from_utf8_lossy(&said).into_owned() }
    }
}
