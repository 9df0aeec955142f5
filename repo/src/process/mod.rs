//! Other processes, and their command lines.

mod command_line;
mod git_dir;
pub mod parent;
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "elsewhere.rs")]
pub mod system;
mod table;

pub use command_line::CommandLine;
pub use table::{
    GitProcess, ancestors, ancestors_arguments, birth_of, command_line_of, ends_with_job,
    hook_callers, is_hidden, is_this_host, running,
};
