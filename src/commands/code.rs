//! `encode` and `decode`: one file, outside git.

use std::fs;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};
use coppice_codec::{Codec, Language, Model, Options};
use coppice_filter::models;
use coppice_repo::{file, platform};

use crate::output::{grouped, percent};

const STANDARD_STREAM: &str = "-";

#[derive(Args)]
pub struct Files {
    /// `-` for standard input
    file: PathBuf,
    /// `-` for standard output
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// A shared model; its ancestors must be in the same folder
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,
}

#[derive(Args)]
pub struct Encode {
    #[command(flatten)]
    files: Files,
    /// The language, if the file's name does not tell
    #[arg(long, value_parser = parse_language)]
    lang: Option<&'static Language>,
    /// Use this codec instead of the best
    #[arg(long)]
    codec: Option<CodecName>,
    /// Print the bytes spent on each class of syntax, on standard error
    #[arg(long)]
    classes: bool,
}

#[derive(Args)]
pub struct Decode {
    #[command(flatten)]
    files: Files,
}

#[derive(Clone, Copy, ValueEnum)]
enum CodecName {
    Tree,
    Text,
    Ppm,
    Stored,
}

impl From<CodecName> for Codec {
    fn from(name: CodecName) -> Self {
        match name {
            CodecName::Tree => Self::Tree,
            CodecName::Text => Self::Text,
            CodecName::Ppm => Self::Ppm,
            CodecName::Stored => Self::Stored,
        }
    }
}

fn parse_language(name: &str) -> Result<&'static Language, String> {
    Language::from_name(name).ok_or_else(|| {
        let known: Vec<_> = Language::all().iter().map(|it| it.name).collect();
        format!("the languages are {}", known.join(", "))
    })
}

pub fn encode(arguments: Encode) -> Result<()> {
    let files = &arguments.files;
    let (input, model) = (files.read()?, files.open_model()?);
    let options = Options {
        language: arguments
            .lang
            .or(Language::from_path(platform::bytes(&files.file))),
        model: model.as_ref(),
        codec: arguments.codec.map(Codec::from),
    };
    let encoded = coppice_codec::encode(&input, &options)?;
    ensure!(
        coppice_codec::decode(&encoded.bytes, options.model).is_ok_and(|it| it == input),
        "{}: {}",
        files.file.display(),
        coppice_filter::Error::RoundTrip
    );
    files.write(&encoded.bytes)?;

    if arguments.classes {
        let total = encoded.bytes.len() as u64;
        let mut out = io::stderr();
        for &(class, bytes) in encoded.classes.iter().chain([&("total", total)]) {
            writeln!(
                out,
                "{class:<14}{:>12}{:>8}",
                grouped(bytes),
                percent(bytes, total)
            )?;
        }
        let reason = encoded.fallback.map(|reason| format!(" ({reason})"));
        writeln!(
            out,
            "codec: {}{}",
            encoded.codec,
            reason.unwrap_or_default()
        )?;
    }
    Ok(())
}

pub fn decode(Decode { files }: Decode) -> Result<()> {
    let (input, model) = (files.read()?, files.open_model()?);
    let decode = || -> Result<_> {
        match coppice_codec::decode(&input, model.as_ref()) {
            Err(missing @ coppice_codec::Error::MissingModel(id)) if model.is_none() => {
                let Ok(models) = super::models() else {
                    anyhow::bail!("{missing}; name its file with --model");
                };
                Ok(coppice_codec::decode(&input, Some(&*models.open(id)?))?)
            }
            decoded => Ok(decoded?),
        }
    };
    files.write(&decode().with_context(|| files.file.display().to_string())?)
}

impl Files {
    fn read(&self) -> Result<Vec<u8>> {
        if self.file != Path::new(STANDARD_STREAM) {
            return fs::read(&self.file).with_context(|| self.file.display().to_string());
        }
        let mut input = Vec::new();
        io::stdin().read_to_end(&mut input)?;
        Ok(input)
    }

    fn open_model(&self) -> Result<Option<Model>> {
        Ok(self.model.as_deref().map(models::open_file).transpose()?)
    }

    fn write(&self, bytes: &[u8]) -> Result<()> {
        let output = &self.output;
        if output == Path::new(STANDARD_STREAM) {
            io::stdout().write_all(bytes)?;
            return Ok(io::stdout().flush()?);
        }
        // A device or a pipe is written to, never replaced; a link is followed.
        if fs::metadata(output).is_ok_and(|it| !it.is_file()) {
            return fs::write(output, bytes).with_context(|| output.display().to_string());
        }
        let target = output.canonicalize().unwrap_or_else(|_| output.clone());
        Ok(file::write_atomically(&target, bytes)?)
    }
}
