//! Strings of labels that are still to be written, as numbers.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};
use wfsa::{EPSILON, Label};

/// A string. Equal strings are equal numbers, and most have one label or none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Text {
    length: u32,
    /// The only label, or else where the labels start in [`Strings`].
    place: u32,
}

impl Text {
    pub(super) const EMPTY: Self = Self { length: 0, place: EPSILON };

    /// The string of one label, which is empty for ε.
    #[inline]
    pub(super) fn of(label: Label) -> Self {
        Self { length: u32::from(label != EPSILON), place: label }
    }

    #[inline]
    pub(super) fn len(self) -> usize {
        self.length as usize
    }

    #[inline]
    pub(super) fn bits(self) -> u64 {
        u64::from(self.length) << 32 | u64::from(self.place)
    }
}

/// The labels of each [`Text`] that has several.
#[derive(Default)]
pub(super) struct Strings {
    labels: Vec<Label>,
    by_hash: FxHashMap<u64, Text>,
    scratch: Vec<Label>,
}

impl Strings {
    /// What it counts for against a limit.
    pub(super) fn size(&self) -> usize {
        self.by_hash.len() + self.labels.len() / 8
    }

    #[inline]
    pub(super) fn labels<'a>(&'a self, text: &'a Text) -> &'a [Label] {
        match text.length {
            0 => &[],
            1 => std::slice::from_ref(&text.place),
            _ => &self.labels[text.place as usize..][..text.len()],
        }
    }

    /// The first label, or ε.
    #[inline]
    pub(super) fn first(&self, text: Text) -> Label {
        if text.length < 2 { text.place } else { self.labels[text.place as usize] }
    }

    pub(super) fn intern(&mut self, labels: &[Label]) -> Text {
        if labels.len() < 2 {
            return Text::of(labels.first().copied().unwrap_or(EPSILON));
        }
        let mut hash = FxBuildHasher.hash_one(labels);
        while let Some(known) = self.by_hash.get(&hash) {
            if self.labels(known) == labels {
                return *known;
            }
            hash = hash.wrapping_add(1);
        }
        let text = Text { length: labels.len() as u32, place: self.labels.len() as u32 };
        self.labels.extend(labels);
        self.by_hash.insert(hash, text);
        text
    }

    #[inline]
    pub(super) fn concat(&mut self, a: Text, b: Text) -> Text {
        match (a.length, b.length) {
            (0, _) => b,
            (_, 0) => a,
            _ => self.join([a, b], 0),
        }
    }

    /// `text` without its first `count` labels.
    #[inline]
    pub(super) fn skip(&mut self, text: Text, count: usize) -> Text {
        match count {
            0 => text,
            _ if count >= text.len() => Text::EMPTY,
            _ => self.join([text, Text::EMPTY], count),
        }
    }

    fn join(&mut self, parts: [Text; 2], skipped: usize) -> Text {
        let mut joined = std::mem::take(&mut self.scratch);
        joined.clear();
        parts.iter().for_each(|part| joined.extend(self.labels(part)));
        let text = self.intern(&joined[skipped..]);
        self.scratch = joined;
        text
    }
}

/// How many labels two strings start with alike.
#[inline]
pub(super) fn common_prefix(a: &[Label], b: &[Label]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}
