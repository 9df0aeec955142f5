//! The command line of the git that started us.

use coppice_repo::parent;

/// Options before git's command that take the next word as their value.
const TAKE_A_VALUE: [&str; 7] =
    ["-c", "-C", "--git-dir", "--work-tree", "--namespace", "--config-env", "--attr-source"];

pub struct Caller {
    /// Such as `add`; empty where the system does not show it.
    pub command: String,
    pub arguments: Vec<String>,
}

impl Caller {
    pub fn find() -> Self {
        Self::parse(parent::arguments())
    }

    pub fn parse(words: Vec<String>) -> Self {
        let mut words = words.into_iter();
        let program = words.next().unwrap_or_default();
        let dashed = program.rsplit('/').next().and_then(|name| name.strip_prefix("git-"));
        let command = dashed.map(str::to_owned).or_else(|| {
            loop {
                match words.next() {
                    Some(option) if TAKE_A_VALUE.contains(&&*option) => _ = words.next(),
                    Some(option) if option.starts_with('-') => {}
                    command => break command,
                }
            }
        });
        Self { command: command.unwrap_or_default(), arguments: words.collect() }
    }

    fn options(&self) -> impl Iterator<Item = &str> {
        self.arguments.iter().map(String::as_str).take_while(|word| *word != "--")
    }

    /// Git accepts any unambiguous start of a long option, so `shortest` is that.
    pub fn has_long(&self, shortest: &str) -> bool {
        self.options().any(|word| word.starts_with(shortest))
    }

    /// Also finds it in a bundle such as `-vR`, up to any of the letters that are `valued`.
    pub fn has_short(&self, letter: char, valued: &[char]) -> bool {
        let bundles = self.options().filter_map(|word| word.strip_prefix('-'));
        let mut bundles = bundles.filter(|bundle| !bundle.starts_with('-'));
        bundles.any(|it| it.split(valued).next().is_some_and(|flags| flags.contains(letter)))
    }

    /// The last value of a long option, given after `=` or as the next word.
    pub fn value(&self, shortest: &str) -> Option<&str> {
        let position = self.options().enumerate().filter(|(_, it)| it.starts_with(shortest));
        let (position, option) = position.last()?;
        option.split_once('=').map(|it| it.1).or_else(|| self.options().nth(position + 1))
    }
}
