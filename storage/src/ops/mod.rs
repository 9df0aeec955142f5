//! What each command does to one repository.

pub mod connect;
pub mod gc;
pub mod mount;
pub mod overlay;
pub mod repack;
pub mod repair;
pub mod reset;
pub mod stats;
pub mod unpack;
pub mod verify;
