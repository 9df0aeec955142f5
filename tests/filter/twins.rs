use std::path::Path;

use coppice_codec::ModelId;
use coppice_codec::blob::Header;

use crate::common::{Dir, Sandbox, rust_source};

pub const ADOPT: &str = "git coppice install; git coppice track '*.rs'; git add .gitattributes
    git coppice train; git add --renormalize .";

/// Two repositories given the same commands, one of them through the filter.
pub struct Twins {
    pub sandbox: Sandbox,
    pub plain: Dir,
    pub filtered: Dir,
}

impl Twins {
    /// One commit of `a.rs`, `b.rs`, `src/c.rs` and `notes.txt`, and no Coppice yet.
    pub fn unfiltered(init_options: &str) -> Self {
        let sandbox = Sandbox::new();
        let twins =
            Self { plain: sandbox.init("plain"), filtered: sandbox.init("filtered"), sandbox };
        for (seed, name) in (1..).zip(["a.rs", "b.rs", "src/c.rs", "notes.txt"]) {
            twins.write(name, rust_source(seed, 12));
        }
        twins.run(&format!("rm -rf .git; git init -q {init_options}"));
        twins.commit("start");
        twins
    }

    /// As above, with a second commit that trains a model and encodes `*.rs`.
    pub fn new() -> Self {
        Self::unfiltered("").adopt()
    }

    pub fn without_copies() -> Self {
        let twins = Self::unfiltered("");
        twins.filtered.run("git config coppice.plainCopies false");
        twins.adopt()
    }

    pub fn adopt(self) -> Self {
        self.filtered.run(ADOPT);
        self.commit("adopt");
        assert!(model_of(&self.filtered, "HEAD:a.rs").is_some());
        self
    }

    pub fn each(&self) -> [&Dir; 2] {
        [&self.plain, &self.filtered]
    }

    pub fn write(&self, name: impl AsRef<Path>, content: impl AsRef<[u8]>) {
        self.each().iter().for_each(|it| it.write(&name, &content));
    }

    /// Changes one line, in the given function of a [`rust_source`] file.
    pub fn edit(&self, name: &str, function: usize, value: &str) {
        let old = String::from_utf8(self.plain.read(name)).unwrap();
        let new = old.replace(&format!("step = {function};"), &format!("step = {value};"));
        assert_ne!(old, new);
        self.write(name, new);
    }

    #[track_caller]
    pub fn run(&self, script: &str) {
        self.plain.run(script);
        self.filtered.run(script);
        self.filtered.assert_same_files(&self.plain);
    }

    #[track_caller]
    pub fn commit(&self, message: &str) {
        self.run(&format!("git add -A; git commit -q --allow-empty -m '{message}'"));
    }

    /// Commits a new model in the filtered twin, and nothing in the other.
    pub fn retrain(&self) {
        self.filtered.run("git coppice train");
        self.commit("retrain");
    }

    #[track_caller]
    pub fn assert_same_output(&self, script: &str) {
        let expected = self.plain.run(script);
        assert_ne!(expected, "", "`{script}` printed nothing");
        assert_eq!(self.filtered.run(script), expected, "`{script}`");
    }

    /// The filtered twin is clean and verifies, and its tip alone gives the plain twin's files.
    #[track_caller]
    pub fn assert_sound(&self) {
        self.filtered.assert_same_files(&self.plain);
        self.filtered.assert_clean();
        self.filtered.run("git coppice verify; rm -rf ../shallow");
        let clone = self.sandbox.clone_from(&self.filtered, "--depth 1", "shallow");
        clone.run("git coppice install");
        clone.assert_same_files(&self.plain);
        clone.assert_clean();
    }
}

fn header(repository: &Dir, object: &str) -> Option<Header> {
    Header::parse(&repository.bytes(&format!("git --no-replace-objects cat-file blob '{object}'")))
        .ok()
}

pub fn is_encoded(repository: &Dir, object: &str) -> bool {
    header(repository, object).is_some()
}

#[track_caller]
pub fn model_of(repository: &Dir, object: &str) -> Option<ModelId> {
    header(repository, object).expect("an encoded blob").model
}

/// Stages bytes as they are, behind the filter's back.
pub fn stage_raw(repository: &Dir, path: &str, blob: &[u8]) {
    repository.write(".git/raw", blob);
    repository.run(&format!(
        "git update-index --add --cacheinfo 100644 $(git hash-object -w --stdin <.git/raw) {path}"
    ));
}

/// Whether the hooks stop a commit of blobs that lack their attribute.
pub fn guards(repository: &Dir) -> bool {
    let commit = "git rm -q --cached .gitattributes; git commit -qm half";
    let said = repository.attempt(commit).stderr;
    let is_stopped = String::from_utf8_lossy(&said).contains("stage .gitattributes");
    repository.run(if is_stopped { "git reset -q" } else { "git reset -q HEAD~" });
    is_stopped
}
