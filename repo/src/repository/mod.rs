//! A repository, and all that git is asked about one.

mod access;
mod config;
mod index;
mod listing;
mod reader;
mod writer;

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

pub use access::Access;
pub use config::{Config, ConfigEdit};
pub use index::ScratchIndex;
pub use listing::{Change, Entry};
pub use reader::{LazyFetch, ObjectReader};
pub use writer::ObjectWriter;

use crate::quote::unquote;
use crate::{
    Error, Git, GitVersion, ObjectFormat, ObjectId, ObjectKind, Result, platform, records,
};
use writer::hand_over_loose;

/// Variables by which a calling git points at its own repository.
const REPOSITORY_VARIABLES: &[&str] = &[
    "GIT_DIR",
    "GIT_WORK_TREE",
    "GIT_IMPLICIT_WORK_TREE",
    "GIT_COMMON_DIR",
    "GIT_INDEX_FILE",
    "GIT_OBJECT_DIRECTORY",
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_GRAFT_FILE",
    "GIT_SHALLOW_FILE",
    "GIT_NAMESPACE",
    "GIT_PREFIX",
];

/// Where a repository is. All paths are absolute.
#[derive(Clone, Debug)]
pub struct Repository {
    git_dir: PathBuf,
    common_dir: PathBuf,
    objects_dir: PathBuf,
    index_file: PathBuf,
    work_tree: Option<PathBuf>,
    format: ObjectFormat,
    git_version: GitVersion,
    ignored_variables: &'static [&'static str],
    variables: Vec<(&'static str, OsString)>,
}

impl Repository {
    /// The repository that git would use in `dir`, honouring `GIT_DIR` and its kin.
    pub fn discover(dir: impl AsRef<Path>) -> Result<Self> {
        Self::locate(dir.as_ref(), &[], &[])
    }

    /// The repository at `dir`, even if a calling git is working in another.
    pub fn discover_ignoring_environment(dir: impl AsRef<Path>) -> Result<Self> {
        // That setting is about bare repositories that git comes upon, not those it is given.
        Self::locate(dir.as_ref(), &["-c", "safe.bareRepository=all"], REPOSITORY_VARIABLES)
    }

    /// The repository at `dir`, whoever owns it. It is only to be read, which then runs none of its programs.
    pub fn discover_to_read(dir: impl AsRef<Path>) -> Result<Self> {
        const SETTINGS: &str = "GIT_CONFIG_PARAMETERS";
        let options = ["-c", "safe.bareRepository=all", "-c", "safe.directory=*"];
        let mut settings = std::env::var_os(SETTINGS).unwrap_or_default();
        settings.push(if settings.is_empty() { "" } else { " " });
        settings.push("'core.fsmonitor=false' 'core.hooksPath=/dev/null'");
        let repository = Self::locate(dir.as_ref(), &options, REPOSITORY_VARIABLES)?;
        Ok(repository.with_variable(SETTINGS, settings).with_variable("GIT_ALLOW_PROTOCOL", "none"))
    }

    fn locate(
        dir: &Path,
        options: &[&str],
        ignored_variables: &'static [&'static str],
    ) -> Result<Self> {
        let git_version = supported_version()?;
        let dir = dir.canonicalize().map_err(Error::at(dir))?;
        let [git_dir, common_dir, objects, index, format, inside, up] =
            ask_layout(&dir, options, ignored_variables)?;
        let work_tree = dir.ancestors().nth(up.len() / "../".len());
        Ok(Self {
            git_dir: platform::path(&git_dir),
            common_dir: platform::path(&common_dir),
            objects_dir: platform::path(&objects),
            index_file: platform::path(&index),
            work_tree: work_tree.filter(|_| inside == b"true").map(Path::to_owned),
            format: ObjectFormat::from_name(&format).ok_or_else(|| Error::unexpected(&format))?,
            git_version,
            ignored_variables,
            variables: Vec::new(),
        })
    }

    /// The git directory. A linked worktree has its own.
    pub fn git_dir(&self) -> &Path {
        &self.git_dir
    }

    /// The git directory that linked worktrees share.
    pub fn common_dir(&self) -> &Path {
        &self.common_dir
    }

    /// The object database, usually `.git/objects`.
    pub fn objects_dir(&self) -> &Path {
        &self.objects_dir
    }

    /// The index that commands use. It need not exist.
    pub fn index_file(&self) -> &Path {
        &self.index_file
    }

    /// The top of the work tree. `None` if the repository is bare, or was found from inside its git
    /// directory.
    pub fn work_tree(&self) -> Option<&Path> {
        self.work_tree.as_deref()
    }

    /// The top of the work tree. Fails if there is none.
    pub fn require_work_tree(&self) -> Result<&Path> {
        self.work_tree().ok_or(Error::NoWorkTree)
    }

    /// The hash function of its ids.
    pub fn object_format(&self) -> ObjectFormat {
        self.format
    }

    /// How the name of each ref begins by which git finds a plain copy of one of the filter's blobs.
    ///
    /// Git takes the id to replace from the end of the name. To decorate a log it reads one from the start,
    /// warns if there is none, and loads that object. The null id spares it both.
    pub fn copy_refs(&self) -> String {
        format!("refs/replace/{}/", "00".repeat(self.format.id_len()))
    }

    /// Whether the git that started this process reads replace refs.
    pub fn follows_replace_refs(&self) -> Result<bool> {
        let is_off = std::env::var_os("GIT_NO_REPLACE_OBJECTS").is_some();
        Ok(!is_off && self.config().get_bool("core.useReplaceRefs")? != Some(false))
    }

    /// The version of the git on `PATH`.
    pub fn git_version(&self) -> GitVersion {
        self.git_version
    }

    /// The same repository with another index file.
    pub fn with_index(&self, index_file: PathBuf) -> Self {
        Self { index_file, ..self.clone() }
    }

    /// The same repository, with an environment variable set for its commands.
    pub fn with_variable(&self, name: &'static str, value: impl AsRef<OsStr>) -> Self {
        let mut repository = self.clone();
        repository.variables.push((name, value.as_ref().to_owned()));
        repository
    }

    /// The same repository with the history that a clone gets. Grafts hide parents, and may add others.
    pub fn without_grafts(&self) -> Self {
        self.with_variable("GIT_GRAFT_FILE", self.common_dir.join("info/no-grafts"))
    }

    /// A command that runs at the top of this repository and ignores replace refs.
    pub fn git(&self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Git {
        let git = without(Git::new(args), self.ignored_variables)
            .env("GIT_DIR", &self.git_dir)
            .env("GIT_INDEX_FILE", &self.index_file)
            .env("GIT_NO_REPLACE_OBJECTS", "1");
        let git = self.variables.iter().fold(git, |git, (name, value)| git.env(name, value));
        match &self.work_tree {
            Some(top) => git.env("GIT_WORK_TREE", top).current_dir(top),
            None => git.env_remove("GIT_WORK_TREE").current_dir(&self.git_dir),
        }
    }

    /// The configuration that git would use here.
    pub fn config(&self) -> Config<'_> {
        Config::Effective(self)
    }

    /// A reader. Keep it for many reads, since each reader starts a process.
    pub fn objects(&self, lazy_fetch: LazyFetch) -> ObjectReader {
        ObjectReader::new(self.clone(), lazy_fetch)
    }

    /// Where git keeps `name`, such as `hooks` or `MERGE_HEAD`.
    pub fn git_path(&self, name: &str) -> Result<PathBuf> {
        let ask = ["rev-parse", "--path-format=absolute", "--git-path", name];
        Ok(platform::path(&chomp(self.git(ask).output()?)))
    }

    /// The object that a revision names, if any.
    pub fn resolve(&self, revision: &str) -> Result<Option<ObjectId>> {
        let ask = ["rev-parse", "-q", "--verify", "--end-of-options", revision];
        let answer = self.git(ask).optional()?;
        answer.map(|hex| ObjectId::parse(&chomp(hex))).transpose()
    }

    /// The id that `data` has as a blob, with no filter applied.
    pub fn blob_id(&self, data: &[u8]) -> Result<ObjectId> {
        ObjectId::parse(&chomp(self.git(["hash-object", "--stdin"]).input(data).output()?))
    }

    /// Stores `data` as it is, with no filter applied.
    pub fn write_object(&self, kind: ObjectKind, data: &[u8]) -> Result<ObjectId> {
        let write = self.git(["hash-object", "-w", "--stdin", "-t", kind.name()]);
        let id = ObjectId::parse(&chomp(write.input(data).output()?))?;
        hand_over_loose(&Access::of(self, &self.objects_dir)?, &self.objects_dir, id)?;
        Ok(id)
    }

    /// The remotes that git asks for missing objects. A filter alone makes a remote one of them.
    pub fn promisor_remotes(&self) -> Result<Vec<String>> {
        let keys = r"^(remote\..*\.(promisor|partialclonefilter)|extensions\.partialclone)$";
        let ask = self.git(["config", "-z", "--type=bool-or-str", "--get-regexp", keys]);
        let found = ask.optional()?.unwrap_or_default();
        let remotes = records(&found).filter_map(|record| {
            let record = String::from_utf8_lossy(record);
            let (key, value) = record.split_once('\n').unwrap_or((&record, "true"));
            match key.strip_prefix("remote.").and_then(|rest| rest.rsplit_once('.')) {
                Some((_, "promisor")) if value == "false" => None,
                Some((name, _)) => Some(name.to_owned()),
                None => Some(value.to_owned()),
            }
        });
        Ok(BTreeSet::from_iter(remotes).into_iter().collect())
    }

    /// Whether git asks any remote but the store for missing objects.
    pub fn is_partial_clone(&self) -> Result<bool> {
        Ok(self.promisor_remotes()?.iter().any(|name| name != "coppice"))
    }

    /// The object directories that this repository borrows from, directly or not.
    pub fn alternates(&self) -> Result<Vec<PathBuf>> {
        let report = self.git(["count-objects", "-v"]).output()?;
        let lines = report.split(|&byte| byte == b'\n');
        let paths = lines.filter_map(|line| line.strip_prefix(b"alternate: "));
        Ok(paths.map(|path| platform::path(&unquote(path))).collect())
    }
}

impl Git {
    /// Hides the repository that a calling git is working in.
    pub fn in_no_repository(self) -> Self {
        without(self, REPOSITORY_VARIABLES)
    }
}

/// The version of the git on `PATH`, or an error if it is too old.
fn supported_version() -> Result<GitVersion> {
    let answer = Git::new(["version"]).line()?;
    let version = GitVersion::parse(&answer).ok_or(Error::Unexpected(answer))?;
    if version < GitVersion::OLDEST { Err(Error::OldGit(version)) } else { Ok(version) }
}

fn ask_layout(dir: &Path, options: &[&str], ignored_variables: &[&str]) -> Result<[Vec<u8>; 7]> {
    const QUESTIONS: [&[&str]; 7] = [
        &["--git-dir"],
        &["--git-common-dir"],
        &["--git-path", "objects"],
        &["--git-path", "index"],
        &["--show-object-format"],
        &["--is-inside-work-tree"],
        &["--show-cdup"],
    ];
    let ask = |questions: &[&str]| {
        let git = Git::new(options).args(["rev-parse", "--path-format=absolute"]).args(questions);
        match without(git, ignored_variables).current_dir(dir).output() {
            Err(Error::Git { reason, .. }) => {
                Err(Error::NotARepository { dir: dir.to_owned(), reason })
            }
            answer => answer.map(chomp),
        }
    };
    let together = ask(&QUESTIONS.concat())?;
    let mut lines: Vec<_> = together.split(|&b| b == b'\n').map(<[u8]>::to_vec).collect();
    // Without a work tree the last question gets no line.
    lines.resize(lines.len().max(QUESTIONS.len()), Vec::new());
    // The count is off if a path holds a newline.
    <[_; 7]>::try_from(lines).or_else(|_| {
        let mut answers: [Vec<u8>; 7] = Default::default();
        for (answer, question) in answers.iter_mut().zip(QUESTIONS) {
            *answer = ask(question)?;
        }
        Ok(answers)
    })
}

fn without(git: Git, variables: &[&str]) -> Git {
    variables.iter().fold(git, |git, name| git.env_remove(name))
}

fn chomp(mut line: Vec<u8>) -> Vec<u8> {
    line.pop_if(|last| *last == b'\n');
    line
}
