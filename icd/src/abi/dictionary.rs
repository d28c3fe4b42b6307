//! Translating between Vulkan's enumerants and the driver's own enums.

use std::ops::BitOr;

/// Pairs of a Vulkan value and ours.
pub struct Dictionary<V: 'static, T: 'static>(pub &'static [(V, T)]);

impl<V: Copy + PartialEq + Default, T: Copy + PartialEq> Dictionary<V, T> {
    /// Our word for a Vulkan value.
    pub fn ours(&self, value: V) -> Option<T> {
        self.0.iter().find(|row| row.0 == value).map(|row| row.1)
    }

    /// Vulkan's first value for one of our words.
    pub fn vulkan(&self, word: T) -> V {
        self.0.iter().find(|row| row.1 == word).map_or_else(V::default, |row| row.0)
    }

    /// The flags of all these words.
    pub fn flags(&self, words: impl IntoIterator<Item = T>) -> V
    where
        V: BitOr<Output = V>,
    {
        words.into_iter().fold(V::default(), |flags, word| flags | self.vulkan(word))
    }

    /// Every word.
    pub fn words(&self) -> impl Iterator<Item = T> + use<V, T> {
        self.0.iter().map(|row| row.1)
    }
}
