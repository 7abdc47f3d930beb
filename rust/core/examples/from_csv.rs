//! PME and Shapley effects of a CSV file of numbers, with no Python. They are those of `from_data`.
//!
//! `cargo run --release --example from_csv -- runs.csv y`

use std::error::Error;

use pme_core::data::{Matrix, Table};
use pme_core::{Options, Run, analyze};

fn main() -> Result<(), Box<dyn Error>> {
    let [path, output] = &Vec::from_iter(std::env::args().skip(1))[..] else {
        return Err("usage: from_csv FILE OUTPUT_COLUMN".into());
    };
    let mut reader = csv::Reader::from_path(path)?;
    let mut names = Vec::from_iter(reader.headers()?.iter().map(String::from));
    let place =
        names.iter().position(|name| name == output).ok_or(format!("no column {output}"))?;
    names.remove(place);

    let (mut x, mut y) = (vec![], vec![]);
    for record in reader.deserialize() {
        let mut row: Vec<f64> = record?;
        y.push(row.remove(place));
        x.extend(row);
    }
    let (x, y) = (Matrix::new(y.len(), names.len(), x)?, Matrix::new(y.len(), 1, y)?);
    let table = Table::new(x, y)?.with_names(names.clone())?;

    let run = Run::new(std::thread::available_parallelism()?.get());
    let analysis = analyze(&table, &Options::default(), &run)?;
    let indices = &analysis.outputs[0].shares.indices;
    println!("input,pme,shapley");
    for (at, name) in names.iter().enumerate() {
        println!("{name},{},{}", indices.pme[at], indices.shapley[at]);
    }
    analysis.notes.iter().for_each(|note| eprintln!("note: {}", note.text));
    Ok(())
}
