//! Weights in JSON, which has no infinities of its own.

use std::fmt;

use serde::de::{self, IgnoredAny, SeqAccess, Unexpected, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A number, `"inf"`, `"-inf"`, or a list of two of those.
#[derive(Clone, Copy)]
pub(super) enum Weight {
    One(f64),
    Two([f64; 2]),
}

impl Serialize for Weight {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::One(f64::INFINITY) => serializer.serialize_str("inf"),
            Self::One(f64::NEG_INFINITY) => serializer.serialize_str("-inf"),
            Self::One(value) => serializer.serialize_f64(value),
            Self::Two(parts) => parts.map(Self::One).serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Weight {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(WeightVisitor)
    }
}

struct WeightVisitor;

impl<'de> Visitor<'de> for WeightVisitor {
    type Value = Weight;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(r#"a number, "inf", "-inf", or a list of two of those"#)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Weight, E> {
        if value.is_nan() {
            Err(E::invalid_value(Unexpected::Float(value), &self))
        } else {
            Ok(Weight::One(value))
        }
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Weight, E> {
        self.visit_f64(value as f64)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Weight, E> {
        self.visit_f64(value as f64)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Weight, E> {
        match text.parse::<f64>() {
            Ok(value) if value.is_infinite() && !text.contains(|c: char| c.is_ascii_digit()) => {
                Ok(Weight::One(value))
            }
            _ => Err(E::invalid_value(Unexpected::Str(text), &self)),
        }
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Weight, A::Error> {
        match (list.next_element()?, list.next_element()?, list.next_element::<IgnoredAny>()?) {
            (Some(Weight::One(first)), Some(Weight::One(second)), None) => {
                Ok(Weight::Two([first, second]))
            }
            _ => Err(de::Error::invalid_value(Unexpected::Seq, &self)),
        }
    }
}
