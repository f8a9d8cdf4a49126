//! The finished replicates of a study, on disk, so that a stopped run loses almost nothing.
//!
//! A record is its number, its length, its values and a check sum, as little-endian words. The file
//! is scratch work: only the program that wrote it ever reads it.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;
use std::sync::Mutex;

use crate::Outcome;
use pf_models::Key;

pub struct Ledger {
    file: Mutex<File>,
    pub finished: HashMap<usize, Vec<f64>>,
}

fn check_sum(words: &[u64]) -> u64 {
    words.iter().fold(Key::new(0), |key, word| key.numbered(*word)).word()
}

impl Ledger {
    /// A record that was cut short is dropped.
    pub fn open(path: &Path) -> Outcome<Self> {
        let (mut file, mut bytes) =
            (File::options().read(true).append(true).create(true).open(path)?, Vec::new());
        file.read_to_end(&mut bytes)?;
        let words: Vec<u64> =
            bytes.as_chunks().0.iter().map(|word| u64::from_le_bytes(*word)).collect();
        let (mut finished, mut rest) = (HashMap::new(), &words[..]);
        while let [number, length, ..] = *rest
            && let Some((record, [sum, later @ ..])) =
                rest.split_at_checked((length as usize).saturating_add(2))
            && *sum == check_sum(record)
        {
            finished.insert(
                number as usize,
                record[2..].iter().map(|bits| f64::from_bits(*bits)).collect(),
            );
            rest = later;
        }
        file.set_len(8 * (words.len() - rest.len()) as u64)?;
        Ok(Self { file: Mutex::new(file), finished })
    }

    pub fn add(&self, number: usize, values: &[f64]) -> Outcome {
        let mut words = vec![number as u64, values.len() as u64];
        words.extend(values.iter().map(|value| value.to_bits()));
        words.push(check_sum(&words));
        let bytes: Vec<u8> = words.into_iter().flat_map(u64::to_le_bytes).collect();
        Ok(self.file.lock().expect("no thread panics while it writes").write_all(&bytes)?)
    }
}

#[cfg(test)]
mod tests {
    use super::Ledger;

    #[test]
    fn a_file_cut_at_any_byte_keeps_its_whole_records_and_takes_more() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("study");
        let ledger = Ledger::open(&path).unwrap();
        ledger.add(4, &[1.5, -2.0]).and(ledger.add(0, &[3.0])).unwrap();
        let whole = std::fs::read(&path).unwrap();
        for length in 0..=whole.len() {
            std::fs::write(&path, &whole[..length]).unwrap();
            Ledger::open(&path).unwrap().add(9, &[7.0]).unwrap();
            let finished = Ledger::open(&path).unwrap().finished;
            assert_eq!(finished[&9], [7.0]);
            assert_eq!(finished.get(&4), (length >= 40).then_some(&vec![1.5, -2.0]));
            assert_eq!(finished.contains_key(&0), length == whole.len());
        }
    }
}
