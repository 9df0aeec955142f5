use anyhow::{Result, ensure};
use clap::Subcommand;
use coppice_codec::ModelId;
use coppice_filter::export::{self, Export};
use coppice_filter::{Error, models};

use crate::output::say;
use crate::show::{count, grouped, size};

#[derive(Subcommand)]
pub enum Command {
    /// Print the files, style, dictionary and patterns of the current model
    Show {
        /// How many dictionary words to print
        #[arg(long, value_name = "COUNT", default_value_t = 40)]
        words: usize,
    },
    /// Stage a model that another commit holds, with its ancestors
    ///
    /// They hold the files that they were trained on, so a push needs those in its history.
    Add {
        /// The 24 hex digits in the model's file name, or in the error that asks for it
        id: ModelId,
    },
    /// Rewrite your branches and tags without a model, and those trained from it
    ///
    /// For a model that a push has refused. Other branches and tags, whose history has all its files, then stay as
    /// they are. The files that need it are stored as source. Commits that change get
    /// new ids and lose their signatures, and work trees must be clean.
    #[command(after_long_help = "\
Examples:
  git coppice model remove ID
  git coppice train
  git add --renormalize .
  git commit -m 'Train a new model'")]
    Remove {
        /// The 24 hex digits in the model's file name
        id: ModelId,
    },
}

pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Show { words } => show(words),
        Command::Add { id } => add(id),
        Command::Remove { id } => remove(id),
    }
}

fn show(words: usize) -> Result<()> {
    let models = super::models()?;
    let id = models.current()?.ok_or(Error::NoModel)?;
    let summary = models.open(id)?.summary()?;
    say!("Model {id}, generation {}", summary.generation);
    let bytes = size(summary.sample_bytes as u64);
    say!("Sample: {}, {bytes}", count(summary.files, "file"));
    say!("\nFiles:");
    for file in models.chain(id)? {
        say!("  {}  {}", file.name.path(), size(file.bytes.len() as u64));
    }
    say!("\nStyle:");
    for (language, style) in &summary.styles {
        say!("  {language}: {style}");
    }
    say!("\nDictionary ({}):", count(summary.dictionary.len(), "word"));
    for (word, uses) in summary.dictionary.iter().take(words) {
        say!("  {:>9}  {}", grouped(u64::from(*uses)), word.escape_debug());
    }
    if !summary.patterns.is_empty() {
        say!("\nInstruction patterns ({}):", summary.patterns.len());
    }
    for pattern in &summary.patterns {
        say!("  {}", coppice_repo::show_path(pattern.as_bytes()));
    }
    Ok(())
}

fn add(id: ModelId) -> Result<()> {
    let models = super::models()?;
    let chain = models.chain(id)?;
    models::stage(models.repository(), &chain)?;
    for file in chain {
        say!("Staged {}.", file.name.path());
    }
    Ok(())
}

fn remove(id: ModelId) -> Result<()> {
    let models = super::models()?;
    let export = Export::without_model(&models, id)?;
    ensure!(export.changed_refs() > 0, "no branch or tag of yours has model {id}");
    export::drop_old_refs(models.repository(), &export.commit()?)?;
    super::migrate::report(&export);
    say!("Removed model {id}. For a new one:\n  git coppice train\n  git add --renormalize .");
    super::migrate::follow_copies(&models)
}
