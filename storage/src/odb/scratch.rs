//! An empty repository, for objects that no other may see yet.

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
        let init = Git::new(["init", "-q", "--bare", "--template=", "--object-format"]);
        init.arg(format.name()).arg(folder.path()).in_no_repository().run()?;
        let repository = Repository::discover_ignoring_environment(folder.path())?;
        Ok(Scratch { repository, _folder: folder })
    }
}
