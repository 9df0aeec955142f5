//! What is generated from the definition of the commands, and where it is installed.

pub mod completion;
pub mod files;
pub mod outline;
mod pages;
mod places;

pub use completion::Shell;
pub use places::Places;
