pub mod code;
pub mod install;
pub mod model;
pub mod plumbing;
pub mod stats;
pub mod store;
pub mod track;
pub mod verify;

use coppice_filter::Models;
use coppice_repo::Repository;

fn repository() -> coppice_repo::Result<Repository> {
    Repository::discover(".")
}

fn models() -> coppice_repo::Result<Models> {
    repository().map(Models::new)
}
