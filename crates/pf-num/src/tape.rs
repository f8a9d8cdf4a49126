//! Saving a computation's state as words, bit for bit, and taking it back.

/// Words that are being written, or read. One walk over a value's fields serves for both.
#[derive(Clone, Debug, Default)]
pub struct Tape {
    words: Vec<u64>,
    /// How many have been read, if it is being read.
    position: Option<usize>,
}

impl Tape {
    /// A tape that gives these words back. The default one records.
    pub fn playing(words: Vec<u64>) -> Self {
        Self { words, position: Some(0) }
    }

    /// Whether it gives words back.
    pub fn is_playing(&self) -> bool {
        self.position.is_some()
    }

    /// Whether exactly all its words have been read.
    pub fn is_spent(&self) -> bool {
        self.position == Some(self.words.len())
    }

    /// Marks what was read as unusable, unless it `fits`. The tape is then never spent.
    pub fn require(&mut self, fits: bool) {
        if let Some(position) = self.position.as_mut().filter(|_| !fits) {
            *position = self.words.len() + 1;
        }
    }

    /// The words.
    pub fn into_words(self) -> Vec<u64> {
        self.words
    }

    /// A value's words.
    pub fn record(mut value: impl Persist) -> Vec<u64> {
        let mut tape = Self::default();
        value.persist(&mut tape);
        tape.words
    }

    /// The value that these words are the record of, if they are just that.
    pub fn replay<T: Persist + Default>(words: Vec<u64>) -> Option<T> {
        let (mut tape, mut value) = (Self::playing(words), T::default());
        value.persist(&mut tape);
        tape.is_spent().then_some(value)
    }

    /// Records or restores bytes, eight to a word.
    pub fn bytes(&mut self, bytes: &mut Vec<u8>) {
        let mut length = bytes.len();
        length.persist(self);
        let length = if self.is_playing() { length.min(8 * self.words.len()) } else { length };
        bytes.resize(length.next_multiple_of(8), 0);
        for chunk in bytes.as_chunks_mut().0 {
            let mut word = u64::from_le_bytes(*chunk);
            word.persist(self);
            *chunk = word.to_le_bytes();
        }
        bytes.truncate(length);
    }

    /// Records or restores a length, which cannot be more than the tape holds.
    pub fn length(&mut self, mut length: usize) -> usize {
        length.persist(self);
        if self.is_playing() { length.min(self.words.len()) } else { length }
    }
}

/// A value that can go onto a [`Tape`], and be overwritten from one.
pub trait Persist {
    /// Records the value, or restores it. Past the tape's end it reads zeros.
    fn persist(&mut self, tape: &mut Tape);
}

/// Implements [`Persist`] for a struct by some of its fields.
#[macro_export]
macro_rules! persist_fields {
    ($type:ty: $($field:ident),+) => {
        impl $crate::Persist for $type {
            fn persist(&mut self, tape: &mut $crate::Tape) {
                $($crate::Persist::persist(&mut self.$field, tape);)+
            }
        }
    };
}

impl Persist for u64 {
    fn persist(&mut self, tape: &mut Tape) {
        match &mut tape.position {
            Some(position) => {
                *self = tape.words.get(*position).copied().unwrap_or(0);
                *position += 1;
            }
            None => tape.words.push(*self),
        }
    }
}

macro_rules! as_word {
    ($type:ty, $to_word:expr, $from_word:expr) => {
        impl Persist for $type {
            fn persist(&mut self, tape: &mut Tape) {
                let mut word: u64 = $to_word(*self);
                word.persist(tape);
                *self = $from_word(word);
            }
        }
    };
}

as_word!(f64, f64::to_bits, f64::from_bits);
as_word!(usize, |count| count as u64, |word| word as usize);
as_word!(bool, u64::from, |word| word != 0);

impl<T: Persist> Persist for [T] {
    fn persist(&mut self, tape: &mut Tape) {
        self.iter_mut().for_each(|item| item.persist(tape));
    }
}

impl<T: Persist, const N: usize> Persist for [T; N] {
    fn persist(&mut self, tape: &mut Tape) {
        self[..].persist(tape);
    }
}

impl<A: Persist, B: Persist> Persist for (A, B) {
    fn persist(&mut self, tape: &mut Tape) {
        self.0.persist(tape);
        self.1.persist(tape);
    }
}

impl<T: Persist + Default> Persist for Vec<T> {
    fn persist(&mut self, tape: &mut Tape) {
        self.resize_with(tape.length(self.len()), T::default);
        self[..].persist(tape);
    }
}

impl<T: Persist + Default> Persist for Option<T> {
    fn persist(&mut self, tape: &mut Tape) {
        match tape.length(self.iter().count()) {
            0 => *self = None,
            _ => self.get_or_insert_default().persist(tape),
        }
    }
}

impl Persist for crate::Columns {
    fn persist(&mut self, tape: &mut Tape) {
        let mut shape = (self.count(), self.rows());
        shape.persist(tape);
        // Columns that are in use may change their length, but not their number.
        let size = shape.0.max(1).saturating_mul(shape.1.max(1));
        let is_alike = self.count() == 0 || self.count() == shape.0;
        let fits = is_alike && (size <= tape.words.len() || shape == (self.count(), self.rows()));
        tape.require(fits);
        if fits {
            self.reshape(shape.0, shape.1);
        }
        self.flat_mut().persist(tape);
    }
}

impl Persist for String {
    fn persist(&mut self, tape: &mut Tape) {
        let mut bytes = std::mem::take(self).into_bytes();
        tape.bytes(&mut bytes);
        *self = String::from_utf8(bytes).unwrap_or_default();
    }
}
