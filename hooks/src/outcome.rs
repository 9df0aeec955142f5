use std::sync::Arc;

use coppice_filter::models::ModelFile;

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

/// A note for each model, of what was `done` with it.
pub(crate) fn describe(models: &[Arc<ModelFile>], done: &str) -> Vec<String> {
    let note = |model: &Arc<ModelFile>| format!("{}: {done}", model.name.path());
    models.iter().map(note).collect()
}
