//! Why git wants a file cleaned. The protocol does not say, so git's command
//! line is read. A wrong answer changes which blob is chosen, never what it decodes to.

use coppice_repo::{Repository, platform};

use crate::Result;

/// Options before git's command that take the next word as their value.
const TAKE_A_VALUE: [&str; 7] =
    ["-c", "-C", "--git-dir", "--work-tree", "--namespace", "--config-env", "--attr-source"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// To store the file or compare it: the blob that git already has is best.
    Store,
    /// `git add --renormalize` wants a new blob, under the current model.
    Renormalize,
    /// `git blame` and `git apply` want the file's lines, and store nothing.
    ReadLines,
}

impl Purpose {
    pub fn of_caller(repository: &Repository) -> Result<Self> {
        let purpose = Self::of_command_line(&platform::parent_arguments());
        // For systems that do not show a parent's command line.
        let forced = || repository.config().get_bool("coppice.renormalize");
        if purpose == Self::Store && forced()? == Some(true) {
            return Ok(Self::Renormalize);
        }
        Ok(purpose)
    }

    fn of_command_line(words: &[String]) -> Self {
        let mut words = words.iter().map(String::as_str).skip(1);
        let command = loop {
            match words.next() {
                Some(option) if TAKE_A_VALUE.contains(&option) => _ = words.next(),
                Some(option) if option.starts_with('-') => {}
                command => break command,
            }
        };
        let mut options = words.take_while(|word| *word != "--");
        // Git accepts any unambiguous start of a long option.
        let mut has = |starts: &[&str]| options.any(|it| starts.iter().any(|s| it.starts_with(s)));
        match command {
            Some("add" | "stage") if has(&["--ren"]) => Self::Renormalize,
            Some("blame" | "annotate") => Self::ReadLines,
            Some("apply") if !has(&["--ind", "--ca", "--3", "-3"]) => Self::ReadLines,
            _ => Self::Store,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Purpose::{self, ReadLines, Renormalize, Store};

    #[test]
    fn the_command_and_its_options_give_the_purpose() {
        for (line, expected) in [
            ("git -C x --no-pager add --renormalize .", Renormalize),
            ("git add . --renorm", Renormalize),
            ("git add --refresh .", Store),
            ("git add -- --renormalize", Store),
            ("git commit -m add --renormalize", Store),
            ("git -C blame add blame", Store),
            ("git blame a.rs", ReadLines),
            ("git apply -R patch", ReadLines),
            ("git apply --index patch", Store),
            ("", Store),
        ] {
            let words: Vec<_> = line.split_whitespace().map(str::to_owned).collect();
            assert_eq!(Purpose::of_command_line(&words), expected, "{line}");
        }
    }
}
