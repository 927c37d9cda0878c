use std::sync::Arc;

use super::{MAGIC, SYMBOLS_MAGIC};
use crate::Symbols;
use crate::io::error::quote;
use crate::io::read::bytes::Bytes;
use crate::io::read::draft::Draft;
use crate::io::read::entry::{Entries, Entry};
use crate::io::read::source::{Source, decode};
use crate::io::values::{OMITTED, Values};
use crate::io::{ArcType, Builtin, Document, Error, Format, Header, Position, ReadOptions, Result};

const ALIGNED: i32 = 4;

/// Everything before the states.
pub(crate) struct Preamble {
    is_const: bool,
    pub(crate) arc_type: String,
    aligned: bool,
    start: Option<u32>,
    /// Absent if states run to the end of the file.
    states: Option<u32>,
    arcs: i64,
    symbols: [Option<Arc<Symbols>>; 2],
    notes: Vec<String>,
}

/// How a kind of weight is stored.
pub(crate) trait Codec {
    type Weight: Copy;
    const OMITTED: Self::Weight;
    /// The padding after an arc of a `const` file.
    const PADDING: usize = 0;

    fn read(&mut self, bytes: &mut Bytes<'_>) -> Result<Self::Weight>;
    fn is_zero(weight: Self::Weight) -> bool;
}

pub(crate) struct Single;
pub(crate) struct Double;

macro_rules! float_codec {
    ($codec:ident, $float:ty, $padding:literal) => {
        impl Codec for $codec {
            type Weight = $float;
            const OMITTED: $float = OMITTED as $float;
            const PADDING: usize = $padding;

            #[inline(always)]
            fn read(&mut self, bytes: &mut Bytes<'_>) -> Result<$float> {
                let weight = <$float>::from_le_bytes(bytes.array()?);
                if weight.is_nan() {
                    Err(bytes.bad(size_of::<$float>(), "a weight is NaN"))
                } else {
                    Ok(weight)
                }
            }

            fn is_zero(weight: $float) -> bool {
                weight == <$float>::INFINITY
            }
        }
    };
}

float_codec!(Single, f32, 0);
float_codec!(Double, f64, 4);

pub(crate) fn read<'a>(source: Source<'a>, options: &ReadOptions) -> Entries<'a> {
    Entry::parsed(read_file(source, options)).alone()
}

fn read_file(source: Source<'_>, options: &ReadOptions) -> Result<Document> {
    let length = source.length.unwrap_or(0) as usize;
    let mut stream = source.into_stream();
    let bytes = &mut Bytes::new(&mut stream, 0);
    let document = Preamble::read(bytes, options)?.read_plain(
        bytes,
        Format::OpenFstBinary,
        length,
        options,
    )?;
    if !bytes.is_at_end()? {
        return Err(bytes.bad(0, "there is data after the last state: a count is wrong"));
    }
    Ok(document)
}

impl Preamble {
    pub(crate) fn read(bytes: &mut Bytes<'_>, options: &ReadOptions) -> Result<Self> {
        let at_start = Position::Byte(bytes.offset());
        match bytes.i32()? {
            MAGIC => {}
            magic if magic.swap_bytes() == MAGIC => {
                return Err(
                    Error::unsupported("the file was written on a big-endian machine").at(at_start)
                );
            }
            _ => return Err(bytes.bad(4, "this is not an OpenFst binary file")),
        }
        let kind = String::from_utf8_lossy(bytes.string()?).into_owned();
        let arc_type = String::from_utf8_lossy(bytes.string()?).into_owned();
        let (version, flags, _properties) = (bytes.i32()?, bytes.i32()?, bytes.i64()?);
        if !matches!((&*kind, version), ("vector", 2) | ("const", 1 | 2)) {
            let cause = format!(
                "FST type {}, version {version}, is not read; run fstconvert --fst_type=vector",
                quote(&kind)
            );
            return Err(Error::unsupported(cause).at(at_start));
        }
        let mut optional = |what| match bytes.i64()? {
            -1 => Ok(None),
            count => bytes.check_count(count, what).map(Some),
        };
        let (start, states) = (optional("states before the start")?, optional("states")?);
        if let Some((start, states)) = start.zip(states).filter(|(start, states)| start >= states) {
            return Err(
                bytes.bad(16, format!("the start state is {start}, but there are {states} states"))
            );
        }
        let (arcs, mut notes) = (bytes.i64()?, Vec::new());
        let mut table =
            |flag| (flags & flag != 0).then(|| read_table(bytes, options, &mut notes)).transpose();
        let symbols = [table(1)?, table(2)?];
        let (is_const, aligned) = (kind == "const", flags & ALIGNED != 0 || version == 1);
        Ok(Self { is_const, arc_type, aligned, start, states, arcs, symbols, notes })
    }

    /// Reads the rest, for one of OpenFst's own arc types. `length` is the file's size, or 0.
    pub(crate) fn read_plain(
        self,
        bytes: &mut Bytes<'_>,
        format: Format,
        length: usize,
        options: &ReadOptions,
    ) -> Result<Document> {
        let arc_type: ArcType = self.arc_type.parse().map_err(|_| {
            Error::unsupported(format!("arcs of type {} are not read", quote(&self.arc_type)))
        })?;
        let semiring = if arc_type.is_tropical() { Builtin::Best } else { Builtin::default() };
        let header =
            Header { semiring: Some(semiring), arc_type: Some(arc_type), ..Header::of(format) };
        if arc_type.is_double() {
            self.read_body(bytes, header, &mut Double, length / 20, options)?.finish(Values::Double)
        } else {
            self.read_body(bytes, header, &mut Single, length / 16, options)?.finish(Values::Single)
        }
    }

    pub(crate) fn read_body<C: Codec>(
        mut self,
        bytes: &mut Bytes<'_>,
        header: Header,
        codec: &mut C,
        room: usize,
        options: &ReadOptions,
    ) -> Result<Draft<C::Weight>> {
        let mut draft = Draft::new(header);
        draft.reserve(room);
        (draft.symbols, draft.notes) =
            (std::mem::take(&mut self.symbols), std::mem::take(&mut self.notes));
        draft.initial.extend(self.start.map(|start| (start, C::OMITTED)));
        let states = if self.is_const {
            self.read_const(bytes, codec, &mut draft)?
        } else {
            self.read_vector(bytes, codec, &mut draft)?
        };
        draft.states = Some(states as usize);
        draft.adopt_symbols(options);
        if draft.outputs.is_none() {
            // `fstcompile --acceptor` stores only the input table.
            let [input, output] = draft.symbols;
            draft.symbols = [input.clone().or(output.clone()), output.or(input)];
        }
        draft.restore_failure_arcs();
        Ok(draft)
    }

    fn read_vector<C: Codec>(
        &self,
        bytes: &mut Bytes<'_>,
        codec: &mut C,
        draft: &mut Draft<C::Weight>,
    ) -> Result<u32> {
        let limit = self.states.unwrap_or(u32::MAX);
        for state in 0..limit {
            if self.states.is_none() && bytes.is_at_end()? {
                return Ok(state);
            }
            read_final(bytes, codec, draft, state)?;
            for _ in 0..bytes.count("arcs from a state")? {
                read_arc(bytes, codec, draft, state, limit)?;
            }
        }
        Ok(limit)
    }

    fn read_const<C: Codec>(
        &self,
        bytes: &mut Bytes<'_>,
        codec: &mut C,
        draft: &mut Draft<C::Weight>,
    ) -> Result<u32> {
        let states =
            self.states.ok_or_else(|| bytes.bad(0, "a const file must count its states"))?;
        let align = |bytes: &mut Bytes<'_>| {
            let padding =
                if self.aligned { bytes.offset().next_multiple_of(16) - bytes.offset() } else { 0 };
            bytes.take(padding as usize).map(drop)
        };
        let (mut counts, mut arcs) = (Vec::new(), 0);
        align(bytes)?;
        for state in 0..states {
            read_final(bytes, codec, draft, state)?;
            let (first, count) = (bytes.i32()? as u32, bytes.i32()? as u32);
            if i64::from(first) != arcs {
                return Err(bytes.bad(
                    8,
                    format!(
                        "state {state}'s arcs start at {first}, but those before end at {arcs}"
                    ),
                ));
            }
            bytes.take(8)?;
            arcs += i64::from(count);
            counts.push(count);
        }
        if arcs != self.arcs {
            return Err(bytes.bad(
                0,
                format!("the header claims {} arcs, but the states have {arcs}", self.arcs),
            ));
        }
        align(bytes)?;
        for (state, count) in (0..).zip(counts) {
            for _ in 0..count {
                read_arc(bytes, codec, draft, state, states)?;
                bytes.take(C::PADDING)?;
            }
        }
        Ok(states)
    }
}

#[inline(always)]
fn read_final<C: Codec>(
    bytes: &mut Bytes<'_>,
    codec: &mut C,
    draft: &mut Draft<C::Weight>,
    state: u32,
) -> Result<()> {
    let weight = codec.read(bytes)?;
    if !C::is_zero(weight) {
        draft.finals.push((state, Some(weight)));
    }
    Ok(())
}

#[inline(always)]
fn read_arc<C: Codec>(
    bytes: &mut Bytes<'_>,
    codec: &mut C,
    draft: &mut Draft<C::Weight>,
    source: u32,
    states: u32,
) -> Result<()> {
    let labels = [bytes.id("an input label")?, bytes.id("an output label")?];
    let (weight, target) = (codec.read(bytes)?, bytes.id("an arc's target")?);
    if target >= states {
        return Err(
            bytes.bad(4, format!("an arc leads to state {target}, but there are {states} states"))
        );
    }
    draft.add_arc(source, target, labels, weight);
    Ok(())
}

fn read_table(
    bytes: &mut Bytes<'_>,
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Arc<Symbols>> {
    if bytes.i32()? != SYMBOLS_MAGIC {
        return Err(bytes.bad(4, "the header promises a symbol table, but there is none"));
    }
    let (_name, _next_free) = (bytes.string().map(drop)?, bytes.i64()?);
    let (mut symbols, encoding) = (Symbols::empty(), options.word_encoding());
    for _ in 0..bytes.count("symbols")? {
        let name = decode(bytes.string()?, encoding, notes).into_owned();
        let label = bytes.i64()?;
        let label = label
            .try_into()
            .map_err(|_| bytes.bad(8, format!("the symbol {} is label {label}", quote(&name))))?;
        symbols.add_name(label, &name).map_err(|error| bytes.bad(8, error))?;
    }
    Ok(Arc::new(symbols))
}
