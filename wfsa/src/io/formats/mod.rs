//! The formats, one to a file. Each declares a `Spec`, in which a reader fills a `Draft` and a
//! writer prints a `Layout`.

pub(super) mod arpa;
pub(super) mod far;
pub(super) mod gtn;
pub(super) mod json;
pub(super) mod k2;
pub(super) mod kaldi;
pub(super) mod lexicon;
pub(super) mod matrix;
pub(super) mod openfst_binary;
pub(super) mod openfst_text;
pub(super) mod slf;
pub(super) mod symbols;
