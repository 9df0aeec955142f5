//! What runs side by side in one round.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};
use std::thread;

use crate::actor::{Actor, Dice, Ending};
use crate::tally::Tally;
use crate::world::World;

const DROP_TOPICS: &str = "for n in 0 1 2; do git update-ref -d refs/heads/topic$n; done
     git reflog expire --expire=now --all";
const MOUNT: &str = "git coppice mount";
const FETCH_TOPICS: &str = "git fetch -q ../upstream 'refs/heads/topic*:refs/heads/topic*'";

/// None drops an unreachable object at once, which git itself cannot do safely beside a writer.
const HOUSEKEEPING: [&str; 8] = [
    "git gc -q",
    "git repack -adkq",
    "git repack -Adq",
    "git repack -dq --cruft",
    "git repack -dq",
    "git maintenance run --quiet",
    "git maintenance run --quiet --task=loose-objects --task=incremental-repack",
    "git multi-pack-index write",
];

#[derive(Debug)]
pub struct Round {
    number: usize,
    /// Run alone, before and after the actors.
    before: Vec<&'static str>,
    after: Vec<&'static str>,
    /// Coppice first.
    actors: Vec<Actor>,
    /// What a `git cat-file` that began before the actors is asked after them.
    questions: Vec<String>,
    reads_in_place: bool,
}

impl Round {
    pub fn choose(world: &World, number: usize, dice: &mut Dice) -> Round {
        let commands = ["repack", "repack --prune", "repack --prune", "unpack", "unpack"];
        let command = if world.has_store() { dice.pick(&commands) } else { "repack" };
        let is_prune = command.ends_with("prune");
        let mut before = Vec::from_iter((is_prune && !dice.one_in(4)).then_some(DROP_TOPICS));
        before.extend(dice.one_in(4).then_some("git log --raw --no-renames base >/dev/null"));
        let after = Vec::from_iter((!dice.one_in(3)).then_some(FETCH_TOPICS));

        let mut actors = vec![coppice(command, dice), reader(dice)];
        let has_writer = !dice.one_in(3);
        actors.extend(has_writer.then(|| writer(world, number, dice)));
        actors.extend((!dice.one_in(4)).then(|| housekeeper(has_writer, dice)));
        let others = actors.len();
        if world.has_fuse && world.has_store() {
            match dice.below(4) {
                0 => actors.push(mount(dice)),
                1 => actors.push(Actor::new("mount", "git coppice mount", dice.below(900))),
                _ => {
                    before.push(MOUNT);
                    let unmount = Actor::new("unmount", "git coppice unmount", dice.below(1500));
                    actors.extend(dice.one_in(3).then_some(unmount));
                }
            }
        }
        // Chance alone would seldom put all of one command inside a stall of another.
        let other = 1 + dice.below(others as u64 - 1) as usize;
        match dice.below(4) {
            0 => nest(&mut actors, 0, other),
            1 => nest(&mut actors, 0, 1),
            2 => {
                let last = others - 1;
                nest(&mut actors, last, 0);
            }
            _ => {}
        }

        let mut questions = Vec::new();
        if dice.one_in(if command == "unpack" { 1 } else { 3 }) {
            let ids = &world.lasting_ids;
            questions.extend((0..4).map(|_| ids[dice.below(ids.len() as u64) as usize].clone()));
            // Asking for what nobody has makes it fetch, and after an unpack write settings back.
            // After a prune it may stall, as the prune warns.
            questions.extend((!is_prune).then(|| "1234567890".repeat(4)));
        }
        Round { number, before, after, actors, questions, reads_in_place: dice.one_in(4) }
    }

    /// Tells `report` of each fault. False if the repository is of no further use.
    pub fn play(&self, world: &World, tally: &Tally, report: impl Fn(&str, String)) -> bool {
        self.before.iter().for_each(|script| world.require(script).unwrap());
        if self.before.contains(&MOUNT) {
            tally.add("began mounted");
        }
        let cat_file = (!self.questions.is_empty()).then(|| CatFile::start(world));
        let marks = &world.repo.sandbox.root().path.join(format!("round-{}", self.number));
        std::fs::create_dir(marks).unwrap();
        let endings: Vec<Ending> = thread::scope(|scope| {
            let threads = self.actors.iter().enumerate().map(|(index, actor)| {
                let command = actor.command(world, marks, index);
                scope.spawn(move || actor.run(command, marks, index))
            });
            Vec::from_iter(threads).into_iter().map(|thread| thread.join().unwrap()).collect()
        });
        let mut story = format!("{self:?}\n");
        for (actor, ending) in self.actors.iter().zip(&endings) {
            tally.add(format!("{}: {}", actor.name, ending.verdict));
            story += &format!("-- {}: {}\n{}", actor.name, ending.verdict, ending.said);
        }
        if endings.iter().any(|ending| ending.verdict == "failed") {
            println!("Not a fault, but a command failed: {story}");
        }
        let report = |kind, details: &str| report(kind, format!("{details}\n{story}"));

        if let Some(cat_file) = cat_file {
            tally.add("long-lived cat-file");
            cat_file.ask(world, &self.questions).unwrap_or_else(|it| report("wrong answer", &it));
        }
        if endings.iter().any(|ending| ending.verdict == "hung" || ending.said.contains("panicked"))
        {
            report("panic or hang", "");
        }
        if endings[1].verdict == "done" && world.repo.read("../log") != world.base_log.as_bytes() {
            report("wrong answer", "`git log -p` differs");
        }
        self.check(world, tally).inspect_err(|it| report("unreadable history", it)).is_ok()
    }

    fn check(&self, world: &World, tally: &Tally) -> Result<(), String> {
        // A prune that is killed while a git takes up what it has set aside needs a second run.
        if world.repo.run("find . -name coppice-pruned").contains("pruned") {
            tally.add("killed with objects set aside");
            if world.require("git gc -q --prune=never").is_err() {
                tally.add("killed with objects set aside, and needed a second run");
                world.require("git coppice repack")?;
            }
        }
        self.after.iter().try_for_each(|script| world.require(script))?;
        world.collect_and_read(self.reads_in_place)
    }
}

/// Has the `inner` actor run while the `outer` one is stalled, as far as it will.
fn nest(actors: &mut [Actor], outer: usize, inner: usize) {
    const LONGEST: u64 = 1500;
    (actors[outer].start, actors[outer].stall.2) = (0, LONGEST);
    actors[outer].stalls_until_end_of = Some(inner);
    (actors[inner].start, actors[inner].starts_on_stall_of) = (LONGEST / 2, Some(outer));
    actors[inner].stall.2 = 0;
}

fn coppice(command: &str, dice: &mut Dice) -> Actor {
    let keep =
        if command == "unpack" { "" } else { dice.pick(&["", "--keep none", "--keep head"]) };
    let mut actor = Actor::new(command, &format!("git-coppice {command} {keep}"), dice.below(300));
    let places = ["rev-list", "pack-objects", "index-pack", "--batch", "--no-object-names"];
    actor.stall = (dice.pick(&["before", "after"]), dice.pick(&places), dice.below(700));
    match dice.below(6) {
        0 => actor.kill = Some(dice.below(1500)),
        1 => actor.fault = format!("kill:{}", 10 + dice.below(130)),
        _ => {
            let pauses = (0..3).map(|_| format!("pause:{}", 10 + dice.below(130)));
            actor.fault = Vec::from_iter(pauses).join(",");
        }
    }
    actor
}

/// A mount that is killed while the others use it.
fn mount(dice: &mut Dice) -> Actor {
    let mut actor = Actor::new("mount", "git-coppice mount --foreground", dice.below(200));
    actor.kill = Some(300 + dice.below(2500));
    actor
}

fn reader(dice: &mut Dice) -> Actor {
    let first = dice.pick(&[
        "git log --raw --no-renames base",
        "git blame base -- src/part1/mod.rs",
        "git log base -- docs",
        "git show base~3:README",
    ]);
    let script = format!("{first} >/dev/null; git log --no-notes -p base >../log");
    let mut actor = Actor::new("history walk", &script, dice.below(900));
    let when = dice.pick(&["before", "after"]);
    actor.stall = (when, dice.pick(&["index-pack", "fetch"]), dice.below(700));
    actor.kill = dice.one_in(8).then(|| dice.below(300));
    actor
}

fn writer(world: &World, number: usize, dice: &mut Dice) -> Actor {
    // New trees that use old files, which by now may be only in the store.
    let change = format!(
        "git read-tree -u --prefix=old{number}/ base~{}:src; seq {number} 400 >>src/part1/mod.rs",
        dice.below(6)
    );
    let commit = format!("{change}; git commit -qam Change");
    let in_work_tree = [
        ("commit", commit.clone()),
        ("stash", format!("{change}; git stash -q; echo {number} >staged; git add staged")),
    ];
    let anywhere = [
        ("fetch", format!("(cd ../upstream; {commit}); git fetch -q ../upstream main:fetched")),
        ("fetch of what was dropped", FETCH_TOPICS.to_owned()),
        ("push", format!("cd ../client; {commit}; git push -q ../repo main:pushed")),
        ("note", format!("git notes append -m 'Note {number}' main")),
    ];
    let choices = anywhere.iter().chain(in_work_tree.iter().filter(|_| !world.is_bare));
    let (name, script) = dice.pick(&Vec::from_iter(choices));
    let mut actor = Actor::new(name, script, dice.below(1000));
    actor.stall = ("before", dice.pick(&["ref", "ref", "rev-list"]), dice.below(1000));
    actor
}

fn housekeeper(has_writer: bool, dice: &mut Dice) -> Actor {
    let script =
        if has_writer || dice.one_in(2) { dice.pick(&HOUSEKEEPING) } else { "git repack -adq" };
    let mut actor = Actor::new(script, script, dice.below(700));
    // Between reading the promisor packs and installing its own.
    let (when, at) = dice.pick(&[
        ("before", "pack-objects"),
        ("after", "pack-objects"),
        ("before", "--keep-true-parents"),
        ("after", "--keep-true-parents"),
    ]);
    actor.stall = (when, at, dice.below(1800));
    // Other commands would leave locks of git's own.
    actor.kill = (script.starts_with("git repack") && dice.one_in(6)).then(|| dice.below(600));
    actor
}

struct CatFile(Child);

impl CatFile {
    /// It has read its configuration, and listed the packs, when this returns.
    fn start(world: &World) -> CatFile {
        let mut command = world.shell("exec git cat-file --batch-check 9>&2 2>../cat-file");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut cat_file = CatFile(command.spawn().unwrap());
        cat_file.answer(&world.lasting_ids[0]);
        cat_file
    }

    fn answer(&mut self, id: &str) -> String {
        let mut line = String::new();
        if writeln!(self.0.stdin.as_ref().unwrap(), "{id}").is_ok() {
            BufReader::new(self.0.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        }
        line
    }

    /// It must find just those that exist.
    fn ask(mut self, world: &World, ids: &[String]) -> Result<(), String> {
        let answers = Vec::from_iter(ids.iter().map(|id| self.answer(id)));
        self.0.wait_with_output().unwrap();
        let is_right = |(id, answer): (&String, &String)| {
            answer.starts_with(id)
                && answer.ends_with(" missing\n") != world.lasting_ids.contains(id)
        };
        if ids.iter().zip(&answers).all(is_right) {
            return Ok(());
        }
        Err(format!("cat-file answered {answers:?}\n{}", world.repo.run("head ../cat-file")))
    }
}
