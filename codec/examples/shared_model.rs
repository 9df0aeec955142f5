//! Trains a model on some files, and codes one more with it and without.
//!
//! `cargo run --example shared_model FILE SAMPLE...`

use std::error::Error;
use std::{env, fs};

use coppice_codec::{Language, Model, Options, SampleFile, decode, encode};

fn main() -> Result<(), Box<dyn Error>> {
    let paths = Vec::from_iter(env::args_os().skip(1));
    let contents = paths.iter().map(fs::read).collect::<Result<Vec<_>, _>>()?;
    let files = Vec::from_iter(paths.iter().zip(&contents).map(|(path, content)| {
        let path = path.as_encoded_bytes();
        SampleFile { path, language: Language::from_path(path), content }
    }));
    let (file, sample) = files.split_first().ok_or("name a file, and then some like it")?;

    let model_file = Model::train(sample, None)?;
    println!("model: {} bytes", model_file.len());
    let model = Model::open(vec![model_file], None)?;

    for (name, model) in [("alone", None), ("with the model", Some(&model))] {
        let options = Options { language: file.language, model, ..Options::default() };
        let encoded = encode(file.content, &options)?;
        assert_eq!(decode(&encoded.bytes, model)?, file.content);
        println!("{name}: {} bytes of {}", encoded.bytes.len(), file.content.len());
    }
    Ok(())
}
