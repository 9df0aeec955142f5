//! The user's settings by which `git upload-pack` calls Coppice. Git takes them from no repository.

use std::ffi::OsString;
use std::path::Path;

use coppice_repo::{Config, ConfigEdit, Git, platform, quote, records};

use crate::{Error, Result};

const HOOK: &str = "uploadpack.packObjectsHook";
/// Git tries an alias when no such program is on `PATH`, as over SSH it often is not. A push needs it.
const HELPER: &str = "alias.remote-coppice";
/// Git adds the command's words. If the program has been removed, plain repositories are still served.
const HOOK_END: &str = r#"; command -v "$p" >/dev/null || exec "$@"; exec "$p" pack-objects --"#;
const HELPER_END: &str = "/git-remote-coppice'";

fn is_ours(value: &[u8]) -> bool {
    value.ends_with(HOOK_END.as_bytes())
}

/// The values of the hook's key, in the order that git reads them.
fn hooks() -> Result<Vec<Vec<u8>>> {
    let ask = Git::new(["--git-dir=/dev/null", "config", "-z", "--get-all", HOOK]);
    let values = ask.in_no_repository().optional()?.unwrap_or_default();
    Ok(records(&values).map(<[u8]>::to_vec).collect())
}

/// The hook that git would run if ours were not there.
pub fn earlier_hook() -> Result<Option<OsString>> {
    Ok(hooks()?.iter().rfind(|it| !is_ours(it)).map(|it| platform::os_string(it)))
}

/// Whether this user's git serves repacked repositories.
pub fn is_installed() -> Result<bool> {
    Ok(hooks()?.last().is_some_and(|it| is_ours(it)))
}

/// Makes git call `program`, the path of `git-coppice`. The user's own hook stays beneath ours.
pub fn install(program: &Path) -> Result<()> {
    let text = |bytes| String::from_utf8(bytes).map_err(|_| Error::ProgramPath);
    let mut edit = removal()?;
    edit.add(HOOK, &(text(quote::find_program(program))? + HOOK_END));
    let helper = text(quote::shell(&program.with_file_name("git-remote-coppice")))?;
    Config::Global.edit(edit.add(HELPER, &format!("!{helper}")))?;
    if is_installed()? { Ok(()) } else { Err(Error::HookOverridden) }
}

/// Removes what [`install`] set.
pub fn uninstall() -> Result<()> {
    Ok(Config::Global.edit(&removal()?)?)
}

fn removal() -> Result<ConfigEdit> {
    let mut edit = ConfigEdit::default();
    for (key, value) in
        Config::Global.matching(r"^(uploadpack\.packobjectshook|alias\.remote-coppice)$")?
    {
        if is_ours(value.as_bytes()) || key == HELPER && value.ends_with(HELPER_END) {
            edit.unset_value(&key, &value);
        }
    }
    Ok(edit)
}
