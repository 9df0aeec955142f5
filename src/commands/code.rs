//! `encode` and `decode`: one file, outside git.

use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail};
use clap::{Args, ValueEnum};
use coppice_codec::{
    Codec, Encoded, Error, Language, Model, Options, blob, decode_stream, encode_stream,
};
use coppice_filter::models;
use coppice_repo::platform;

use crate::output::{grouped, percent};
use crate::streams::{self, Counted};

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
    let (input, model) = (streams::open(&files.file)?, files.open_model()?);
    let options = Options {
        language: arguments.lang.or(Language::from_path(platform::bytes(&files.file))),
        model: model.as_ref(),
        codec: arguments.codec.map(Codec::from),
    };
    let (mut encoded, mut total) = (None, 0);
    streams::create(&files.output, |output| {
        let output = Counted { output, bytes: &mut total };
        encoded = Some(files.named(encode_stream(input, output, &options))?);
        Ok(())
    })?;
    if let Some(encoded) = encoded.filter(|_| arguments.classes) {
        print_classes(&encoded, total)?;
    }
    Ok(())
}

fn print_classes(encoded: &Encoded, total: u64) -> io::Result<()> {
    let mut out = io::stderr();
    for &(class, bytes) in encoded.classes.iter().chain([&("total", total)]) {
        writeln!(out, "{class:<14}{:>12}{:>8}", grouped(bytes), percent(bytes, total))?;
    }
    let reason = encoded.fallback.as_ref().map(|reason| format!(" ({reason})"));
    writeln!(out, "codec: {}{}", encoded.codec, reason.unwrap_or_default())
}

pub fn decode(Decode { files }: Decode) -> Result<()> {
    let (mut input, mut model) = (streams::open(&files.file)?, files.open_model()?.map(Arc::new));
    let mut start = Vec::new();
    let header = input.by_ref().take(blob::HEADER_LIMIT as u64).read_to_end(&mut start);
    files.named(header.map_err(Error::Io))?;
    if let (None, Err(missing @ Error::MissingModel(id))) =
        (&model, coppice_codec::decode(&start, None))
    {
        let Ok(models) = super::models() else {
            bail!("{}: {missing}; name its file with --model", files.file.display());
        };
        model = Some(models.open(id).with_context(|| files.file.display().to_string())?);
    }
    let input = start.chain(input);
    streams::create(&files.output, |output| {
        files.named(decode_stream(input, output, model.as_deref()))
    })
}

impl Files {
    /// Adds the input's name to an error.
    fn named<T>(&self, result: Result<T, Error>) -> Result<T> {
        let result = result.map_err(|error| match error {
            // Unwrapped, so that a closed pipe is recognised.
            Error::Io(cause) => anyhow!(cause),
            Error::NewerFormat(_) => anyhow!("{error}; upgrade Coppice"),
            other => anyhow!(other),
        });
        result.with_context(|| self.file.display().to_string())
    }

    fn open_model(&self) -> Result<Option<Model>> {
        Ok(self.model.as_deref().map(models::open_file).transpose()?)
    }
}
