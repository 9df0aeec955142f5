//! `encode` and `decode`: one file, outside git.

use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use coppice_codec::{
    Codec, Encoded, Error, Language, Model, Options, blob, decode_stream, encode_stream,
};
use coppice_filter::models;
use coppice_repo::{Audience, platform};

use crate::advice::explain;
use crate::show::{grouped, percent};
use crate::streams;

#[derive(Args)]
pub struct Files {
    /// The file to read, or `-` for standard input
    file: PathBuf,
    /// The file to write or replace, or `-` for standard output
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// A shared model, with its ancestors beside it; what is encoded with one needs it to decode
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,
}

#[derive(Args)]
pub struct Encode {
    #[command(flatten)]
    files: Files,
    /// The language, if the file's name does not tell
    #[arg(long, value_name = "NAME", value_parser = language_parser())]
    lang: Option<&'static Language>,
    /// Use this codec if it can, instead of the best
    #[arg(long)]
    codec: Option<CodecName>,
    /// Print the bytes spent on each class of syntax and any fallback, on standard error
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
    /// Through the syntax tree
    Tree,
    /// The same models, without a tree
    Text,
    /// PPMd
    Ppm,
    /// No compression
    Stored,
    /// Open it, if it is a zip, gzip, tar, PDF or PNG file, or text with base64 or hex
    Container,
}

impl From<CodecName> for Codec {
    fn from(name: CodecName) -> Self {
        match name {
            CodecName::Tree => Self::Tree,
            CodecName::Text => Self::Text,
            CodecName::Ppm => Self::Ppm,
            CodecName::Stored => Self::Stored,
            CodecName::Container => Self::Container,
        }
    }
}

fn language_parser() -> impl TypedValueParser<Value = &'static Language> {
    PossibleValuesParser::new(Language::all().iter().map(|it| it.name))
        .try_map(|name| Language::from_name(&name).ok_or("no such language"))
}

pub fn encode(arguments: Encode) -> Result<()> {
    let files = &arguments.files;
    streams::require_apart(&files.file, &files.output)?;
    let (input, model) = (streams::open(&files.file)?, files.open_model()?);
    let options = Options {
        language: arguments.lang.or(Language::from_path(platform::bytes(&files.file))),
        model: model.as_ref(),
        codec: arguments.codec.map(Codec::from),
    };
    let mut encoded = None;
    let total = streams::create(&files.output, files.audience(), |output| {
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
    let other = total.saturating_sub(encoded.classes.iter().map(|it| it.1).sum());
    for &(class, bytes) in encoded.classes.iter().chain(&[("other", other), ("total", total)]) {
        writeln!(out, "{class:<14}{:>12}{:>8}", grouped(bytes), percent(bytes, total))?;
    }
    let reason = encoded.fallback.as_ref().map(|reason| format!(" ({reason})"));
    writeln!(out, "codec: {}{}", encoded.codec, reason.unwrap_or_default())
}

pub fn decode(Decode { files }: Decode) -> Result<()> {
    let (mut input, mut model) = (streams::open(&files.file)?, files.open_model()?.map(Arc::new));
    let (mut start, mut audience) = (Vec::new(), files.audience());
    input.by_ref().take(blob::HEADER_LIMIT as u64).read_to_end(&mut start)?;
    if let (None, Err(missing @ Error::MissingModel(id))) =
        (&model, coppice_codec::decode(&start, None))
    {
        let Ok(models) = super::models() else {
            bail!("{}: {missing}; name its file with --model", files.name());
        };
        audience = audience.and(Audience::of_repository(models.repository(), &files.output));
        model = Some(models.open(id).with_context(|| files.name())?);
    }
    let input = start.chain(input);
    streams::create(&files.output, audience, |output| {
        files.named(decode_stream(input, output, model.as_deref()))
    })?;
    Ok(())
}

impl Files {
    fn name(&self) -> String {
        streams::input_name(&self.file)
    }

    fn audience(&self) -> Audience {
        streams::audience(self.model.iter().chain([&self.file]), &self.output)
    }

    /// Adds the input's name to an error, and the way out.
    fn named<T>(&self, result: Result<T, Error>) -> Result<T> {
        let name = self.name();
        result.map_err(|error| match error {
            // It names its stream, and a closed pipe must be recognised.
            Error::Io(cause) => anyhow!(cause),
            Error::NotEncoded => anyhow!(
                "{name}: {error}; `decode` reads what `encode` or the filter wrote, \
                 and `git clone coppice::FILE DIR` reads an archive"
            ),
            Error::Damaged(_) => anyhow!("{name}: {error}; restore it from another copy"),
            _ => anyhow!(error).context(name),
        })
    }

    fn open_model(&self) -> Result<Option<Model>> {
        let model = self.model.as_deref().map(models::open_file).transpose();
        let way_out = "--model takes a file that `train` put in .coppice/";
        model.map_err(|cause| anyhow!("{}; {way_out}", explain(&cause)))
    }
}
