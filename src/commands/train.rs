use anyhow::Result;
use clap::Args;
use coppice_filter::train::Sample;

use crate::output::say;
use crate::show::{count, size};

#[derive(Args)]
pub struct Train {
    /// Start a model that does not depend on the last
    #[arg(long)]
    fresh: bool,
    /// Do nothing unless `stats` advises retraining
    #[arg(long)]
    if_advised: bool,
}

pub fn train(arguments: Train) -> Result<()> {
    let models = super::models()?;
    models.repository().require_work_tree()?;
    // A model can give away files that are never pushed.
    coppice_hooks::install::require_push_check(models.repository())?;
    let sample = Sample::collect(&models)?;
    if sample.is_all_plain {
        say!(
            "No model is needed: other attributes, such as `text` or `eol`, keep every tracked file plain."
        );
        return Ok(());
    }
    if arguments.if_advised && !sample.drift()?.retraining_advised {
        say!("Retraining would not pay yet.");
        return Ok(());
    }
    let trained = sample.train(arguments.fresh)?;
    say!(
        "Staged {}: {}, from {} of {}.",
        trained.name.path(),
        size(trained.model_bytes as u64),
        count(trained.files, "file"),
        size(trained.source_bytes),
    );
    say!("It holds the text of those files, so commit them with it.");
    say!("Files use it as they change, or at once after `git add --renormalize .`");
    Ok(())
}
