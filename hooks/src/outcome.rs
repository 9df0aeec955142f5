use coppice_filter::mend::Mended;
use coppice_repo::show_path;

/// What a hook has to tell the user.
#[derive(Default)]
pub struct Outcome {
    /// What the hook did on the user's behalf.
    pub notes: Vec<String>,
    /// What may be wrong, but is no reason to stop git.
    pub warnings: Vec<coppice_filter::Error>,
    /// What is wrong. If there is any, the hook should fail.
    pub problems: Vec<coppice_filter::Error>,
}

/// What was done to which files.
pub(crate) fn describe(mended: &Mended) -> Vec<String> {
    let kinds = [
        (&mended.decoded, "was encoded, and has no filter here; it is stored as source"),
        (&mended.recoded, "needed a model that is not here; it is encoded again"),
        (&mended.dropped, "is left out, since the model that it follows from is not here"),
    ];
    let note = |(paths, done): (&Vec<Vec<u8>>, &str)| {
        let others = (paths.len() > 1).then(|| format!(", like {} more", paths.len() - 1));
        Some(format!("{}: {done}{}", show_path(paths.first()?), others.unwrap_or_default()))
    };
    let mut notes = Vec::from_iter(kinds.into_iter().filter_map(note));
    if mended.is_signed {
        notes.push("that is only staged, as the commit is signed: run `git commit --amend`".into());
    }
    notes.extend(mended.remade.last().map(|(_, new)| format!("the last commit is now {new}")));
    notes
}
