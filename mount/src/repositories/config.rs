//! The configuration of a repository that is shown. It names no remote. What it keeps for servers, such
//! as `[cgit]` and `[uploadpack]`, is as in the source, and may name programs.

use std::path::Path;

use coppice_pack::ObjectFormat;
use coppice_repo::{Git, records};

/// These say how its files are to be read, and what a server may show of them.
const SECTIONS: [&str; 8] =
    ["cgit", "daemon", "extensions", "gitweb", "http", "transfer", "uploadarchive", "uploadpack"];
/// Extensions that would send git to a remote, or to files that are not shown.
const LEFT_OUT: [&str; 4] = [
    "extensions.partialclone",
    "extensions.refstorage",
    "extensions.relativeworktrees",
    "extensions.worktreeconfig",
];

/// A git that fetches nothing.
pub(super) fn git_in(git_dir: &Path, arguments: &[&str]) -> Git {
    let git = Git::new(arguments).in_no_repository().env("GIT_DIR", git_dir).current_dir(git_dir);

    git.env("GIT_NO_LAZY_FETCH", "1").env("GIT_ALLOW_PROTOCOL", "none").for_effective_user()
}

/// For an archive, which holds no configuration.
pub(crate) fn for_format(format: ObjectFormat) -> Vec<u8> {
    let setting = format!("extensions.objectformat\n{}", format.name());
    bare((format != ObjectFormat::Sha1).then_some(setting.as_bytes()))
}

/// For the repository at `git_dir`, with whatever its files include, and the refs that the user's or the
/// system's configuration hides there.
pub(crate) fn of_repository(git_dir: &Path) -> coppice_repo::Result<Vec<u8>> {
    let list = git_in(git_dir, &["config", "-z", "--list", "--show-scope"]).output()?;
    let records = Vec::from_iter(records(&list));
    let is_own = |[scope, _]: &[&[u8]; 2]| matches!(*scope, b"local" | b"worktree");
    let hides = |[_, setting]: &[&[u8]; 2]| {
        setting.split(|&byte| byte == b'\n').next().is_some_and(|key| key.ends_with(b".hiderefs"))
    };
    let settings = records.as_chunks().0;
    // Git passes over a repository that it cannot read, and then nothing would be hidden.
    if !settings.iter().any(is_own) {
        let reason = "git cannot read its configuration".into();
        return Err(coppice_repo::Error::NotARepository { dir: git_dir.to_owned(), reason });
    }
    Ok(bare(settings.iter().filter(|it| is_own(it) || hides(it)).map(|[_, setting]| *setting)))
}

/// Each of `settings` is `KEY\nVALUE` or `KEY`, as `git config -z` lists them.
fn bare<'a>(settings: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
    let (mut text, mut version) = (Vec::new(), 0);
    for setting in settings {
        let mut parts = setting.splitn(2, |&byte| byte == b'\n');
        let (key, value) =
            (String::from_utf8_lossy(parts.next().unwrap_or_default()), parts.next());
        let Some((section, rest)) = key.split_once('.') else { continue };
        if !SECTIONS.contains(&section) || LEFT_OUT.contains(&&*key) {
            continue;
        }
        version |= u8::from(section == "extensions");
        let (subsection, name) = rest.rsplit_once('.').unzip();
        text.extend([b"[", section.as_bytes()].concat());
        text.extend(subsection.iter().flat_map(|it| [b" ", &quoted(it.as_bytes())[..]].concat()));
        text.extend([b"]\n\t", name.unwrap_or(rest).as_bytes()].concat());
        text.extend(value.iter().flat_map(|it| [b" = ", &quoted(it)[..]].concat()));
        text.push(b'\n');
    }
    [format!("[core]\n\trepositoryformatversion = {version}\n\tbare = true\n").into_bytes(), text]
        .concat()
}

/// A configuration file has fewer escapes than C.
fn quoted(text: &[u8]) -> Vec<u8> {
    let escaped = text.iter().flat_map(|&byte| match byte {
        b'"' | b'\\' | b'\n' => byte.escape_ascii().collect(),
        _ => vec![byte],
    });
    [b'"'].into_iter().chain(escaped).chain([b'"']).collect()
}
