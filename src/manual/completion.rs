//! Completion scripts, for `git-coppice` and for `git coppice`.

use clap::{Command, ValueEnum};

const PROGRAM: &str = "git-coppice";
/// The generator for bash loses the subcommands of a name with a hyphen. The bridge renames it.
const BASH_PROGRAM: &str = "gitcoppice";
const BASH_BRIDGE: &str = include_str!("git_bridge.bash");
/// A file of its own, since fish must read it at start-up.
pub const FISH_BRIDGE: &str = include_str!("git_bridge.fish");

#[derive(Clone, Copy, ValueEnum)]
pub enum Shell {
    Bash,
    Fish,
    Zsh,
}

impl Shell {
    /// Under a `share` directory.
    pub fn dir(self) -> &'static str {
        match self {
            Self::Bash => "bash-completion/completions",
            Self::Fish => "fish/vendor_completions.d",
            Self::Zsh => "zsh/site-functions",
        }
    }

    pub fn file_name(self) -> &'static str {
        match self {
            Self::Bash => PROGRAM,
            Self::Fish => "git-coppice.fish",
            Self::Zsh => "_git-coppice",
        }
    }
}

/// Completes the `commands` that are for people.
pub fn script(shell: Shell, commands: &[Command]) -> String {
    let (generator, name, bridge) = match shell {
        Shell::Bash => (clap_complete::Shell::Bash, BASH_PROGRAM, BASH_BRIDGE),
        Shell::Fish => (clap_complete::Shell::Fish, PROGRAM, ""),
        Shell::Zsh => (clap_complete::Shell::Zsh, PROGRAM, ""),
    };
    let mut command = Command::new(name).version(env!("CARGO_PKG_VERSION")).subcommands(commands);
    let mut script = Vec::new();
    clap_complete::generate(generator, &mut command, name, &mut script);
    String::from_utf8_lossy(&script).into_owned() + bridge
}
