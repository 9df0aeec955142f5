//! The configuration of a repository that is shown. It names no remote. What it keeps for servers, such
//! as `[cgit]` and `[uploadpack]`, is as in the source, and may name programs.

use coppice_pack::ObjectFormat;

/// These say how its files are to be read, and what a server may show of them.
const SECTIONS: [&str; 8] =
    ["cgit", "daemon", "extensions", "gitweb", "http", "transfer", "uploadarchive", "uploadpack"];
/// Extensions that would send git to a remote, or to files that are not shown.
const LEFT_OUT: [&str; 3] = ["partialclone", "relativeworktrees", "worktreeconfig"];

pub(super) fn for_format(format: ObjectFormat) -> Vec<u8> {
    let own = format!("[extensions]\n\tobjectFormat = {}\n", format.name());
    bare(if format == ObjectFormat::Sha1 { b"" } else { own.as_bytes() })
}

/// `source` is the text of a repository's own file.
pub(super) fn bare(source: &[u8]) -> Vec<u8> {
    let word = |text: &[u8]| {
        let letters = text.trim_ascii_start().iter().take_while(|it| it.is_ascii_alphanumeric());
        String::from_iter(letters.map(|it| char::from(it.to_ascii_lowercase())))
    };
    let (mut kept, mut section, mut is_continued) = (Vec::new(), String::new(), false);
    let mut version = 0;
    for line in source.split_inclusive(|&byte| byte == b'\n') {
        match line.trim_ascii_start().strip_prefix(b"[").filter(|_| !is_continued) {
            Some(header) => section = word(header),
            None if section == "extensions" && LEFT_OUT.contains(&&*word(line)) => continue,
            None if section == "extensions" && !word(line).is_empty() => version = 1,
            None => {}
        }
        is_continued = line.trim_ascii_end().ends_with(b"\\");
        if SECTIONS.contains(&&*section) {
            kept.extend(line);
        }
    }
    [format!("[core]\n\trepositoryformatversion = {version}\n\tbare = true\n").into_bytes(), kept]
        .concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_serving_needs_is_kept() {
        let source = "[core]\nbare = false\nworktree = ..\n[Transfer]\nhideRefs = refs/x\n\
            [remote \"a\"]\nurl = one\\\n[http]\n[extensions]\npartialClone = a\nobjectFormat = sha256\n";
        let expected = "[core]\n\trepositoryformatversion = 1\n\tbare = true\n\
            [Transfer]\nhideRefs = refs/x\n[extensions]\nobjectFormat = sha256\n";
        assert_eq!(String::from_utf8(bare(source.as_bytes())).unwrap(), expected);
    }
}
