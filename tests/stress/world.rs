//! The repository under test, the plain ones around it, and the checks on it.

use std::env;
use std::process::Command;

use crate::actor::Dice;
use crate::common::{Dir, Sandbox, rust_source};

/// Sleeps for so many twentieths of a second, or until another actor has ended.
const STALL: &str = r#"stall() {
    mkdir "$STALL_MARK" 2>/dev/null || return 0
    for _ in $(seq "$STALL_FOR"); do [ -e "$STALL_UNTIL" ] || sleep 0.05; done
}"#;

/// Stands in for git among git's own programs, so that git's children stall too.
const STALLING_GIT: &str = r#"PATH=${PATH#*:}
case "$STALL $* " in
before*" $STALL_AT "*) stall;;
after*" $STALL_AT "*) "$REAL_GIT" "$@"; status=$?; stall; exit $status;;
esac
exec "$REAL_GIT" "$@""#;

/// Holds a git between writing its objects and making a ref to them.
const STALLING_HOOK: &str = r#"cat >/dev/null; [ "$1 $STALL_AT" != "prepared ref" ] || stall"#;

/// Git works out every id and follows every link, in a repository that has nothing else.
const READ_ALL: &str =
    "git -c core.commitGraph=false pack-objects -q --all --reflog --indexed-objects \
     --window=0 --stdout </dev/null >../all.pack
     rm -f ../empty/objects/pack/*; git -C ../empty index-pack --strict --stdin <../all.pack";

/// The cache may be evicted meanwhile, and a copy that has lost a race is made again.
const COPY: &str =
    "until rm -rf ../copy; before=$(find . -name '*.pack'); cp -a . ../copy 2>/dev/null &&
     test \"$(find . -name '*.pack')\" = \"$before\"; do :; done; cd ../copy;";

pub const TIMED_OUT: i32 = 124;

pub struct World {
    pub repo: Dir,
    pub is_bare: bool,
    pub has_fuse: bool,
    /// The objects of the tag `base`, which nothing ever drops.
    pub lasting_ids: Vec<String>,
    /// What `git log -p base` prints.
    pub base_log: String,
}

impl World {
    pub fn new(dice: &mut Dice, has_fuse: bool) -> World {
        let sandbox = Sandbox::new();
        let (root, upstream) = (sandbox.root(), sandbox.init("upstream"));
        upstream.grow(0..20);
        upstream.run("git tag base");
        for topic in 0..3 {
            upstream.run(&format!("git checkout -qb topic{topic} main~{topic}"));
            upstream.write(format!("topic/{topic}/work.rs"), rust_source(900 + topic, 30));
            upstream.commit("Topic");
        }
        upstream.run("git checkout -q main");

        let is_bare = dice.one_in(2);
        root.run(&format!(
            "git init -q --bare empty; git clone -q upstream client
             git clone -q --no-local {} upstream repo; cd repo; git remote remove origin
             git fetch -q ../upstream 'refs/heads/topic*:refs/heads/topic*'
             git config coppice.wait 5; git config coppice.cacheExpire {}; git config gc.autoPackLimit {}
             mkdir ../programs; ln -s \"$(git --exec-path)\"/* ../programs; rm -f ../programs/git",
            if is_bare { "--bare" } else { "" },
            dice.pick(&[0, 0, 600]),
            dice.pick(&[2, 4, 50]),
        ));
        root.write_script("programs/git", &format!("{STALL}\n{STALLING_GIT}"));
        let repo = root.join("repo");
        let hooks = if is_bare { "hooks" } else { ".git/hooks" };
        repo.write_script(
            &format!("{hooks}/reference-transaction"),
            &format!("{STALL}\n{STALLING_HOOK}"),
        );
        let ids = repo.run("git rev-list --objects --no-object-names base");
        let lasting_ids = ids.lines().map(str::to_owned).collect();
        World { base_log: repo.run("git log -p base"), repo, is_bare, has_fuse, lasting_ids }
    }

    /// Puts the stalling git in place of the real one.
    pub fn interpose(&self, command: &mut Command) {
        let root = self.repo.sandbox.root().path;
        let path = command.get_envs().find(|(name, _)| *name == "PATH").unwrap().1.unwrap();
        let path = [root.join("programs")].into_iter().chain(env::split_paths(path));
        let path = env::join_paths(path).unwrap();
        command
            .env("PATH", path)
            .env("GIT_EXEC_PATH", root.join("programs"))
            .env("REAL_GIT", root.join("bin/git"));
    }

    /// A script that ends with [`TIMED_OUT`] if it hangs.
    pub fn shell(&self, script: &str) -> Command {
        let mut command = self.repo.shell(r#"exec timeout 90 sh -ec "$SCRIPT""#);
        command.env("SCRIPT", script);
        command
    }

    pub fn has_store(&self) -> bool {
        !self.repo.run("find . -name '*.store'").is_empty()
    }

    pub fn require(&self, script: &str) -> Result<(), String> {
        let output = self.shell(script).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        if output.status.success() {
            Ok(())
        } else {
            Err(format!("`{script}` failed, {}:\n{said}", output.status))
        }
    }

    /// Reading a copy leaves the next round a cold store.
    pub fn collect_and_read(&self, in_place: bool) -> Result<(), String> {
        // Without a store nothing turns bitmaps off, and a gc that stops on them deletes nothing.
        self.require("git -c repack.writeBitmaps=false gc -q --prune=now")?;
        // What git saw only through a mount must be there without it.
        if self.has_fuse {
            self.require("git coppice unmount")?;
        }
        let copy = if in_place { "" } else { COPY };
        self.require(&format!("{copy} {READ_ALL}"))
    }

    /// Whatever state the rounds left, one `unpack` makes it plain git.
    pub fn leave(&self) -> Result<(), String> {
        self.require("git coppice unpack; git config --remove-section coppice")?;
        self.collect_and_read(true)?;
        self.require(
            "git fsck --no-dangling >&2; test -z \"$(git config -l | grep coppice | tee /dev/stderr)\"
             cd $(git rev-parse --git-path objects)
             test -z \"$(find . | grep -E 'coppice|keep|lock' | tee /dev/stderr)\"",
        )
    }
}

impl Drop for World {
    fn drop(&mut self) {
        if self.has_fuse {
            let _ = self.require("git coppice unmount");
        }
    }
}
