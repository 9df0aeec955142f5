//! An empty repository, for objects that no other may see yet.

use std::path::Path;

use coppice_repo::{Git, ObjectFormat, Repository, platform};
use tempfile::TempDir;

use crate::Result;

pub(crate) struct Scratch {
    pub repository: Repository,
    _folder: TempDir,
}

impl Scratch {
    pub fn new(format: ObjectFormat) -> Result<Scratch> {
        let folder =
            platform::private_folder("coppice-tmp-").map_err(coppice_repo::Error::Temporary)?;
        Ok(Scratch { repository: Scratch::init(folder.path(), format)?, _folder: folder })
    }

    /// Makes such a repository at `path`, to stay.
    pub fn init(path: &Path, format: ObjectFormat) -> Result<Repository> {
        let init = Git::new(["init", "-q", "--bare", "--template=", "--object-format"]);
        init.arg(format.name()).arg(path).in_no_repository().run()?;
        Ok(Repository::discover_ignoring_environment(path)?)
    }
}
