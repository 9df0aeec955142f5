//! The command line of a git: `git OPTIONS COMMAND ARGUMENTS`, or `git-COMMAND ARGUMENTS`.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use crate::platform;

/// Git's own options that take the next word as their value.
const TAKE_A_VALUE: [&str; 8] = [
    "-C",
    "-c",
    "--attr-source",
    "--config-env",
    "--git-dir",
    "--namespace",
    "--shallow-file",
    "--work-tree",
];

#[derive(Clone, Debug, Default)]
pub struct CommandLine {
    /// Git's own options, which come before the command, each with its value or an empty one.
    pub git_options: Vec<(String, OsString)>,
    /// Such as `add`. Empty if there is none, or the system does not show it.
    pub command: String,
    /// What follows the command.
    pub arguments: Vec<OsString>,
}

impl CommandLine {
    /// The first of `words` is the program.
    pub fn parse(words: impl IntoIterator<Item = impl Into<OsString>>) -> CommandLine {
        let (mut words, mut git_options) = (words.into_iter().map(Into::into), Vec::new());
        let program = words.next().unwrap_or_default();
        let program = Path::new(&program).file_stem().unwrap_or_default().to_string_lossy();
        let mut command = program.strip_prefix("git-").map(str::to_owned);
        while command.is_none()
            && let Some(word) = words.next()
        {
            let text = word.to_string_lossy();
            if !text.starts_with('-') {
                command = Some(text.into());
            } else if TAKE_A_VALUE.contains(&&*text) {
                git_options.push((text.into(), words.next().unwrap_or_default()));
            } else {
                let name = text.split('=').next().unwrap_or_default();
                let value = platform::bytes(&word).get(name.len() + 1..).unwrap_or_default();
                git_options.push((name.into(), platform::os_string(value)));
            }
        }
        CommandLine {
            git_options,
            command: command.unwrap_or_default(),
            arguments: words.collect(),
        }
    }

    /// The values given to one of git's own options, such as `-C`, in order.
    pub fn git_option(&self, name: &str) -> impl Iterator<Item = &OsStr> {
        self.git_options.iter().filter(move |it| it.0 == name).map(|it| it.1.as_os_str())
    }

    fn options(&self) -> impl Iterator<Item = &str> {
        let words = self.arguments.iter().map(|word| word.to_str().unwrap_or_default());
        words.take_while(|word| *word != "--")
    }

    /// Whether the command has a long option. Git accepts any unambiguous start of one, so
    /// `shortest` is that.
    pub fn has_long(&self, shortest: &str) -> bool {
        self.options().any(|word| word.starts_with(shortest))
    }

    /// Whether the command has a short option, also in a bundle such as `-vR`. A bundle ends at any
    /// of the letters that are `valued`.
    pub fn has_short(&self, letter: char, valued: &[char]) -> bool {
        let bundles = self.options().filter_map(|word| word.strip_prefix('-'));
        let mut bundles = bundles.filter(|bundle| !bundle.starts_with('-'));
        bundles.any(|it| it.split(valued).next().is_some_and(|flags| flags.contains(letter)))
    }

    /// Every value of the `wanted` option. Each option is a letter and the shortest start of its long name. The
    /// `others` take a value too, which may look like anything.
    pub fn values(&self, wanted: (char, &str), others: &[(char, &str)]) -> Vec<&str> {
        let (mut words, mut values) = (self.options(), Vec::new());
        let valued = [&[wanted], others].concat();
        while let Some(word) = words.next() {
            let found = if word.starts_with("--") {
                let option = valued.iter().find(|it| word.starts_with(it.1));
                option.map(|it| (it, word.split_once('=').map(|it| it.1)))
            } else {
                let mut letters = word.strip_prefix('-').unwrap_or_default().chars();
                let option = letters.find_map(|letter| valued.iter().find(|it| it.0 == letter));
                option.map(|it| (it, Some(letters.as_str()).filter(|it| !it.is_empty())))
            };
            let Some((option, attached)) = found else { continue };
            let value = attached.or_else(|| words.next());
            values.extend(value.filter(|_| *option == wanted));
        }
        values
    }

    /// The last value of a long option of the command, given after `=` or as the next word.
    pub fn value(&self, shortest: &str) -> Option<&str> {
        let position = self.options().enumerate().filter(|(_, it)| it.starts_with(shortest));
        let (position, option) = position.last()?;
        option.split_once('=').map(|it| it.1).or_else(|| self.options().nth(position + 1))
    }
}

#[test]
fn the_command_is_found_behind_gits_own_options() {
    for (line, expected) in [
        ("git repack -ad", "repack"),
        ("/usr/lib/git-core/git -c a=b -C log --git-dir x --no-pager gc", "gc"),
        ("git -C  repack", "repack"),
        ("git-upload-pack .", "upload-pack"),
        ("git --version", ""),
        ("", ""),
    ] {
        assert_eq!(CommandLine::parse(line.split(' ')).command, expected, "{line}");
    }
}
