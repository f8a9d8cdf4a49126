//! Saving a computation's state as words, bit for bit, and taking it back.

/// Words that are being written, or read. One walk over a value's fields serves for both.
#[derive(Clone, Debug, Default)]
pub struct Archive {
    words: Vec<u64>,
    /// How many have been read, if it is being read.
    position: Option<usize>,
}

impl Archive {
    /// An archive that reads these words. The default one writes.
    pub fn reading(words: Vec<u64>) -> Self {
        Self { words, position: Some(0) }
    }

    /// Whether it is being read.
    pub fn is_reading(&self) -> bool {
        self.position.is_some()
    }

    /// Whether exactly all its words have been read.
    pub fn is_fully_read(&self) -> bool {
        self.position == Some(self.words.len())
    }

    /// Marks what was read as unusable, unless it `fits`. The archive is then never fully read.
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
    pub fn save(mut value: impl Persist) -> Vec<u64> {
        let mut archive = Self::default();
        value.persist(&mut archive);
        archive.words
    }

    /// The value that these words were saved from, if they are just that.
    pub fn load<T: Persist + Default>(words: Vec<u64>) -> Option<T> {
        let (mut archive, mut value) = (Self::reading(words), T::default());
        value.persist(&mut archive);
        archive.is_fully_read().then_some(value)
    }

    /// Saves or restores bytes, eight to a word.
    pub fn bytes(&mut self, bytes: &mut Vec<u8>) {
        let mut length = bytes.len();
        length.persist(self);
        let length = if self.is_reading() { length.min(8 * self.words.len()) } else { length };
        bytes.resize(length.next_multiple_of(8), 0);
        for chunk in bytes.as_chunks_mut().0 {
            let mut word = u64::from_le_bytes(*chunk);
            word.persist(self);
            *chunk = word.to_le_bytes();
        }
        bytes.truncate(length);
    }

    /// Saves or restores a length, which cannot be more than the archive holds.
    pub fn length(&mut self, mut length: usize) -> usize {
        length.persist(self);
        if self.is_reading() { length.min(self.words.len()) } else { length }
    }
}

/// The older names.
impl Archive {
    /// See [`reading`](Self::reading).
    pub fn playing(words: Vec<u64>) -> Self {
        Self::reading(words)
    }

    /// See [`is_reading`](Self::is_reading).
    pub fn is_playing(&self) -> bool {
        self.is_reading()
    }

    /// See [`is_fully_read`](Self::is_fully_read).
    pub fn is_spent(&self) -> bool {
        self.is_fully_read()
    }

    /// See [`save`](Self::save).
    pub fn record(value: impl Persist) -> Vec<u64> {
        Self::save(value)
    }

    /// See [`load`](Self::load).
    pub fn replay<T: Persist + Default>(words: Vec<u64>) -> Option<T> {
        Self::load(words)
    }
}

/// A value that can go into an [`Archive`], and be overwritten from one.
pub trait Persist {
    /// Saves the value, or restores it. Past the archive's end it reads zeros.
    fn persist(&mut self, archive: &mut Archive);
}

/// Implements [`Persist`] for a struct by some of its fields.
#[macro_export]
macro_rules! persist_fields {
    ($type:ty: $($field:ident),+) => {
        impl $crate::Persist for $type {
            fn persist(&mut self, archive: &mut $crate::Archive) {
                $($crate::Persist::persist(&mut self.$field, archive);)+
            }
        }
    };
}

impl Persist for u64 {
    fn persist(&mut self, archive: &mut Archive) {
        match &mut archive.position {
            Some(position) => {
                *self = archive.words.get(*position).copied().unwrap_or(0);
                *position += 1;
            }
            None => archive.words.push(*self),
        }
    }
}

macro_rules! as_word {
    ($type:ty, $to_word:expr, $from_word:expr) => {
        impl Persist for $type {
            fn persist(&mut self, archive: &mut Archive) {
                let mut word: u64 = $to_word(*self);
                word.persist(archive);
                *self = $from_word(word);
            }
        }
    };
}

as_word!(f64, f64::to_bits, f64::from_bits);
as_word!(usize, |count| count as u64, |word| word as usize);
as_word!(bool, u64::from, |word| word != 0);

impl<T: Persist> Persist for [T] {
    fn persist(&mut self, archive: &mut Archive) {
        self.iter_mut().for_each(|item| item.persist(archive));
    }
}

impl<T: Persist, const N: usize> Persist for [T; N] {
    fn persist(&mut self, archive: &mut Archive) {
        self[..].persist(archive);
    }
}

impl<A: Persist, B: Persist> Persist for (A, B) {
    fn persist(&mut self, archive: &mut Archive) {
        self.0.persist(archive);
        self.1.persist(archive);
    }
}

impl<T: Persist + Default> Persist for Vec<T> {
    fn persist(&mut self, archive: &mut Archive) {
        self.resize_with(archive.length(self.len()), T::default);
        self[..].persist(archive);
    }
}

impl<T: Persist + Default> Persist for Option<T> {
    fn persist(&mut self, archive: &mut Archive) {
        match archive.length(self.iter().count()) {
            0 => *self = None,
            _ => self.get_or_insert_default().persist(archive),
        }
    }
}

impl Persist for crate::Columns {
    fn persist(&mut self, archive: &mut Archive) {
        let mut shape = (self.count(), self.rows());
        shape.persist(archive);
        // Columns that are in use may change their length, but not their number.
        let size = shape.0.max(1).saturating_mul(shape.1.max(1));
        let is_alike = self.count() == 0 || self.count() == shape.0;
        let fits =
            is_alike && (size <= archive.words.len() || shape == (self.count(), self.rows()));
        archive.require(fits);
        if fits {
            self.reshape(shape.0, shape.1);
        }
        self.flat_mut().persist(archive);
    }
}

impl Persist for String {
    fn persist(&mut self, archive: &mut Archive) {
        let mut bytes = std::mem::take(self).into_bytes();
        archive.bytes(&mut bytes);
        *self = String::from_utf8(bytes).unwrap_or_default();
    }
}
