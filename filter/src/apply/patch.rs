//! What a patch says of the blobs that it was made from.

use coppice_repo::ObjectId;
use coppice_repo::quote::unquote_start;
use memchr::memmem;

const HEADER: &[u8] = b"diff --git ";

/// The part of a patch that is about one file.
pub struct Section {
    /// Both paths, with whatever prefixes they were given.
    names: Vec<u8>,
    pub form: Form,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// Lines of source.
    Text,
    /// The ids before and after. Git hashes the file to see that it has the right one.
    Binary(ObjectId, ObjectId),
    /// Lines of the encoded blobs themselves, as `git diff-index --text` writes them.
    Raw,
}

impl Section {
    /// 2 if it has all of `path`, and 1 if only the name, as under `git apply --directory`.
    pub fn match_score(&self, path: &[u8]) -> u8 {
        let name = path.rsplit(|&byte| byte == b'/').next().unwrap_or(path);
        [path, name].iter().map(|it| u8::from(memmem::find(&self.names, it).is_some())).sum()
    }

    fn parse(text: &[u8]) -> Option<Self> {
        let mut lines = text.split(|&byte| byte == b'\n');
        // Either name may be quoted.
        let mut rest = lines.next()?;
        let mut names = Vec::new();
        while let Some(start) = memchr::memchr(b'"', rest) {
            names.extend(&rest[..start]);
            let (name, length) = unquote_start(&rest[start..]);
            names.extend(name);
            rest = &rest[start + length..];
        }
        names.extend(rest);
        // Modes, and the names of a rename or copy, come first.
        let ids = lines.by_ref().take(8).find_map(|line| line.strip_prefix(b"index "))?;
        let form = match lines.next()? {
            line if line.starts_with(b"--- ") => {
                // The NUL of a blob's header comes right after its first line.
                let is_raw = memmem::find(text, b"install\n-\0").is_some()
                    || memmem::find(text, b"@@\n-\0").is_some();
                if is_raw { Form::Raw } else { Form::Text }
            }
            _ => {
                let ids = str::from_utf8(ids).ok()?.split_ascii_whitespace().next()?;
                let (old, new) = ids.split_once("..")?;
                Form::Binary(old.parse().ok()?, new.parse().ok()?)
            }
        };
        Some(Self { names, form })
    }
}

/// The sections in `bytes`, which may hold more than patches. `None` if they hold no patch.
pub fn sections(bytes: &[u8]) -> Option<Vec<Section>> {
    let starts: Vec<_> = memmem::find_iter(bytes, HEADER).collect();
    if starts.is_empty() {
        return memmem::find(bytes, b"\n@@ -").map(|_| Vec::new());
    }
    let ends = starts.iter().copied().skip(1).chain([bytes.len()]);
    let texts = starts.iter().zip(ends).map(|(start, end)| &bytes[start + HEADER.len()..end]);
    Some(texts.filter_map(Section::parse).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_section_has_its_own_form_and_names() {
        let (old, new) = ("1".repeat(40), "2".repeat(40));
        let patch = format!(
            "Subject: x\n\ndiff --git a/a.rs b/a.rs\nindex 1111..2222 100644\n--- a/a.rs\n\
             +++ b/a.rs\n@@ -1 +1,2 @@\n+diff --git a/no b/no\n+index {old}..{new}\n\
             diff --git \"a/d/caf\\351.rs\" \"b/d/caf\\351.rs\"\nold mode 100644\n\
             new mode 100755\nindex {old}..{new}\nGIT binary patch\n"
        );
        let found = sections(patch.as_bytes()).unwrap();
        let binary = Form::Binary(old.parse().unwrap(), new.parse().unwrap());
        assert_eq!(Vec::from_iter(found.iter().map(|it| it.form)), [Form::Text, binary]);
        let paths = [&b"d/caf\xe9.rs"[..], b"top/d/caf\xe9.rs", b"a.rs"];
        assert_eq!(paths.map(|path| found[1].match_score(path)), [2, 1, 0]);
        assert!(sections(b"fn main() {}\n").is_none());
    }
}
