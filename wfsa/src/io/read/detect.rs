//! Handing a stream to the reader of its format.

use super::entry::{Entries, Entry};
use super::source::{Source, decode_text};
use crate::io::spec::Reading;
use crate::io::{Error, Format, ReadOptions, Result};

pub(super) fn entries<'a>(source: Source<'a>, options: &ReadOptions) -> Result<Entries<'a>> {
    let named = options.format;
    let formats = Format::ALL.iter().filter(|&&format| named.is_none_or(|named| named == format));
    let readings = formats.rev().flat_map(|format| format.spec().readers);
    let is_only = readings.clone().count() == 1;
    for reading in readings.clone() {
        if let Reading::Binary { recognises, read } = reading
            && (is_only || recognises(&source.head))
        {
            return Ok(read(source, options));
        }
    }

    let source = source.into_text(options)?;
    let head = String::from_utf8_lossy(&source.head);
    let marked = readings.clone().find(|reading| match reading {
        Reading::Archive { recognises, .. } | Reading::Marked { recognises, .. } => {
            named.is_some() || recognises(&head)
        }
        _ => false,
    });
    if let Some(Reading::Archive { read, .. }) = marked {
        return Ok(read(source, options));
    }

    let (bytes, mut notes) = (source.read_all()?, Vec::new());
    let text = decode_text(&bytes, options, &mut notes);
    let read = marked.into_iter().chain(readings).find_map(|reading| match reading {
        Reading::Marked { read, .. } if marked.is_some() => Some(read),
        Reading::Columns { recognises, read } => {
            (named.is_some() || recognises(&text, &mut notes)).then_some(read)
        }
        _ => None,
    });
    let read = read.ok_or_else(|| Error::malformed("the format is not known"))?;
    let document = read(&text, options).map(|mut document| {
        document.notes.splice(..0, notes);
        document
    });
    Ok(Entry::parsed(document).alone())
}
