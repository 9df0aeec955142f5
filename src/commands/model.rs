use anyhow::Result;
use clap::{Args, Subcommand};
use coppice_codec::ModelId;
use coppice_filter::train::Sample;
use coppice_filter::{Error, models};

use crate::output::{count, grouped, say};

#[derive(Args)]
pub struct Train {
    /// Start a model that does not depend on the last
    #[arg(long)]
    fresh: bool,
    /// Do nothing unless `stats` advises retraining
    #[arg(long)]
    if_advised: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Print the style and dictionary of the current model
    Show {
        /// How many dictionary words to print
        #[arg(long, default_value_t = 40)]
        words: usize,
    },
    /// Stage a model that another commit holds, with its ancestors
    Add {
        #[arg(value_parser = parse_id)]
        id: ModelId,
    },
}

fn parse_id(text: &str) -> Result<ModelId, &'static str> {
    text.parse().map_err(|_| "a model id is 24 hex digits")
}

pub fn train(arguments: Train) -> Result<()> {
    let models = super::models()?;
    models.repository().require_work_tree()?;
    let sample = Sample::collect(&models)?;
    if arguments.if_advised && !sample.drift()?.retraining_advised {
        return Ok(say!("Retraining would not pay yet.")?);
    }
    let trained = sample.train(arguments.fresh)?;
    say!(
        "Staged {}: {} bytes, from {} of {} bytes.",
        trained.name.path(),
        grouped(trained.model_bytes as u64),
        count(trained.files, "file"),
        grouped(trained.source_bytes),
    )?;
    say!("It holds text from those files, and stays in history when they are deleted.")?;
    say!("Files use it as they change, or at once after `git add --renormalize .`")?;
    Ok(())
}

pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Show { words } => show(words),
        Command::Add { id } => add(id),
    }
}

fn show(words: usize) -> Result<()> {
    let models = super::models()?;
    let id = models.current()?.ok_or(Error::NoModel)?;
    let summary = models.open(id)?.summary()?;
    say!("Model {id}, generation {}", summary.generation)?;
    let bytes = grouped(summary.sample_bytes as u64);
    say!("Sample: {}, {bytes} bytes", count(summary.files, "file"))?;
    say!("\nFiles:")?;
    for file in models.chain(id)? {
        say!("  {}  {} bytes", file.name.path(), grouped(file.bytes.len() as u64))?;
    }
    say!("\nStyle:")?;
    for (language, style) in &summary.styles {
        say!("  {language}: {style}")?;
    }
    say!("\nDictionary ({}):", count(summary.dictionary.len(), "word"))?;
    for (word, uses) in summary.dictionary.iter().take(words) {
        say!("  {:>9}  {}", grouped(u64::from(*uses)), word.escape_debug())?;
    }
    if !summary.patterns.is_empty() {
        say!("\nInstruction patterns ({}):", summary.patterns.len())?;
    }
    for pattern in &summary.patterns {
        say!("  {}", coppice_repo::show_path(pattern.as_bytes()))?;
    }
    Ok(())
}

fn add(id: ModelId) -> Result<()> {
    let models = super::models()?;
    let chain = models.chain(id)?;
    models::stage(models.repository(), &chain)?;
    for file in chain {
        say!("Staged {}.", file.name.path())?;
    }
    Ok(())
}
