//! OpenFst's binary files, of types `vector` and `const`. Kaldi's lattices share the layout.

use std::io::Write;
use std::sync::Arc;

use crate::Symbols;
use crate::io::error::quote;
use crate::io::read::bytes::Bytes;
use crate::io::read::draft::Draft;
use crate::io::read::entry::Entry;
use crate::io::read::source::{Source, decode};
use crate::io::spec::{Feature, Reading, Spec};
use crate::io::values::{OMITTED, Slot, Values};
use crate::io::write::layout::Layout;
use crate::io::write::names::Names;
use crate::io::{
    ArcType, Builtin, Convention, Document, Error, Format, Header, Position, ReadOptions, Result,
};

pub(crate) const SPEC: Spec = Spec {
    convention: Some(Convention::Costs),
    readers: &[Reading::Binary {
        recognises,
        read: |source, options| Entry::parsed(read(source, options)).alone(),
    }],
    writer: Some(write),
    holds: &[Feature::SymbolTables],
};

pub(super) const MAGIC: i32 = 2_125_659_606;
const SYMBOLS_MAGIC: i32 = 2_125_658_996;
const ALIGNED: i32 = 4;
/// The two properties that every `vector` file has. OpenFst works out the others when it needs them.
const EXPANDED_AND_MUTABLE: u64 = 3;

fn recognises(head: &[u8]) -> bool {
    head.starts_with(&MAGIC.to_le_bytes()) || head.starts_with(&MAGIC.to_be_bytes())
}

/// Everything before the states.
pub(super) struct Preamble {
    is_const: bool,
    pub(super) arc_type: String,
    aligned: bool,
    start: Option<u32>,
    /// Absent if states run to the end of the file.
    states: Option<u32>,
    arcs: i64,
    symbols: [Option<Arc<Symbols>>; 2],
    notes: Vec<String>,
}

/// How a kind of weight is stored.
pub(super) trait Codec {
    type Weight: Copy;
    const OMITTED: Self::Weight;
    /// The padding after an arc of a `const` file.
    const PADDING: usize = 0;

    fn read(&mut self, bytes: &mut Bytes<'_>) -> Result<Self::Weight>;
    fn is_zero(weight: Self::Weight) -> bool;
}

pub(super) struct Single;
pub(super) struct Double;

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

fn read(source: Source<'_>, options: &ReadOptions) -> Result<Document> {
    let length = source.length.unwrap_or(0) as usize;
    let mut stream = source.into_stream();
    let bytes = &mut Bytes::new(&mut stream, 0);
    let document =
        Preamble::read(bytes)?.read_plain(bytes, Format::OpenFstBinary, length, options)?;
    if !bytes.is_at_end()? {
        return Err(bytes.bad(0, "there is data after the last state: a count is wrong"));
    }
    Ok(document)
}

impl Preamble {
    pub(super) fn read(bytes: &mut Bytes<'_>) -> Result<Self> {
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
            |flag| (flags & flag != 0).then(|| read_table(bytes, &mut notes)).transpose();
        let symbols = [table(1)?, table(2)?];
        let (is_const, aligned) = (kind == "const", flags & ALIGNED != 0 || version == 1);
        Ok(Self { is_const, arc_type, aligned, start, states, arcs, symbols, notes })
    }

    /// Reads the rest, for one of OpenFst's own arc types. `length` is the file's size, or 0.
    pub(super) fn read_plain(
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

    pub(super) fn read_body<C: Codec>(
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

fn read_table(bytes: &mut Bytes<'_>, notes: &mut Vec<String>) -> Result<Arc<Symbols>> {
    if bytes.i32()? != SYMBOLS_MAGIC {
        return Err(bytes.bad(4, "the header promises a symbol table, but there is none"));
    }
    let (_name, _next_free) = (bytes.string().map(drop)?, bytes.i64()?);
    let mut symbols = Symbols::empty();
    for _ in 0..bytes.count("symbols")? {
        let name = decode(bytes.string()?, notes).into_owned();
        let label = bytes.i64()?;
        let label = label
            .try_into()
            .map_err(|_| bytes.bad(8, format!("the symbol {} is label {label}", quote(&name))))?;
        symbols.insert(label, &name).map_err(|error| bytes.bad(8, error))?;
    }
    Ok(Arc::new(symbols))
}

fn choose_arc_type(layout: &Layout<'_>) -> ArcType {
    let (header, values) = (&layout.document.header, &layout.document.values);
    let is_double =
        header.arc_type.map_or(!matches!(values, Values::Single(_)), ArcType::is_double);
    match header.semiring_or_default() {
        Builtin::Tropical if header.arc_type == Some(ArcType::Tropical64) => ArcType::Tropical64,
        Builtin::Tropical => ArcType::Standard,
        _ if is_double => ArcType::Log64,
        _ => ArcType::Log,
    }
}

fn write(layout: &mut Layout<'_>, sink: &mut dyn Write) -> Result<()> {
    let start = if layout.initial.is_empty() { -1 } else { layout.start()?.into() };
    let names = Names::new(layout)?;
    if i32::try_from(layout.states).is_err() {
        return Err(Error::unsupported("OpenFst numbers its states with 31 bits"));
    }
    let arc_type = layout.options.arc_type.unwrap_or_else(|| choose_arc_type(layout));
    if !arc_type.is_double() {
        note_rounding(layout, arc_type)?;
    }
    layout.rows.sort_by_key(|row| row.source);

    sink.write_all(&MAGIC.to_le_bytes())?;
    write_string(sink, "vector")?;
    write_string(sink, arc_type.name())?;
    let flags = i32::from(names.tables[0].is_some()) + 2 * i32::from(names.tables[1].is_some());
    sink.write_all([2, flags].map(i32::to_le_bytes).as_flattened())?;
    sink.write_all(&EXPANDED_AND_MUTABLE.to_le_bytes())?;
    sink.write_all(
        [start, layout.states.into(), layout.rows.len() as i64]
            .map(i64::to_le_bytes)
            .as_flattened(),
    )?;
    names.tables.iter().flatten().try_for_each(|table| write_table(sink, table))?;

    let push_weight = |record: &mut Vec<u8>, slot: Option<Slot>| {
        let weight = slot.map_or(f64::INFINITY, |slot| layout.value(slot)[0]);
        if arc_type.is_double() {
            record.extend(weight.to_le_bytes())
        } else {
            record.extend((weight as f32).to_le_bytes())
        }
    };
    let (mut rows, mut finals, mut record) =
        (&layout.rows[..], layout.finals.iter().peekable(), Vec::new());
    for state in 0..layout.states {
        let own;
        (own, rows) = rows.split_at(rows.iter().take_while(|row| row.source == state).count());
        record.clear();
        push_weight(&mut record, finals.next_if(|end| end.0 == state).map(|end| end.1));
        record.extend((own.len() as i64).to_le_bytes());
        for row in own {
            record.extend(names.signed(0, row.labels[0])?.to_le_bytes());
            record.extend(names.signed(1, row.labels[1])?.to_le_bytes());
            push_weight(&mut record, Some(row.slot));
            record.extend(row.target.to_le_bytes());
        }
        sink.write_all(&record)?;
    }
    Ok(())
}

fn note_rounding(layout: &mut Layout<'_>, arc_type: ArcType) -> Result<()> {
    let slots = layout.rows.iter().map(|row| row.slot).chain(layout.finals.iter().map(|end| end.1));
    let mut rounded = slots
        .map(|slot| layout.value(slot)[0])
        .filter(|&weight| f64::from(weight as f32) != weight)
        .peekable();
    let is_rounded = rounded.peek().is_some();
    if let Some(weight) = rounded.find(|&weight| (weight as f32).is_infinite()) {
        return Err(Error::unsupported(format!(
            "the weight {weight:e} is too large for {arc_type} arcs"
        )));
    }
    // A source in f32 has lost nothing that it had.
    if is_rounded && layout.document.header.arc_type.is_none_or(ArcType::is_double) {
        layout.notes.push(format!("weights are rounded to f32 for {arc_type} arcs"));
    }
    Ok(())
}

fn write_string(sink: &mut dyn Write, text: &str) -> Result<()> {
    sink.write_all(&(text.len() as i32).to_le_bytes())?;
    Ok(sink.write_all(text.as_bytes())?)
}

fn write_table(sink: &mut dyn Write, table: &Symbols) -> Result<()> {
    sink.write_all(&SYMBOLS_MAGIC.to_le_bytes())?;
    write_string(sink, "symbols")?;
    let next_free = table.iter().last().map_or(0, |(label, _)| i64::from(label) + 1);
    sink.write_all([next_free, table.len() as i64].map(i64::to_le_bytes).as_flattened())?;
    table.iter().try_for_each(|(label, name)| {
        write_string(sink, name)?;
        Ok(sink.write_all(&i64::from(label).to_le_bytes())?)
    })
}
