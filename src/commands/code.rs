//! `encode` and `decode`: one file, outside git.

use std::io::{self, BufReader, Seek, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use clap::{Args, ValueEnum};
use coppice_codec::{
    Codec, Encoded, Error, Language, Model, Options, decode_stream, encode_stream,
};
use coppice_filter::models;
use coppice_repo::platform;

use crate::output::{grouped, percent};
use crate::streams::{self, Comparison};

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
    let mut packed = tempfile::tempfile().context("cannot make a temporary file")?;
    let encoded = encode_stream(&input, &packed, &options).with_context(|| files.name())?;
    let total = packed.stream_position()?;

    packed.rewind()?;
    let mut original = Comparison::with(&input)?;
    let decoded = decode_stream(BufReader::new(&packed), &mut original, options.model);
    let same = decoded.is_ok() && original.is_complete();
    ensure!(same, "{}: {}", files.name(), coppice_filter::Error::RoundTrip);

    packed.rewind()?;
    streams::create(&files.output, |output| Ok(io::copy(&mut packed, output).map(drop)?))?;
    if arguments.classes {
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
    let (mut input, model) = (streams::open(&files.file)?, files.open_model()?);
    let mut decode = |output: &mut dyn Write| -> Result<()> {
        let mut decoded = decode_stream(BufReader::new(&input), &mut *output, model.as_ref());
        if let (Err(missing @ Error::MissingModel(id)), None) = (&decoded, &model) {
            let Ok(models) = super::models() else {
                bail!("{missing}; name its file with --model");
            };
            input.rewind()?;
            decoded = decode_stream(BufReader::new(&input), output, Some(&*models.open(*id)?));
        }
        match decoded {
            // Unwrapped, so that a closed pipe is recognised.
            Err(Error::Io(cause)) => Err(cause.into()),
            other => Ok(other?),
        }
    };
    streams::create(&files.output, |output| decode(output).with_context(|| files.name()))
}

impl Files {
    fn name(&self) -> String {
        self.file.display().to_string()
    }

    fn open_model(&self) -> Result<Option<Model>> {
        Ok(self.model.as_deref().map(models::open_file).transpose()?)
    }
}
