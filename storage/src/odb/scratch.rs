//! An empty repository, for objects that no other may see yet.

use std::path::Path;

use coppice_repo::{Git, ObjectFormat, Repository, Temporary};

use crate::Result;

pub struct Scratch {
    pub repository: Repository,
    _dir: Temporary,
}

impl Scratch {
    pub fn new(format: ObjectFormat) -> Result<Scratch> {
        let dir = Temporary::dir()?;
        Ok(Scratch { repository: Scratch::init(dir.path(), format)?, _dir: dir })
    }

    /// Makes such a repository at `path`, to stay.
    pub fn init(path: &Path, format: ObjectFormat) -> Result<Repository> {
        let init = Git::new(["init", "-q", "--bare", "--template=", "--object-format"]);
        init.env("GIT_DEFAULT_REF_FORMAT", "files")
            .arg(format.name())
            .arg(path)
            .in_no_repository()
            .run()?;
        Ok(Repository::discover_ignoring_environment(path)?)
    }
}
