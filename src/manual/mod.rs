//! What is generated from the definition of the commands, and where it is installed.

pub mod completion;
pub mod files;
mod outline;
mod pages;
mod places;
#[cfg(test)]
mod reference;

pub use completion::Shell;
pub use places::Places;
